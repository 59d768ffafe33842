"""The hypothesis that wheels count the wrong way, as encoders with no sign do in reverse.

It is tested after a contradiction that follows a stop: the body then goes back as far as its wheels
go forward. Wheels that have ever counted backwards do have a sign.
"""

from __future__ import annotations

import cmath

import numpy as np

from jlas_ros._kernel.model import COVERED_SIGMAS
from jlas_ros._kernel.tracking import Filter
from jlas_ros.core.intake.odometry import Pose, Reading

_TELLING_M, _LONGEST_M = 0.4, 2.0  # of the wheels' travel
_RESTING_M_S = 0.02
_STOPPING_M_S = 0.2  # a twist, which is a mean, falls at least so low as the direction changes


class Reversing:
    def __init__(self, centre_m: complex) -> None:
        """`centre_m` is that of the tags on the body."""
        self._centre_m = centre_m
        self._start: tuple[Pose, Pose] | None = None  # of that centre in the site, and on the path
        self._since_stop_m = self._counted_back_m = 0.0  # the second in a row
        self._has_sign = False

    def add(self, counted_m: float, sample: Reading) -> None:
        """Takes each sample, and its step forward as the driver counted it."""
        is_stopping = abs(sample.twist.position) < _STOPPING_M_S
        self._since_stop_m = 0.0 if is_stopping else self._since_stop_m + abs(counted_m)
        self._counted_back_m = max(self._counted_back_m - counted_m, 0.0)
        self._has_sign |= self._counted_back_m > _TELLING_M

    def suspect(self, free: Filter, yaw: float, reading: Reading) -> None:
        may_be = not self._has_sign and self._since_stop_m < _LONGEST_M / 2
        if may_be and not self.is_undecided(reading):
            self._start = Pose(free.centre, yaw), reading.path

    def is_undecided(self, reading: Reading) -> bool:
        if not self._start or abs(reading.twist.position) < _RESTING_M_S:
            return False
        return abs(self._start[1].to(reading.path).position) < _TELLING_M

    def is_shown(self, free: Filter, reading: Reading) -> bool:
        """A yes ends the test."""
        if not self._start:
            return False
        rolled_m, turn = self._start[1].to(reading.path)
        swing_m = self._centre_m * (cmath.exp(1j * turn) - 1)
        moved_m = self._start[0].to(Pose(free.centre)).position - swing_m
        gap_m = free.centre - self._start[0].position
        is_shown = (
            abs(rolled_m) > _TELLING_M
            and abs(moved_m + rolled_m) < abs(rolled_m) / 2
            and free.sigmas_to(np.array([gap_m.real, gap_m.imag, 0.0])) > COVERED_SIGMAS / 2
        )
        if is_shown or abs(rolled_m) > _LONGEST_M:
            self._start = None
        return is_shown
