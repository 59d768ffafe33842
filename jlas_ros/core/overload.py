"""Tells when a live localizer has fallen behind its reports, and drops blinks to catch up."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable

from jlas_ros.core import limits
from jlas_ros.core.bundling import Key
from jlas_ros.core.refusals import Refusals
from jlas_ros.core.timeline import Report

_BEHIND_S = 0.008  # any less is the jitter of a node that keeps up
_FIRST_LAG_S = 1.5  # a single slow step, such as an acquisition, is ridden out
_HELD_LAG_S = 0.1
_HOLD_S = 5.0
_LEAST_BUSY = 0.35
_BUSY_MEMORY_S = 0.5


class Backpressure:
    """The lag is how much more time has passed here than in the reports' stamps.

    Stamps need not keep pace with this machine, as when a bag is paused or played slowly. So lag
    counts only while the process is busy, which it is whenever reports really wait.
    """

    def __init__(self) -> None:
        self.lag_s = 0.0
        self._before: tuple[float, float, float] | None = None
        self._busy = 0.0
        self._shed_s = -math.inf

    @property
    def behind(self) -> bool:
        return self.lag_s > _BEHIND_S

    def must_shed(self, wall_s: float, cpu_s: float, reports_s: float) -> bool:
        """Call it for each message, with a steady clock, the CPU time and the newest stamp."""
        before, self._before = self._before, (wall_s, cpu_s, reports_s)
        if before is None or not 0 <= reports_s - before[2] < math.inf:
            self.lag_s = 0.0
            return False
        passed_s = wall_s - before[0]
        if passed_s > 0:
            share = (cpu_s - before[1]) / passed_s
            self._busy += (share - self._busy) * -math.expm1(-passed_s / _BUSY_MEMORY_S)
        # The leak forgives a driver whose clock runs a little slow.
        self.lag_s = max(self.lag_s + 0.999 * passed_s - (reports_s - before[2]), 0.0)
        if self._busy < _LEAST_BUSY:
            self.lag_s = 0.0
        if self.lag_s > (_HELD_LAG_S if wall_s < self._shed_s + _HOLD_S else _FIRST_LAG_S):
            self._shed_s = wall_s
            return True
        return False


class Shedder:
    """Drops blinks whole, though their reports are spread over several batches."""

    def __init__(self, refusals: Refusals, window_s: float) -> None:
        self._refusals = refusals
        self._window_s = window_s
        # Dropped blinks are remembered for one or two windows.
        self._newer: set[Key] = set()
        self._older: set[Key] = set()
        self._turn_s = -math.inf

    def shed(
        self, reports: Iterable[Report], keys: set[Key], begun: Container[Key], now_s: float
    ) -> Iterable[Report]:
        """The reports of the blinks that have `begun`. The batch's other `keys` are dropped."""
        self._age(now_s)
        kept = set(filter(begun.__contains__, keys))
        new = keys - kept - self._newer - self._older
        self._refusals.count("overload", "", len(new))
        self._newer |= new
        return [report for report in reports if report[2:4] in kept] if kept else []

    def without_stragglers(self, reports: Iterable[Report], now_s: float) -> Iterable[Report]:
        """The reports that are not of a dropped blink."""
        self._age(now_s)
        newer, older = self._newer, self._older
        if not (newer or older):
            return reports
        return [r for r in reports if (key := r[2:4]) not in newer and key not in older]

    def _age(self, now_s: float) -> None:
        if now_s > self._turn_s or len(self._newer) > limits.MAX_OPEN_BLINKS:
            self._newer, self._older = set(), self._newer
            self._turn_s = now_s + self._window_s
