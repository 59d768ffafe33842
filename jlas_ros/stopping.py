"""How a process hears that it should stop."""

from __future__ import annotations

import faulthandler
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Thread
from types import FrameType

_Handler = Callable[[int, FrameType | None], object]


@contextmanager
def on_stop_signals(handler: _Handler, *more: int) -> Iterator[list[int]]:
    """Handles SIGTERM, SIGHUP (but not under `nohup`) and `more`, and gives their numbers."""
    hangup = [signal.SIGHUP] * (signal.getsignal(signal.SIGHUP) != signal.SIG_IGN)
    before = {number: signal.signal(number, handler) for number in (signal.SIGTERM, *hangup, *more)}
    try:
        yield list(before)
    finally:
        for number, earlier in before.items():
            if signal.getsignal(number) is handler:
                signal.signal(number, earlier)


@contextmanager
def stop_on_signals(deadline_s: float | None = None) -> Iterator[Event]:
    """An event that those signals and SIGINT set, so that no callback is cut off halfway.

    A thread sets it, and not the handler. A handler waits for the main thread to run Python, and a
    second signal can interrupt it while it holds the event's lock, which then deadlocks.

    A process that is still there `deadline_s` after a signal prints its threads' stacks, and ends
    with status 1.
    """
    stop, is_signalled = Event(), Event()
    receiver, sender = socket.socketpair()
    sender.setblocking(False)

    def listen(numbers: list[int]) -> None:
        while received := receiver.recv(1):
            if received[0] in numbers and not is_signalled.is_set():
                if deadline_s is not None:
                    faulthandler.dump_traceback_later(deadline_s, exit=True)
                is_signalled.set()
                stop.set()

    earlier = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
    with receiver, on_stop_signals(lambda *_: None, signal.SIGINT) as numbers:
        listener = Thread(target=listen, args=[numbers], name="jlas_signals")
        listener.start()
        try:
            yield stop
        finally:
            signal.set_wakeup_fd(earlier)
            sender.close()
            listener.join()
            # Ctrl-C under `ros2 launch` comes twice; the second must not spoil a clean exit.
            for number in numbers if is_signalled.is_set() else ():
                signal.signal(number, signal.SIG_IGN)
