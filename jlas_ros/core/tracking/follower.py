"""One carrier's filters, and which of them to believe.

The `free` filter has the radio alone, and the `wheeled` one has the odometry too. Each has a rival
that assumes less: the wheeled one has the free one, and that has a `fresh` one for as long as a fix
contradicts it. While a rival explains the links better the covariance covers both, and once that is
proven the filter starts again from its rival.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.links import Links
from jlas_ros.core.results import Fix, Level, Notice
from jlas_ros.core.tracking import briskness
from jlas_ros.core.tracking.alignment import Alignment
from jlas_ros.core.tracking.axes import Axes
from jlas_ros.core.tracking.carrier import Carrier
from jlas_ros.core.tracking.estimates import Request
from jlas_ros.core.tracking.filters import Filter
from jlas_ros.core.tracking.sighting import CONTRADICTION_SIGMAS, Sighting
from jlas_ros.core.tracking.spacing import Spacing
from jlas_ros.core.tracking.suspicion import Suspicion
from jlas_ros.core.tracking.wheels import Wheels

_LONGEST_COAST_S = 5.0  # without wheels; by then a walker may be anywhere in a room
_DISPUTE_SIGMAS = 5.0
_FRESH_BRISKNESS = 10.0  # a filter that was lost may have been too calm


class Follower:
    """For each blink: update what `sight` gives, then what `challenge` gives, and `judge`."""

    def __init__(self, carrier: Carrier) -> None:
        self.carrier = carrier
        self.wheels = Wheels(carrier.name)
        self._spacing = Spacing(carrier)
        self._alignment = Alignment()
        self._axes = Axes()
        self.start_afresh()

    def start_afresh(self) -> None:
        self._free: Filter | None = None
        self._fresh: Filter | None = None
        self._astray = Suspicion()
        self._sightings: dict[Filter | None, Sighting] = {}
        self._checked_s = -math.inf  # when a fix, or a link to spare, last bore the free one out
        self._fix: Fix | None = None
        self._dispute_m2: Floats | None = None  # reaches that fix at two sigmas, if it is far off
        self.wheels.start_afresh()

    def sight(
        self, tag: str, time_s: float, fix: Fix | None, links: tuple[Links, int]
    ) -> list[Sighting]:
        self._blink = tag, time_s, fix, links
        if not self._is_checked(time_s):
            self._free, self._fresh, self._astray = None, None, Suspicion()
        if fix:
            self._free = self._free or Filter.started(self.carrier, fix)
            self._fix = fix
            if len(self.carrier.arms) > 1:
                self._spacing.add(fix)
        for each in filter(None, (self._free, self._fresh)):
            self._sighting(each)
        if (reading := self.wheels.roll_to_blink(time_s)) and self.wheels.filter:
            sighting = self._sighting(self.wheels.filter)
            sighting.reading = reading
            sighting.slack_m2 += reading.doubt_m2()
        return list(self._sightings.values())

    def challenge(self) -> list[Sighting]:
        own = self._sightings.get(self._free)
        if self._fresh or not (own and own.fix):
            return []
        if own.spare_links >= 0 and own.fix_sigmas < CONTRADICTION_SIGMAS:
            return []
        self._fresh = Filter.started(self.carrier, own.fix)
        self._fresh.briskness = briskness.limited(own.filter.briskness * _FRESH_BRISKNESS, False)
        return [self._sighting(self._fresh)]

    def judge(self) -> None:
        sightings, self._sightings = self._sightings, {}
        del self._blink  # its links are large where anchors are many
        if not (own := sightings.get(self._free)):
            return
        if rival := sightings.get(self._fresh):
            if self._astray.proves(own, rival):
                self._free, own = self._fresh, rival
            if not self._astray.evidence:
                self._fresh = None
        if own.fix or own.spare_links > 0:
            self._checked_s = own.time_s
        wheeled = sightings.get(self.wheels.filter)
        self.wheels.judge(wheeled, own)
        if own.fix:
            believed, self._dispute_m2 = wheeled or own, None
            if believed.fix_sigmas > _DISPUTE_SIGMAS:
                way_m = own.fix.position - believed.place
                self._dispute_m2 = np.outer(way_m, way_m) / 4
        velocity = own.filter.velocity_ahead() if self.carrier.spread_m2 else 0j
        if wheeled and wheeled.reading:
            self._axes.learn(wheeled.reading, velocity, own.step_s)
        if velocity:
            bias_rad2 = own.filter.biases_m2 / self.carrier.spread_m2
            self._alignment.learn(velocity, own.step_s, bias_rad2)

    def request(self, time_s: float) -> Request | None:
        """For the track at this time, if there is one."""
        disputed = bool(self._axes.complaint)
        request = None if disputed else self.wheels.request(time_s)
        if request is None and self._free and self._is_checked(time_s):
            reading = self.wheels.odometry.at(time_s)
            request = Request(self._free, time_s, reading, self._astray.doubt_m2(), disputed)
        if request:
            if self._spacing.misfit_m:
                request.widen(np.eye(3) * self._spacing.misfit_m**2)
            if self._dispute_m2 is not None:
                request.widen(self._dispute_m2)
            if self.carrier.mirrored and self._fix:  # the filter knows of one image alone
                request.widen(self._fix.covariance)
        return request

    def notices(self, now_s: float) -> list[Notice]:
        notices, name = self.wheels.notices(now_s), self.carrier.name
        if self._spacing.misfit_m:
            text = f"Body {name}: {self._spacing.complaint()}. Correct bodies.{name}.tags."
            notices.append(Notice(f"body_spacing {name}", "", Level.WARN, text))
        if self._axes.complaint:
            text = f"Body {name} gets no heading: {self._axes.complaint}."
            notices.append(Notice(f"body_axes {name}", "", Level.ERROR, text))
        return notices

    def _is_checked(self, time_s: float) -> bool:
        return abs(time_s - self._checked_s) <= _LONGEST_COAST_S

    def _sighting(self, each: Filter) -> Sighting:
        tag, time_s, fix, links = self._blink
        x, y, z = self.carrier.arms[tag].tolist()
        arm = complex(x, y) * cmath.exp(-1j * self._alignment.turn)
        step_s, slack_m2 = time_s - each.time_s, self._spacing.misfit_m**2
        sighting = Sighting(
            each, tag, links, (arm.real, arm.imag, z), time_s, step_s, fix, slack_m2
        )
        self._sightings[each] = sighting
        return sighting
