"""One carrier's filters, and which of them to believe.

The free filter has the radio alone, and the wheeled one has the odometry too. While the free one
explains the links better the covariance covers both, and once that is proven the wheeled one starts
again from it.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from jlas_ros._kernel.tracking import Filter, LinkTable, Observation
from jlas_ros.core.arrays import Floats
from jlas_ros.core.intake.odometry import Odometry, Reading
from jlas_ros.core.model import priors
from jlas_ros.core.model.geometry import Geometry
from jlas_ros.core.results import Fix, Level, Notice, Track
from jlas_ros.core.tracking.alignment import Alignment
from jlas_ros.core.tracking.axes import Axes
from jlas_ros.core.tracking.carrier import Carrier
from jlas_ros.core.tracking.first_fix import FirstFix
from jlas_ros.core.tracking.output import Source, track_of
from jlas_ros.core.tracking.spacing import Spacing
from jlas_ros.core.tracking.wheels import Wheels

_LONGEST_COAST_S = 5.0  # without wheels; by then a walker may be anywhere in a room


class Target:
    def __init__(self, carrier: Carrier, geometry: Geometry, odometry: Odometry) -> None:
        self.odometry = odometry
        self.elsewhere_m2 = 0.0  # along each axis, for errors that no link shows
        self._carrier, self._geometry = carrier, geometry
        self._spacing = Spacing(carrier)
        self._alignment = Alignment()
        self._axes = Axes()
        self.start_afresh()

    def start_afresh(self) -> None:
        self._free: Filter | None = None
        self._first: FirstFix | None = None  # of the free one
        self._is_outdated = False
        self._wheels = Wheels(self._carrier.name, self.odometry)
        self._checked_s = -math.inf  # when a fix, or a link to spare, last confirmed the free one
        self._fix: tuple[Floats, Floats] | None = None  # the last one, for `Source.fix`
        self._offered: dict[str, Fix] = {}  # by tag

    def outdate(self) -> None:
        """The tags have proved to be elsewhere, so the track starts again at the next fix."""
        self._is_outdated = True

    def offer(self, fix: Fix) -> None:
        """An earlier one, which stands in for a fix at its tag's next range."""
        self._offered[fix.agent_id] = fix

    def observe(
        self, time_s: float, tag: str, links: LinkTable, row: int, fix: Fix | None
    ) -> Track | None:
        """Takes in one blink of one of its tags."""
        carrier, reading = self._carrier, self.odometry.at(time_s)
        if earlier := self._offered.pop(tag, None):
            fix = fix or self._brought_forward(earlier, time_s)
        if fix and self._is_outdated:
            self._free, self._is_outdated = None, False
            self._wheels.stop()
        elif not self._is_checked(time_s):
            self._free = None
        if fix:
            seen = Observation(links, row, carrier.tags.index(tag), fix.position, fix.covariance)
            if not self._free:
                self._free = Filter(priors.TRACK_PRIORS, carrier.platform, time_s, seen)
                self._first = FirstFix(fix)
            if len(carrier.tags) > 1:
                self._spacing.add(fix)
        else:
            seen = Observation(links, row, carrier.tags.index(tag))

        wheeled = self._wheels.update(
            reading, seen, self._alignment.turn, self._spacing.misfit_m**2
        )
        if self._free and self._first:
            step_s = time_s - self._free.time_s
            self._free.predict(time_s, 0j, 0.0)
            free = self._free.update(seen, self._alignment.turn, self._spacing.misfit_m**2)
            if fix or free.spare_links > 0:
                self._checked_s = time_s
            was_confirmed = self._first.was_confirmed
            if self._first.has_jumped(free.position, free.correction_m, fix) and not was_confirmed:
                self._wheels.stop()
                wheeled = None
            if fix:
                self._fix = fix.position.copy(), fix.covariance.copy()
            self._wheels.judge(
                time_s, reading, wheeled, free, self._free, self._first.was_confirmed
            )
            self._check_the_body(self._free, reading if wheeled else None, step_s)
        return self.track(time_s, reading)

    def track(self, time_s: float, reading: Reading | None) -> Track | None:
        """`reading` is the odometry at that time."""
        disputed = bool(self._axes.complaint)
        source = self._wheels.source(reading) if reading and not disputed else None
        if source is None:
            if not (self._free and self._is_checked(time_s)):
                return None
            source = Source(self._free, [], heading_is_disputed=disputed)
        source.fix = self._fix
        if (first := self._first) and self._geometry.mirror is None:  # no filter knows of an image
            source.is_confirmed = first.was_confirmed if source.step else first.is_confirmed
        if misfit_m2 := self._spacing.misfit_m**2 + self.elsewhere_m2:
            source.more_m2.append(np.eye(3) * misfit_m2)
        return track_of(self._carrier, source, time_s, reading)

    def notices(self, now_s: float) -> list[Notice]:
        notices, name = self._wheels.notices(now_s), self._carrier.name
        if self._spacing.misfit_m:
            text = f"Body {name}: {self._spacing.complaint()}. Correct bodies.{name}.tags."
            notices.append(Notice(f"body_spacing {name}", "", Level.WARN, text))
        if self._axes.complaint:
            text = f"Body {name} gets no heading: {self._axes.complaint}."
            notices.append(Notice(f"body_axes {name}", "", Level.ERROR, text))
        return notices

    def _brought_forward(self, fix: Fix, time_s: float) -> Fix:
        age_s = time_s - fix.time_s
        position, std_m = fix.position, priors.TAG_SPEED_M_S / 2 * age_s
        if self._free and self._is_checked(time_s):
            position = position + self._free.estimate(time_s, 0j, 0.0, 0j, 0.0)[2] * age_s
            std_m = priors.RANGE_ACCELERATION_M_S2 * age_s**2 / 2
        covariance = fix.covariance + np.diag([1, 1, not self._carrier.height_is_given]) * std_m**2
        return replace(fix, time_s=time_s, position=position, covariance=covariance)

    def _is_checked(self, time_s: float) -> bool:
        return abs(time_s - self._checked_s) <= _LONGEST_COAST_S

    def _check_the_body(self, free: Filter, reading: Reading | None, step_s: float) -> None:
        """Holds the velocity by radio against the odometry's axes and the tags' heading."""
        spread_m2 = self._carrier.spread_m2
        velocity = free.body_velocity if spread_m2 else 0j
        if reading:
            self._axes.learn(reading, velocity, step_s)
        if velocity:
            self._alignment.learn(
                velocity, step_s, free.dilution * priors.LINK_BIAS_M**2 / spread_m2
            )
