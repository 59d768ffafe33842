"""Runs the estimator's long jobs on a background thread, one at a time.

A job is a function of copies, and changes nothing. Its result is applied between two instants, at
a time of the reports that is fixed when it starts, so that a replay is repeatable.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

_T = TypeVar("_T")

_LEAST_DELAY_S, _DELAY_PER_LINK_S, _LONGEST_DELAY_S = 0.03, 5e-5, 0.5


@dataclass(frozen=True)
class Job(Generic[_T]):
    work: Callable[[], _T]
    apply: Callable[[_T], None]
    delay_s: float  # after which the result is applied: about what the work takes


class Worker:
    def __init__(self) -> None:
        self.waits = True  # for a job that is late. Otherwise its result is applied when it comes.
        self.failures = 0  # jobs whose equations had no solution
        self.failed_s = -math.inf
        self._thread = ThreadPoolExecutor(1, "jlas_worker")
        self._running: tuple[Job[Any], Future[Any], float] | None = None

    @property
    def is_idle(self) -> bool:
        return self._running is None

    def start(self, job: Job[Any], now_s: float) -> None:
        self._running = job, self._thread.submit(job.work), now_s + job.delay_s

    def poll(self, now_s: float) -> bool:
        """Applies the job's result if it is due, and says whether it was."""
        if self._running is None:
            return False
        job, future, due_s = self._running
        if now_s < due_s or not (self.waits or future.done()):
            return False
        self._running = None
        try:
            job.apply(future.result())
        except np.linalg.LinAlgError:
            self.count_failure(now_s)
        return True

    def count_failure(self, now_s: float) -> None:
        self.failures += 1
        self.failed_s = now_s


def delay_s(links: int) -> float:
    """For a job that fits so many links."""
    return min(_LEAST_DELAY_S + links * _DELAY_PER_LINK_S, _LONGEST_DELAY_S)
