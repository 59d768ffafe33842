"""The hypothesis that a track began at a wrong fix, or jumped to one, which a filter can explain
for good.

Time alone tells nothing of it. A sure fix rules it out, and so does travel, since the links of a
wrong solution do not change as they should. Until then a track is no surer than its fixes.
"""

from __future__ import annotations

import math

from jlas_ros.core.arrays import Floats
from jlas_ros.core.results import Fix

_SURE_FIX_M = 0.2
_TRAVEL_M, _TRAVEL_SIGMAS = 2.0, 2.0  # the fixes' own errors can feign less
_JUMP_M = 0.5  # from its prediction: another solution, and no travel


class FirstFix:
    def __init__(self, fix: Fix) -> None:
        self.is_confirmed = False  # since the last jump
        self.was_confirmed = False  # at any time, which holds for wheels, as they do not jump
        self._start = fix.position.copy()

    def has_jumped(self, position: Floats, correction_m: float, fix: Fix | None) -> bool:
        """Takes in one blink. After a jump the track counts as begun there."""
        if jumped := correction_m > _JUMP_M:
            self._start, self.is_confirmed = position, False
        if fix and not self.is_confirmed:
            std_m, travel_m = math.sqrt(fix.covariance.trace()), math.dist(self._start, position)
            self.is_confirmed = std_m < _SURE_FIX_M or travel_m > max(
                _TRAVEL_M, _TRAVEL_SIGMAS * std_m
            )
            self.was_confirmed |= self.is_confirmed
        return jumped
