"""A body's filter on wheels: when it starts, how far it has rolled, and whether it is trusted."""

from __future__ import annotations

import math

import numpy as np

from jlas_ros.core.results import Level, Notice
from jlas_ros.core.tracking.estimates import Request
from jlas_ros.core.tracking.filters import Filter, roll_on
from jlas_ros.core.tracking.motion import HEADING
from jlas_ros.core.tracking.odometry import Odometry, Reading
from jlas_ros.core.tracking.sighting import CONTRADICTION_SIGMAS, Sighting
from jlas_ros.core.tracking.suspicion import Suspicion

_LONGEST_ROLL_S = 0.25  # of one step, which is taken for an arc
_LATEST_BLINK_S = 0.5  # a blink may yet come for so long ago
# Wheels that were proven wrong must hold good for a time. It doubles if they fail again soon.
_PROBATION_S = 1.0, 30.0
_TOLD_S = 10.0
_LEAST_SHORTFALL = 0.3  # of the heading's unit length; far more than worn wheels explain


class Wheels:
    def __init__(self, name: str) -> None:
        self.odometry = Odometry()
        self._name = name
        self.start_afresh()

    def start_afresh(self) -> None:
        self.filter: Filter | None = None
        self._start_m = 0j  # where on the odometry's path that filter started
        self._farthest_m = 0.0  # that it has been from there
        self._slipping = Suspicion()
        self._slipped_s, self._probation_s = -math.inf, 0.0
        self._on_probation = False

    def roll_to_blink(self, time_s: float) -> Reading | None:
        return self._roll(time_s, 0.0)

    def judge(self, own: Sighting | None, free: Sighting) -> None:
        """Takes one blink, as its own filter and the free one saw it."""
        if own and self._slipping.proves(own, free):
            shortest_s, longest_s = _PROBATION_S
            trusted_s = own.time_s - self._slipped_s - self._probation_s
            if trusted_s > 0:
                doubled_s = min(2 * self._probation_s, longest_s)
                self._probation_s = doubled_s if trusted_s < longest_s else shortest_s
            self.filter, self._slipped_s, self._on_probation = None, own.time_s, True
        elif self._on_probation and free.time_s > self._slipped_s + self._probation_s:
            # What it learned meanwhile may stem from the end of the slip.
            self.filter, self._on_probation = None, False
        elif own and _is_misled_by_the_map(own.filter, self._start_m):
            self.filter = None
        if self.filter is None and (reading := self.odometry.at(free.time_s)):
            self.filter, self._slipping = free.filter.on_wheels(reading), Suspicion()
            self._start_m, self._farthest_m = reading.path.place, 0.0

    def request(self, time_s: float) -> Request | None:
        reading = self._roll(time_s, _LATEST_BLINK_S)
        if not (reading and self.filter) or self._on_probation:
            return None
        doubt_m2 = self._slipping.doubt_m2() + np.eye(3) * reading.doubt_m2()
        self._farthest_m = max(self._farthest_m, abs(reading.path.place - self._start_m))
        baseline_m = math.inf if self.filter.carrier.spread_m2 else self._farthest_m
        return Request(self.filter, time_s, reading, doubt_m2, baseline_m=baseline_m)

    def notices(self, now_s: float) -> list[Notice]:
        texts, ahead_s = {}, self.odometry.latest_s - now_s
        if math.isfinite(ahead_s) and self.odometry.at(now_s) is None:
            texts["odometry_missing"] = (
                "has no odometry for the present, and is tracked by radio alone. Its last sample is"
                f" stamped {abs(ahead_s):.1f} s {'ahead of' if ahead_s > 0 else 'behind'} the"
                " reports: it has stopped, or its computer's clock differs."
            )
        if now_s < self._slipped_s + _TOLD_S:
            texts["odometry_contradicted"] = (
                "did not move as its odometry says, so its track started again from the radio. It"
                " was carried, or its wheels slipped. If this goes on, check the odometry's units,"
                " signs and stamps, and the tags' places on the body."
            )
        name = self._name
        return [
            Notice(f"{kind} {name}", "", Level.WARN, f"Body {name} {text}")
            for kind, text in texts.items()
        ]

    def _roll(self, time_s: float, short_s: float) -> Reading | None:
        """Drive the filter to within a step of `short_s` before a time. Gives the reading there."""
        wheeled, reading = self.filter, self.odometry.at(time_s)
        if not (wheeled and wheeled.reading and reading):
            return None
        if reading.stretch != wheeled.reading.stretch:
            self.filter = None
            return None
        for next_s in np.arange(wheeled.time_s, time_s - short_s, _LONGEST_ROLL_S)[1:].tolist():
            if between := self.odometry.at(next_s):
                roll_on(wheeled, between)
        return reading


def _is_misled_by_the_map(wheeled: Filter, start_m: complex) -> bool:
    """Whether it is sure of a heading that cannot be, which the ranges' lasting errors explain.

    While the clocks' levels are in doubt, the radio may show far less motion than the wheels. The
    heading's vector then settles near zero, where its direction means nothing. That is no slip.
    """
    if wheeled.carrier.spread_m2 or not wheeled.reading:
        return False
    shortfall = 1 - math.hypot(*wheeled.states.means[0, HEADING].tolist())
    doubt = math.sqrt(max(wheeled.states.covariances[0, HEADING, HEADING].trace(), 0.0))
    if shortfall < max(CONTRADICTION_SIGMAS * doubt, _LEAST_SHORTFALL):
        return False
    missing_m = shortfall * abs(wheeled.reading.path.place - start_m)
    return bool(missing_m**2 < CONTRADICTION_SIGMAS**2 * wheeled.lasting_m2[:2, :2].trace())
