"""Tells when a live localizer has fallen behind its reports."""

from __future__ import annotations

import math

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
