"""One carrier's filters, and which of them to believe.

The free filter has the radio alone, and the wheeled one has the odometry too. Each is tested
against an alternative that assumes less: the wheeled one against the free one, and that against a
fresh one for as long as a fix contradicts it. While the alternative explains the links better the
covariance covers both, and once that is proven the filter starts again from the alternative.
"""

from __future__ import annotations

import math

import numpy as np

from jlas_ros._kernel.tracking import Filter, LinkTable, Observation, Outcome
from jlas_ros.core.arrays import Floats
from jlas_ros.core.model import priors
from jlas_ros.core.model.geometry import Geometry
from jlas_ros.core.results import Fix, Level, Notice, Track
from jlas_ros.core.tracking.alignment import Alignment
from jlas_ros.core.tracking.axes import Axes
from jlas_ros.core.tracking.carrier import Carrier
from jlas_ros.core.tracking.cusum import Cusum
from jlas_ros.core.tracking.odometry import Odometry, Reading
from jlas_ros.core.tracking.output import Source, track_of
from jlas_ros.core.tracking.spacing import Spacing
from jlas_ros.core.tracking.wheels import Wheels

_LONGEST_COAST_S = 5.0  # without wheels; by then a walker may be anywhere in a room
_CONTRADICTION_SIGMAS, _DISPUTE_SIGMAS = 3.0, 5.0  # between a filter and a fix


class Target:
    def __init__(self, carrier: Carrier, geometry: Geometry) -> None:
        self.odometry = Odometry()
        self._carrier, self._geometry = carrier, geometry
        self._spacing = Spacing(carrier)
        self._alignment = Alignment()
        self._axes = Axes()
        self.start_afresh()

    def start_afresh(self) -> None:
        self._free: Filter | None = None
        self._fresh: Filter | None = None
        self._cusum = Cusum()
        self._wheels = Wheels(self._carrier, self.odometry)
        self._checked_s = -math.inf  # when a fix, or a link to spare, last confirmed the free one
        self._fix_m2: list[Floats] = []  # covers the last fix, where the filter does not

    def observe(
        self, time_s: float, tag: str, links: LinkTable, row: int, fix: Fix | None
    ) -> Track | None:
        """Takes in one blink of one of its tags."""
        carrier, reading = self._carrier, self.odometry.at(time_s)
        if not self._is_checked(time_s):
            self._free, self._fresh, self._cusum = None, None, Cusum()
        if fix:
            seen = Observation(links, row, carrier.tags.index(tag), fix.position, fix.covariance)
            self._free = self._free or Filter(priors.TRACK_PRIORS, carrier.platform, time_s, seen)
            if len(carrier.tags) > 1:
                self._spacing.add(fix)
        else:
            seen = Observation(links, row, carrier.tags.index(tag))

        wheeled = self._wheels.update(
            reading, seen, self._alignment.turn, self._spacing.misfit_m**2
        )
        if self._free:
            step_s = time_s - self._free.time_s
            self._free, free = self._follow(self._free, time_s, seen, fix is not None)
            if fix or free.spare_links > 0:
                self._checked_s = time_s
            self._wheels.judge(time_s, reading, wheeled, free, self._free)
            if fix:
                self._cover(fix, wheeled or free)
            self._check_the_body(self._free, reading if wheeled else None, step_s)
        return self.track(time_s, reading)

    def track(self, time_s: float, reading: Reading | None) -> Track | None:
        """`reading` is the odometry at that time."""
        disputed = bool(self._axes.complaint)
        source = self._wheels.source(reading) if reading and not disputed else None
        if source is None:
            if not (self._free and self._is_checked(time_s)):
                return None
            source = Source(self._free, self._cusum.covariances_m2(), heading_is_disputed=disputed)
        source.more_m2 += self._fix_m2
        if self._spacing.misfit_m:
            source.more_m2.append(np.eye(3) * self._spacing.misfit_m**2)
        return track_of(self._carrier, source, time_s, reading, self._geometry.size_m)

    def notices(self, now_s: float) -> list[Notice]:
        notices, name = self._wheels.notices(now_s), self._carrier.name
        if self._spacing.misfit_m:
            text = f"Body {name}: {self._spacing.complaint()}. Correct bodies.{name}.tags."
            notices.append(Notice(f"body_spacing {name}", "", Level.WARN, text))
        if self._axes.complaint:
            text = f"Body {name} gets no heading: {self._axes.complaint}."
            notices.append(Notice(f"body_axes {name}", "", Level.ERROR, text))
        return notices

    def _is_checked(self, time_s: float) -> bool:
        return abs(time_s - self._checked_s) <= _LONGEST_COAST_S

    def _follow(
        self, free: Filter, time_s: float, seen: Observation, has_fix: bool
    ) -> tuple[Filter, Outcome]:
        """Updates the free filter and any fresh one, and returns the one that stays."""
        own = self._update(free, time_s, seen)
        contradicted = own.spare_links < 0 or own.fix_sigmas >= _CONTRADICTION_SIGMAS
        if has_fix and contradicted and not self._fresh:
            self._fresh = Filter(priors.TRACK_PRIORS, self._carrier.platform, time_s, seen)
            self._fresh.exceed_noise_of(free)
        if self._fresh:
            other = self._update(self._fresh, time_s, seen)
            if self._cusum.rejects(own, other):
                free, own = self._fresh, other
            if not self._cusum.evidence:
                self._fresh = None
        return free, own

    def _update(self, each: Filter, time_s: float, seen: Observation) -> Outcome:
        each.predict(time_s, 0j, 0.0)
        return each.update(seen, self._alignment.turn, self._spacing.misfit_m**2)

    def _cover(self, fix: Fix, believed: Outcome) -> None:
        self._fix_m2 = []
        if believed.fix_sigmas > _DISPUTE_SIGMAS:  # the covariance reaches it at two sigmas
            gap_m = fix.position - believed.position
            self._fix_m2.append(np.outer(gap_m, gap_m) / 4)
        if self._geometry.mirrored:  # the filter knows of one mirror image alone
            self._fix_m2.append(fix.covariance.copy())

    def _check_the_body(self, free: Filter, reading: Reading | None, step_s: float) -> None:
        """Holds the velocity by radio against the odometry's axes and the tags' heading."""
        spread_m2 = self._carrier.spread_m2
        velocity = free.body_velocity if spread_m2 else 0j
        if reading:
            self._axes.learn(reading, velocity, step_s)
        if velocity:
            self._alignment.learn(velocity, step_s, free.link_bias_m2 / spread_m2)
