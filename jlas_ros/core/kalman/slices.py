"""Long work in short slices, so that no call of the engine stalls."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import TypeVar

_T = TypeVar("_T")
Sliced = Generator[float, None, _T]  # work that yields the cost of each slice, in links

_AHEAD_S = 0.2  # more than passes between two instants of a site that minds its latency


class Worker:
    """Runs one job at a time. The engine's time pays for the slices, so a replay is repeatable."""

    def __init__(self, links_per_s: float, most_at_once: float = math.inf) -> None:
        self.job: Sliced[None] | None = None
        self._links_per_s = links_per_s
        self._most_at_once = most_at_once
        self._credit = 0.0  # in links
        self._now_s = math.inf

    def advance(self, now_s: float, haste: float = 1.0) -> None:
        """Do the work that the time since the last call pays for, at `haste` times the rate."""
        earned = max(now_s - self._now_s, 0.0) * self._links_per_s * haste
        self._now_s = now_s if math.isinf(self._now_s) else max(now_s, self._now_s)
        self._credit = min(self._credit + earned, self._most_at_once)
        while self._credit > 0 and self._run_slice():
            pass
        self._credit = min(self._credit, 0.0)  # or the next job would begin with a stall

    def work_ahead(self) -> bool:
        """Do a slice that `advance` would soon have to, and say whether there was one."""
        return self._credit > -_AHEAD_S * self._links_per_s and self._run_slice()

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
