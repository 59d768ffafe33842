"""Tells when a live localizer has fallen behind its reports, and drops blinks to catch up."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from jlas_ros.core.intake import limits
from jlas_ros.core.intake.refusals import Refusals
from jlas_ros.core.intake.timeline import Report

Key = tuple[str, int]  # of a blink: its tag and sequence number

_BEHIND_S = 0.008  # any less is the jitter of a node that keeps up
_FIRST_LAG_S = 1.5  # a single slow step, such as an acquisition, is ridden out
_HELD_LAG_S = 0.1
_HOLD_S = 5.0
_STUCK_S = 4.0  # a queue that overflows loses reports unseen, and its lag stops growing
_LEAST_BUSY = 0.35
_FULLY_BUSY = 0.8
_BUSY_MEMORY_S = 0.5
_TRIAL_S, _LEAST_GAIN_S = 1.0, 0.05
_RESPITE_S = 9.0  # the next trial's drops renew the notice before it ends
_RESPITE_LOSS_S = 0.5


class Backpressure:
    """The lag is how much more time has passed here than in the reports' stamps.

    Stamps need not keep pace with this machine, as when a bag is paused or played slowly. So lag
    counts only while the process is busy, which it is whenever reports really wait.
    """

    def __init__(self) -> None:
        self.lag_s = 0.0
        self._before: tuple[float, float, float] | None = None
        self._busy = 0.0
        self._work_s = 0.0
        self._coping_s = 0.0
        self._shed_s = -math.inf
        self._trial: _Trial | None = None

    @property
    def behind(self) -> bool:
        return self.lag_s > _BEHIND_S

    @property
    def backlog_s(self) -> float:
        """The span of the reports that are known to wait. So long a pause is no silence."""
        return self.lag_s if self.behind else 0.0

    def add_work(self, wall_s: float) -> None:
        """Time spent on reports. On a shared core it is far more than the CPU time."""
        self._work_s += wall_s

    def must_shed(self, wall_s: float, cpu_s: float, reports_s: float) -> bool:
        """Call it for each message, with a steady clock, the CPU time and the newest stamp."""
        self._measure(wall_s, cpu_s, reports_s)
        if self.lag_s <= _HELD_LAG_S or self._busy < _FULLY_BUSY:
            self._coping_s = wall_s
        overloaded = wall_s < self._shed_s + _HOLD_S or wall_s > self._coping_s + _STUCK_S
        if self.lag_s <= (_HELD_LAG_S if overloaded else _FIRST_LAG_S):
            self._trial = None
            return False
        self._shed_s = wall_s
        self._trial = (self._trial or _Trial(wall_s, self.lag_s)).reviewed(wall_s, self.lag_s)
        return self._trial.helps

    def _measure(self, wall_s: float, cpu_s: float, reports_s: float) -> None:
        before, self._before = self._before, (wall_s, cpu_s, reports_s)
        work_s, self._work_s = self._work_s, 0.0
        if before is None or not 0 <= reports_s - before[2] < math.inf:
            self.lag_s = 0.0
            return
        passed_s = wall_s - before[0]
        if passed_s > 0:
            share = max(cpu_s - before[1], work_s) / passed_s
            self._busy += (share - self._busy) * -math.expm1(-passed_s / _BUSY_MEMORY_S)
        # The leak forgives a driver whose clock runs a little slow.
        self.lag_s = max(self.lag_s + 0.999 * passed_s - (reports_s - before[2]), 0.0)
        if self._busy < _LEAST_BUSY:
            self.lag_s = 0.0


@dataclass(frozen=True)
class _Trial:
    """Whether shedding gains on the lag.

    It does not where merely taking the messages is too much, and would then cost every pose.
    """

    start_s: float
    lag_s: float
    helps: bool = True

    def reviewed(self, wall_s: float, lag_s: float) -> _Trial:
        age_s, gain_s = wall_s - self.start_s, self.lag_s - lag_s
        if self.helps and age_s > _TRIAL_S:
            return _Trial(wall_s, lag_s, helps=gain_s > _LEAST_GAIN_S)
        if not self.helps and (age_s > _RESPITE_S or gain_s < -_RESPITE_LOSS_S):
            return _Trial(wall_s, lag_s)
        return self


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
        self,
        reports: Iterable[Report],
        keys: set[Key],
        has_begun: Callable[[str, int], bool],
        now_s: float,
    ) -> Iterable[Report]:
        """The reports of the blinks that have begun. The batch's other `keys` are dropped."""
        self._age(now_s)
        kept = {key for key in keys if 0 <= key[1] <= limits.LARGEST_SEQ and has_begun(*key)}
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
