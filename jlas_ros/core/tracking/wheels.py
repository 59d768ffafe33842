"""A body's filter on wheels: when it starts, how far it has rolled, and whether it is trusted."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from jlas_ros._kernel.model import COVERED_SIGMAS
from jlas_ros._kernel.tracking import Filter, Observation, Outcome, WheelErrors
from jlas_ros.core.intake.odometry import Odometry, Reading
from jlas_ros.core.tracking.cusum import Cusum
from jlas_ros.core.tracking.output import Source

_LONGEST_ROLL_S = 0.25  # of one step, which is taken for an arc
_LATEST_BLINK_S = 0.5  # a blink may yet come for so long ago
_SETTLED_M = 2.0  # until then, a slip can pass for errors of the wheels
# Wheels that were proven wrong must hold good for a time. It doubles if they fail again soon.
_PROBATION_S = 1.0, 30.0


class Verdict(Enum):
    HOLD = auto()
    DIFFER = auto()  # from the radio, whose own errors may be to blame
    CONTRADICTED = auto()


@dataclass(slots=True)
class _Run:
    """From one start of the filter."""

    filter: Filter
    reading: Reading  # of the odometry, at the filter's time
    start_m: complex  # on the odometry's path
    follows_a_rejection: bool
    cusum: Cusum = field(default_factory=Cusum)
    farthest_m: float = 0.0  # that it has been from there

    @property
    def travel_m(self) -> float:
        """As far as the tags have shown it."""
        return self.farthest_m * min(self.filter.grip, 1.0)

    def predict(self, reading: Reading) -> None:
        self.filter.predict(reading.time_s, *self.reading.path.to(reading.path), *reading.tilt)
        self.reading = reading
        self.farthest_m = max(self.farthest_m, abs(reading.path.position - self.start_m))

    def verdict(self, own: Outcome, free: Outcome, free_filter: Filter) -> Verdict:
        if self.cusum.rejects(own, free):
            is_apart = free_filter.sigmas_to(own.position - free.position) > COVERED_SIGMAS
            return Verdict.CONTRADICTED if is_apart else Verdict.DIFFER
        # With no heading yet, a filter explains spinning wheels by a heading vector of length 0.
        if self.filter.grip_sigmas(self.farthest_m) > COVERED_SIGMAS:
            return Verdict.CONTRADICTED if self.follows_a_rejection else Verdict.DIFFER
        return Verdict.HOLD


class Wheels:
    def __init__(self, odometry: Odometry) -> None:
        self.errors = WheelErrors()  # the latest that can be trusted; each run starts from them
        self.were_borne_out = False
        self._odometry = odometry
        self._run: _Run | None = None
        self._slipped_s, self._probation_s = -math.inf, 0.0
        self.on_probation = False

    @property
    def is_sound(self) -> bool:
        return bool(self._run and not self._run.cusum.evidence and not self.on_probation)

    def update(
        self, reading: Reading | None, seen: Observation, turn_rad: float, misfit_m2: float
    ) -> Outcome | None:
        if not (reading and (run := self._rolled(reading, 0.0))):
            return None
        run.predict(reading)
        return run.filter.update(seen, turn_rad, misfit_m2 + reading.variance_m2())

    def stop(self) -> None:
        """It starts again from the free filter, through no fault of the wheels."""
        self._run = None

    def forget(self) -> None:
        """All that it has learned, and held against the wheels, came of misreading them."""
        self._run, self.errors = None, WheelErrors()
        self._slipped_s, self.on_probation = -math.inf, False

    def judge(
        self,
        reading: Reading,
        own: Outcome | None,
        free: Outcome,
        free_filter: Filter,
        may_blame: bool,
    ) -> Verdict:
        """Takes one blink, as its own filter and the free one saw it."""
        time_s, run = reading.time_s, self._run
        verdict = run.verdict(own, free, free_filter) if own and run else Verdict.HOLD
        if verdict is Verdict.CONTRADICTED and may_blame:
            shortest_s, longest_s = _PROBATION_S
            if (trusted_s := time_s - self._slipped_s - self._probation_s) > 0:
                doubled_s = min(2 * self._probation_s, longest_s)
                self._probation_s = doubled_s if trusted_s < longest_s else shortest_s
            self._run, self._slipped_s, self.on_probation = None, time_s, True
        elif verdict is not Verdict.HOLD:
            self._run, verdict = None, Verdict.DIFFER
        elif self.on_probation and not 0 <= time_s - self._slipped_s <= self._probation_s:
            # What it learned meanwhile may stem from the end of the slip.
            self._run, self.on_probation = None, False
        elif run and self.is_sound and run.travel_m > _SETTLED_M:
            self.errors, self.were_borne_out = run.filter.wheel_errors, True
        if not self._run:
            start = free_filter.on_wheels(self.errors), reading, reading.path.position
            self._run = _Run(*start, follows_a_rejection=verdict is not Verdict.HOLD)
        return verdict

    def source(self, reading: Reading) -> Source | None:
        """For the track at this reading, if the wheels are trusted."""
        if not (run := self._rolled(reading, _LATEST_BLINK_S)) or self.on_probation:
            return None
        more_m2 = run.cusum.covariances_m2()
        if reading.age_s:
            more_m2.append(np.eye(3) * reading.variance_m2())
        return Source(run.filter, more_m2, run.reading.path.to(reading.path), run.travel_m)

    def _rolled(self, reading: Reading, short_s: float) -> _Run | None:
        """With its filter driven to within one step of `short_s` before the reading."""
        if self._run and reading.stretch != self._run.reading.stretch:
            self._run = None
        if run := self._run:
            next_s = run.reading.time_s
            while (next_s := next_s + _LONGEST_ROLL_S) < reading.time_s - short_s:
                if between := self._odometry.at(next_s):
                    run.predict(between)
        return run
