"""Learns by how much a body's tags misjudge its heading, from its direction of travel.

An antenna seems some centimetres from where it is, which turns tags that are close together by
several degrees, for good. Most bodies roll along their x axis, and so show that turn. One that
often goes sideways shows nothing, and is left alone.
"""

from __future__ import annotations

import cmath
import math

_SIDE_SLIP_RAD = 0.05  # a rolling body's x axis is true to about this
_MEMORY_M = 50.0  # of travel
_WEAVE_M = 1.0  # side slip, and a velocity's error, are new after so far


class Alignment:
    def __init__(self) -> None:
        self.turn = 0.0  # rad, from the heading that the tags show to the true one
        self._travel_m = 0.0
        self._courses = 0j  # the sum of the steps at twice their angle, so that reversing counts

    def learn(self, velocity: complex, seconds: float, bias_rad2: float) -> None:
        """`velocity` is in the body's frame as it is now taken; `bias_rad2` is the turn's prior."""
        step_m = abs(velocity) * seconds
        kept = math.exp(-step_m / _MEMORY_M)
        course = cmath.phase(velocity) + self.turn
        self._travel_m = kept * self._travel_m + step_m
        self._courses = kept * self._courses + cmath.rect(step_m, 2 * course)
        if self._travel_m < _WEAVE_M:
            return
        mean, steadiness = cmath.phase(self._courses) / 2, abs(self._courses) / self._travel_m
        scatter_rad2 = -math.log(steadiness + 1e-9) / 2
        variance_rad2 = bias_rad2 + _SIDE_SLIP_RAD**2 + scatter_rad2 * _WEAVE_M / self._travel_m
        # At even odds beforehand, the body rolls or its mean course may be any.
        density = math.exp(-(mean**2) / variance_rad2 / 2) / math.sqrt(math.tau * variance_rad2)
        rolls = steadiness * density / (density + 1 / math.pi)
        self.turn = rolls * mean * bias_rad2 / variance_rad2
