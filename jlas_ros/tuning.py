"""Settings of the whole process that make the engine faster. The library never applies them."""

from __future__ import annotations

import gc
import os
from contextlib import suppress


def use_one_blas_thread() -> None:
    """Threads only slow small matrices. Call it before numpy is imported."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def collect_garbage_rarely() -> None:
    """A collection holds up the poses, and blinks come and go without leaving any garbage."""
    gc.freeze()
    gc.set_threshold(100_000)


def take_turns_on_one_core() -> None:
    """Each publication wakes a thread of DDS, which on one core would cut in every time.

    Call it before those threads start. A scheduling policy that the user chose is kept.
    """
    with suppress(AttributeError, OSError):  # only Linux has this, and a sandbox may refuse it
        if len(os.sched_getaffinity(0)) == 1 and os.sched_getscheduler(0) == os.SCHED_OTHER:
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
