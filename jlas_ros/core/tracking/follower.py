"""One carrier's filters, and when to stop believing them.

Each filter is watched by a witness that assumes less. The one on wheels is watched by the one on
radio alone, and that by the fixes. While they disagree the covariance covers both, and if it lasts
the filter starts again from its witness.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.results import Fix
from jlas_ros.core.tracking.carrier import Carrier
from jlas_ros.core.tracking.estimates import Request
from jlas_ros.core.tracking.filters import Filter, roll_on
from jlas_ros.core.tracking.odometry import Odometry, Reading
from jlas_ros.core.tracking.update import Sighting

_LONGEST_COAST_S = 5.0  # without wheels; by then a walker may be anywhere in a room
_LONGEST_ROLL_S = 0.25  # of one step on wheels, which is taken for an arc
_LATEST_BLINK_S = 0.5  # the wheels alone drive the filter up to so long ago
_ACCELERATION_M_S2 = 2.0  # since the last sample of the odometry
# Evidence is in nats.
_USUAL_EVIDENCE, _MOST_EVIDENCE, _PROOF = 3.0, 12.0, 24.0


@dataclass(slots=True)
class Suspicion:
    """A CUSUM test that a filter has gone wrong. No one blink proves it."""

    evidence: float = 0.0
    way_m: Floats = field(default_factory=lambda: np.zeros(3))  # to the witness's place

    def proves(self, evidence: float, way_m: Floats) -> bool:
        news = min(evidence, _MOST_EVIDENCE) - _USUAL_EVIDENCE
        self.evidence, self.way_m = max(self.evidence + news, 0.0), way_m
        if proven := self.evidence > _PROOF:
            self.evidence = 0.0
        return proven

    def chance(self) -> float:
        """That the witness is right, with caution."""
        return min(self.evidence / _PROOF * 2, 1.0) ** 2


class Follower:
    def __init__(self, carrier: Carrier, anchor_count: int) -> None:
        self.carrier = carrier
        self.odometry = Odometry()
        self.misfit_m2 = 0.0  # how far the tags' spacing is from the site file's
        self.slips = 0  # times that the wheels were proven wrong
        self._anchor_count = anchor_count
        self.start_afresh()

    def start_afresh(self) -> None:
        self._free: Filter | None = None
        self._wheeled: Filter | None = None
        self._astray, self._slipping = Suspicion(), Suspicion()
        self._sighted_s = -math.inf

    def sightings(self, tag: str, time_s: float, fix: Fix | None) -> list[Sighting]:
        """A blink, for the free filter and then the one on wheels, as far as they are at work."""
        if self._free and abs(time_s - self._sighted_s) > _LONGEST_COAST_S:
            self._free = None
        if self._free is None and fix:
            self._free = Filter.started(self.carrier, fix, self._anchor_count)
        sightings = []
        if self._free:
            sightings.append(Sighting(self._free, tag, time_s, fix, None, self.misfit_m2))
        if fix:
            self._sighted_s = time_s
        if self._wheeled and (reading := self._roll_towards(time_s, _LONGEST_ROLL_S)):
            slack_m2 = self.misfit_m2 + _extrapolation_m2(reading)
            sightings.append(Sighting(self._wheeled, tag, time_s, fix, reading, slack_m2))
        return sightings

    def judge(self, sightings: list[Sighting], scores: Floats, places: Floats, m2: Floats) -> None:
        """Takes the outcomes of its `sightings`."""
        first = sightings[0]
        if first.filter is not self._free:
            return
        if scores[1:].size and self._slipping.proves(scores[0] - scores[1], places[0] - places[1]):
            self._wheeled, self.slips = None, self.slips + 1
        if fix := first.fix:
            way_m = fix.position - places[0]
            if self._astray.proves(
                way_m @ np.linalg.solve(fix.covariance + m2[0], way_m) / 2, way_m
            ):
                briskness = self._free.briskness
                self._free = Filter.started(self.carrier, fix, self._anchor_count)
                self._free.briskness = briskness
        if self._wheeled is None and (reading := self.odometry.at(first.time_s)):
            self._wheeled = self._free.on_wheels(reading)

    def request(self, time_s: float) -> Request | None:
        """For the track at this time, if there is one."""
        doubt_m2 = np.eye(3) * self.misfit_m2
        if self._wheeled and (reading := self._roll_towards(time_s, _LATEST_BLINK_S)):
            each, suspicion = self._wheeled, self._slipping
            doubt_m2 += np.eye(3) * _extrapolation_m2(reading)
        elif self._free and abs(time_s - self._sighted_s) <= _LONGEST_COAST_S:
            each, suspicion, reading = self._free, self._astray, self.odometry.at(time_s)
        else:
            return None
        doubt_m2 += suspicion.chance() * np.outer(suspicion.way_m, suspicion.way_m)
        return Request(each, time_s, reading, doubt_m2, 0.0)

    def _roll_towards(self, time_s: float, short_s: float) -> Reading | None:
        """Drive the filter on wheels to within `short_s` of a time, and give the reading there."""
        wheeled, reading = self._wheeled, self.odometry.at(time_s)
        if not (wheeled and wheeled.reading and reading):
            return None
        if reading.stretch != wheeled.reading.stretch:
            self._wheeled = None
            return None
        next_s = wheeled.time_s + _LONGEST_ROLL_S
        while next_s < time_s - short_s:
            if between := self.odometry.at(next_s):
                roll_on(wheeled, between)
            next_s += _LONGEST_ROLL_S
        return reading


def _extrapolation_m2(reading: Reading) -> float:
    return (_ACCELERATION_M_S2 * reading.age_s**2 / 2) ** 2
