"""The hypothesis that a track began at a wrong fix, which a filter can explain for good.

Time alone tells nothing of it. A sure fix rules it out, and so does travel, since the links of a
wrong solution do not change as they should. Until then a track is no surer than its fixes.
"""

from __future__ import annotations

import math

from jlas_ros.core.arrays import Floats
from jlas_ros.core.model.priors import TAG_SPEED_M_S
from jlas_ros.core.results import Fix

_SURE_FIX_M = 0.2
_TRAVEL_M, _TRAVEL_SIGMAS = 2.0, 2.0  # the fixes' own errors can feign less
_JUMP_M = 0.8  # more than a tag moves between two blinks: another solution, and no travel


class FirstFix:
    def __init__(self, fix: Fix) -> None:
        self.is_confirmed = False
        self._start = self._last = fix.position.copy()

    def has_jumped(self, position: Floats, fix: Fix | None, step_s: float) -> bool:
        """Takes in one blink. After a jump the track counts as begun there."""
        if self.is_confirmed:
            return False
        if jumped := math.dist(self._last, position) > _JUMP_M + TAG_SPEED_M_S * abs(step_s):
            self._start = position
        self._last = position
        if fix:
            std_m, travel_m = math.sqrt(fix.covariance.trace()), math.dist(self._start, position)
            self.is_confirmed = std_m < _SURE_FIX_M or travel_m > max(
                _TRAVEL_M, _TRAVEL_SIGMAS * std_m
            )
        return jumped
