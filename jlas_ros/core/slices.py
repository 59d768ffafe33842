"""Long work in short slices, so that no call of the engine stalls."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import TypeVar

_T = TypeVar("_T")
Sliced = Generator[float, None, _T]  # work that yields the cost of each slice, in links

_A_LITTLE = 4e3  # links: a millisecond or two


class Worker:
    """Runs one job at a time. The engine's time pays for the slices, so a replay is repeatable.

    What one instant earns must be spent before the next, in as many calls as come between them.
    """

    def __init__(self, links_per_s: float, most_at_once: float = math.inf) -> None:
        self.job: Sliced[None] | None = None
        self._links_per_s = links_per_s
        self._most_at_once = most_at_once
        self._credit = 0.0  # in links
        self._now_s = math.inf

    def earn(self, now_s: float, haste: float = 1.0) -> None:
        """At `haste` times the rate. Credit is not saved up, or a job would begin with a stall."""
        earned = min(max(now_s - self._now_s, 0.0) * self._links_per_s, self._most_at_once)
        self._now_s = now_s if math.isinf(self._now_s) else max(now_s, self._now_s)
        self._credit = min(self._credit, 0.0) + earned * haste

    def work(self, ahead_s: float = 0.0) -> bool:
        """Do a little of what is paid for, or will be in so long. False if there is none."""
        if self.job is None:
            return False
        until = max(self._credit - _A_LITTLE, -ahead_s * self._links_per_s)
        worked = False
        while self._credit > until and self._run_slice():
            worked = True
        return worked

    def _run_slice(self) -> bool:
        job, self.job = self.job, None  # one that raises is not taken up again
        if job is None or (cost := next(job, None)) is None:
            return False
        self.job = job
        self._credit -= cost
        return True


def finished(work: Sliced[_T]) -> _T:
    """All of its slices at once."""
    while True:
        try:
            next(work)
        except StopIteration as end:
            result: _T = end.value
            return result
