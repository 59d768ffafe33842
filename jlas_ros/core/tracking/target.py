"""One carrier's filters, and which of them to believe.

The free filter has the radio alone, and the wheeled one has the odometry too. While the free one
explains the links better the covariance covers both, and once that is proven the wheeled one starts
again from it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from jlas_ros._kernel.tracking import Filter, LinkTable, Observation, Outcome
from jlas_ros.core.arrays import Floats
from jlas_ros.core.health.faults import require_finite
from jlas_ros.core.intake.odometry import LEVEL, Odometry, Reading
from jlas_ros.core.model import priors
from jlas_ros.core.model.geometry import Geometry
from jlas_ros.core.results import Fix, Level, Notice, Track
from jlas_ros.core.tracking.alignment import Alignment
from jlas_ros.core.tracking.axes import Axes
from jlas_ros.core.tracking.carrier import Carrier
from jlas_ros.core.tracking.first_fix import FirstFix
from jlas_ros.core.tracking.heading import HeadingMemory, Hint
from jlas_ros.core.tracking.odometry_check import OdometryCheck
from jlas_ros.core.tracking.output import Source, estimate_of, track_of
from jlas_ros.core.tracking.spacing import Spacing
from jlas_ros.core.tracking.wheels import Verdict, Wheels

_LONGEST_COAST_S = 5.0  # without wheels; by then a walker may be anywhere in a room


@dataclass(frozen=True)
class BodyState:
    """What a body's tracks do not tell."""

    checked_s: float = -math.inf  # when the radio last confirmed its position
    odometry_offset_s: float = 0.0  # by which the odometry's stamps are ahead
    wheels_are_doubted: bool = False
    tags_give_a_heading: bool = False
    refused_hint: str = ""  # why, in words


class Target:
    def __init__(self, carrier: Carrier, geometry: Geometry, odometry: Odometry) -> None:
        self.odometry = odometry
        self.elsewhere_m2 = 0.0  # along each axis, for errors that no link shows
        self.carrier, self._geometry = carrier, geometry
        self._title = f"the track of {carrier.name}"
        self._spacing = Spacing(carrier)
        self._alignment = Alignment()
        self._axes = Axes()
        self._wheels = Wheels(odometry)
        self._check = OdometryCheck(carrier, odometry)
        self._heading = HeadingMemory()
        self.start_afresh()

    def start_afresh(self) -> None:
        self._free: Filter | None = None
        self._first: FirstFix | None = None  # of the free one
        self._is_outdated = False
        self._wheels.stop()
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
        carrier, reading = self.carrier, self.odometry.at(time_s)
        if earlier := self._offered.pop(tag, None):
            fix = fix or self._brought_forward(earlier, time_s)
        if fix and self._is_outdated:
            self._free, self._is_outdated = None, False
            self._wheels.stop()
            self._heading.loosen()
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
            self._free.predict(time_s, 0j, 0.0, *(reading.tilt if reading else LEVEL))
            free = self._free.update(seen, self._alignment.turn, self._spacing.misfit_m**2)
            # The filter that is not believed must be sound too, since it checks the other.
            require_finite(self._title, free.position, (wheeled or free).position)
            if fix or free.spare_links > 0:
                self._checked_s = time_s
            was_confirmed = self._first.was_confirmed
            if self._first.has_jumped(free.position, free.correction_m, fix) and not was_confirmed:
                self._wheels.stop()
                self._heading.loosen()
                wheeled = None
            if fix:
                self._fix = fix.position.copy(), fix.covariance.copy()
            self._check_the_body(self._free, reading if wheeled else None, step_s)
            if math.isfinite(self.odometry.latest_s):
                reading = self._check_the_wheels(self._free, reading, wheeled, free, self._first)
        return self._track(time_s, reading)

    def roll(self, sample: Reading, hint: Hint | None) -> Track | None:
        """Takes in one sample of its odometry."""
        self._check.add_sample(sample)
        if hint:
            self._heading.take(hint, sample)
        return self._track(sample.time_s, sample if self.odometry.is_usable else None)

    def state(self) -> BodyState:
        return BodyState(
            self._checked_s,
            self.odometry.offset_s,
            self._wheels.on_probation,
            bool(self.carrier.spread_m2),
            self._heading.refusals(self._checked_s).get("position", ""),
        )

    def findings(self) -> list[Notice]:
        return self._check.findings()

    def notices(self, now_s: float) -> list[Notice]:
        notices, name = self._check.notices(now_s), self.carrier.name
        for part, text in self._heading.refusals(now_s).items():
            notices.append(Notice(f"hinted_{part} {name}", "", Level.WARN, f"Body {name}: {text}."))
        if self._spacing.misfit_m:
            text = f"Body {name}: {self._spacing.complaint()}. Correct bodies.{name}.tags."
            notices.append(Notice(f"body_spacing {name}", "", Level.WARN, text))
        if self._axes.complaint:
            text = f"Body {name} gets no heading: {self._axes.complaint}."
            notices.append(Notice(f"body_axes {name}", "", Level.ERROR, text))
        return notices

    def _track(self, time_s: float, reading: Reading | None) -> Track | None:
        """`reading` is the odometry at that time."""
        carrier, disputed = self.carrier, bool(self._axes.complaint)
        source = self._wheels.source(reading) if reading and not disputed else None
        is_heard = self._is_checked(time_s)
        if source is None:
            if not (self._free and is_heard):
                return None
            source = Source(self._free, [], heading_is_disputed=disputed)
        source.fix, source.is_heard = self._fix, is_heard
        # With the axes in dispute the origin may be on any side of the tags. A wrong lever arm
        # leaves it at one of two places.
        source.origin_m2 = abs(carrier.centre if disputed else self._check.lever_m / 2) ** 2
        if (first := self._first) and self._geometry.mirror is None:  # no filter knows of an image
            source.is_confirmed = first.was_confirmed if source.step else first.is_confirmed
        if misfit_m2 := self._spacing.misfit_m**2 + self.elsewhere_m2:
            source.more_m2.append(np.eye(3) * misfit_m2)

        estimate = partial(estimate_of, carrier, source, time_s, reading)
        if reading and is_heard and not disputed:
            best = self._heading.best(estimate, reading, self._wheels.is_sound)
        else:
            best = estimate(None)
        more_rad2 = self._check.heading_rad2() if best.has_heading else 0.0
        track = track_of(carrier, best, time_s, reading, more_rad2)
        motion, covariances = (
            track.position + track.velocity,
            track.covariance + track.rate_covariance,
        )
        require_finite(self._title, motion, covariances)
        return track

    def _check_the_wheels(
        self,
        free_filter: Filter,
        reading: Reading | None,
        wheeled: Outcome | None,
        free: Outcome,
        first: FirstFix,
    ) -> Reading | None:
        """Gives the reading, or the one that replaces it after a correction of the odometry."""
        if (turned_rad := self._check.correct(free_filter, reading)) is not None:
            self._wheels.forget()
            self._heading.loosen(turned_rad)
            reading, wheeled = self.odometry.at(free_filter.time_s), None
        if reading:
            verdict = self._wheels.judge(reading, wheeled, free, free_filter, first.was_confirmed)
            if verdict is not Verdict.HOLD:
                self._heading.doubt(reading)
                hint = self._heading.in_use() if self._wheels.were_borne_out else None
                self._check.suspect(free_filter, hint, reading, verdict is Verdict.CONTRADICTED)
            self._check.check_lever(self._wheels.errors)
            self._heading.turn_scale = 1 + self._wheels.errors.scales[1]
        return reading

    def _brought_forward(self, fix: Fix, time_s: float) -> Fix:
        age_s = time_s - fix.time_s
        position, std_m = fix.position, priors.TAG_SPEED_M_S / 2 * age_s
        if self._free and self._is_checked(time_s):
            position = position + self._free.estimate(time_s, 0j, 0.0, 0j, 0.0, None)[2] * age_s
            std_m = priors.RANGE_ACCELERATION_M_S2 * age_s**2 / 2
        covariance = fix.covariance + np.diag([1, 1, not self.carrier.height_is_given]) * std_m**2
        return replace(fix, time_s=time_s, position=position, covariance=covariance)

    def _is_checked(self, time_s: float) -> bool:
        return abs(time_s - self._checked_s) <= _LONGEST_COAST_S

    def _check_the_body(self, free: Filter, reading: Reading | None, step_s: float) -> None:
        """Holds the velocity by radio against the odometry's axes and the tags' heading."""
        spread_m2 = self.carrier.spread_m2
        velocity = free.body_velocity if spread_m2 else 0j
        if reading:
            self._axes.learn(reading, velocity, step_s)
        if velocity:
            self._alignment.learn(
                velocity, step_s, free.dilution * priors.LINK_BIAS_M**2 / spread_m2
            )
