"""Creates and runs a node, on whichever executor this ROS 2 has."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from threading import Event, Thread

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from jlas_ros.errors import JlasError
from jlas_ros.nodes.parameters import warn_of_unknown_parameters

try:  # several times faster with small messages; Humble lacks it
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:
    from rclpy.executors import SingleThreadedExecutor as Executor

_STOP_POLL_S = 0.1
_EARLY_S = 0.0003  # by which a timer's clock may differ from Python's
_SPIN_S = 3600.0  # without any timeout, the events executor of rclpy 9.1 runs no timers


@contextmanager
def ros_node(
    name: str,
    args: Sequence[str] | None = None,
    namespace: str = "",
    parameters: Mapping[str, object] | None = None,
) -> Iterator[Node]:
    """A node in a running ROS context. `args` default to the process's own."""
    overrides = [Parameter(key, value=value) for key, value in (parameters or {}).items()]
    try:
        try:
            rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
            node = Node(name, namespace=namespace, parameter_overrides=overrides)
        except Exception as error:  # rclpy's errors for bad arguments share no narrower base
            raise JlasError(f"ROS cannot start: {' '.join(str(error).split())}") from error
        try:
            yield node
        finally:
            node.destroy_node()
    finally:
        rclpy.try_shutdown()


def spin(node: Node, until: Callable[[], bool]) -> None:
    """Runs the node until `until()`, which is asked from another thread.

    The node needs a timer, since Humble's executor sees the end only after a callback.
    """
    warn_of_unknown_parameters(node)
    executor, done, left = Executor(), Future(), Event()

    # On a thread, because spin_once() is slow, and a busy events executor ignores its timeout.
    def watch() -> None:
        while not left.wait(_STOP_POLL_S):
            if until():
                done.set_result(None)
                return

    executor.add_node(node)
    watcher = Thread(target=watch)
    watcher.start()
    try:
        while not done.done():
            executor.spin_until_future_complete(done, timeout_sec=_SPIN_S)
    finally:
        left.set()
        watcher.join()
        executor.shutdown()


def every(node: Node, period_s: float, callback: Callable[[], None]) -> None:
    """A timer on the steady clock: it goes on while simulated time stands still or jumps."""
    node.create_timer(period_s, callback, clock=_steady_clock())


class Alarm:
    """Calls back once, at the earliest time that it was set for. It is on the steady clock."""

    def __init__(self, node: Node, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._due_s = math.inf
        self._timer = node.create_timer(1.0, self._ring, clock=_steady_clock())
        self._timer.cancel()

    def set(self, wait_s: float) -> None:
        if (due_s := time.monotonic() + wait_s) < self._due_s:
            self._due_s = due_s
            self._timer.timer_period_ns = int(1e9 * min(wait_s, _SPIN_S))
            self._timer.reset()

    def _ring(self) -> None:
        # Behind a long queue the events executor calls a timer several times, also after a reset.
        # To set it again at each would multiply those calls. Each puts it off by one period.
        if time.monotonic() < self._due_s - _EARLY_S:
            self._timer.timer_period_ns = int(1e9 * _EARLY_S)
            return
        self._timer.cancel()
        self._due_s = math.inf
        self._callback()


def _steady_clock() -> Clock:
    return Clock(clock_type=ClockType.STEADY_TIME)


def now_s(node: Node) -> float:
    """The node's time, which follows `use_sim_time`. It is 0 until the first `/clock`."""
    return float(node.get_clock().now().nanoseconds / 1e9)
