import signal
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

# The main thread holds the event's lock, as a handler does that a second signal interrupts.
SIGNAL_UNDER_THE_LOCK = """
import signal
from jlas_ros.stopping import stop_on_signals

signal.signal(signal.SIGHUP, signal.SIG_DFL)
with stop_on_signals() as stop:
    with stop._cond:
        signal.raise_signal({number})
    assert stop.wait(50)
signal.raise_signal({number})  # a second one does not spoil the exit
"""

STUCK = """
import signal, threading
from jlas_ros.stopping import stop_on_signals

def never_ends():
    signal.raise_signal(signal.SIGINT)
    threading.Event().wait()

with stop_on_signals(deadline_s=0.1):
    never_ends()
"""


def run(program):
    command = [sys.executable, "-c", program]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_cannot_deadlock(number):
    assert run(SIGNAL_UNDER_THE_LOCK.format(number=int(number))).returncode == 0


def test_a_shutdown_that_hangs_ends_and_says_where():
    result = run(STUCK)
    assert result.returncode == 1 and "in never_ends" in result.stderr
