"""The library's face: takes the input, starts the localizer afresh, and hands out its results."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple
from typing import TypeVar

from jlas_ros.core.calibration.saved import SavedCalibration
from jlas_ros.core.health.faults import Faults, NotFinite, came_out_of, require_finite
from jlas_ros.core.health.monitor import Monitor
from jlas_ros.core.instant import Method
from jlas_ros.core.intake.intake import Events, Intake
from jlas_ros.core.intake.odometry import Tilt
from jlas_ros.core.intake.odometry_intake import OdometryIntake
from jlas_ros.core.intake.range_intake import RangeIntake
from jlas_ros.core.intake.report_intake import ReportIntake
from jlas_ros.core.intake.timeline import RangeReport, Report
from jlas_ros.core.kalman.method import KalmanMethod
from jlas_ros.core.model.mirror_images import shape_notices
from jlas_ros.core.pipeline import Pipeline
from jlas_ros.core.ranging.method import RangingMethod
from jlas_ros.core.results import Clock, ClockState, Fix, Health, Level, Notice, Track
from jlas_ros.core.settings import Settings
from jlas_ros.core.site import Site
from jlas_ros.core.tracking.heading import Hint
from jlas_ros.core.tracking.target import BodyState
from jlas_ros.core.tracking.tracker import Tracker

_DEFAULTS = Settings()
_NO_CALIBRATION = Notice(
    "no_calibration",
    "",
    Level.WARN,
    "The method brmp has no calibration, so none is used or saved. Use kalman for that.",
)
_NO_RANGES = Notice(
    "brmp_ranges", "", Level.WARN, "The method brmp takes only arrival times, so kalman is used."
)
_I = TypeVar("_I", bound=Intake)


class Engine:
    """The whole localizer. It is given its time and never reads a clock.

    Bad reports are counted and show in `health`; they raise nothing.
    """

    def __init__(
        self,
        site: Site,
        settings: Settings = _DEFAULTS,
        calibration: SavedCalibration | None = None,
    ) -> None:
        """`calibration` is an earlier run's. What does not suit this site shows in `health`."""
        self.site = site
        self.settings = settings
        self._recalls = calibration is not None
        self._earlier = calibration  # from which a restart begins
        self._has_dropped = False
        self.faults = Faults(lambda: self.now_s)  # internal, for the node
        self._counts = {"blinks": 0, "fixes": 0, "resets": 0}
        self._shape_notices = shape_notices(site)
        self._intake: Intake = ReportIntake(site, settings)
        self._waits_for_jobs = True
        self._odometry = OdometryIntake(site)
        self._tracker = Tracker(site, self._odometry, self.faults)
        self._start_afresh()

    @property
    def now_s(self) -> float:
        """Host time; minus infinity before the first report."""
        return self._intake.timeline.now_s

    @property
    def ranging(self) -> bool:
        """Whether the input is two-way ranges. The first that is of use decides."""
        return isinstance(self._intake, RangeIntake)

    def add(
        self, host_time_s: float, anchor_id: str, agent_id: str, seq: int, ticks: int
    ) -> list[Fix]:
        return self.add_many([(host_time_s, anchor_id, agent_id, seq, ticks)])

    def add_many(self, reports: Iterable[Report]) -> list[Fix]:
        """Takes reports in order of arrival, and returns the fixes that they complete."""
        intake = self._intake_for(ReportIntake, reports)
        return self._process(intake.take(reports)) if intake else []

    def add_batch(
        self,
        host_times_s: Sequence[float],
        anchor_ids: Sequence[str],
        agent_ids: Sequence[str],
        seqs: Sequence[int],
        ticks: Sequence[int],
    ) -> list[Fix]:
        """Takes one message of parallel arrays."""
        columns = host_times_s, anchor_ids, agent_ids, seqs, ticks
        if not (
            self._intake.accepts(columns) and (intake := self._intake_for(ReportIntake, ticks))
        ):
            return []
        return self._process(intake.take_batch(*columns)) + self.advance(intake.timeline.latest_s)

    def add_range(
        self, host_time_s: float, anchor_id: str, agent_id: str, range_m: float
    ) -> list[Fix]:
        return self.add_ranges([(host_time_s, anchor_id, agent_id, range_m)])

    def add_ranges(self, reports: Iterable[RangeReport]) -> list[Fix]:
        """Takes two-way ranges in order of arrival, and returns the fixes that they complete."""
        intake = self._intake_for(RangeIntake, reports)
        return self._process(intake.take(reports)) if intake else []

    def add_range_batch(
        self,
        host_times_s: Sequence[float],
        anchor_ids: Sequence[str],
        agent_ids: Sequence[str],
        ranges_m: Sequence[float],
    ) -> list[Fix]:
        """Takes one message of parallel arrays."""
        columns = host_times_s, anchor_ids, agent_ids, ranges_m
        if not (
            self._intake.accepts(columns) and (intake := self._intake_for(RangeIntake, ranges_m))
        ):
            return []
        return self._process(intake.take_batch(*columns)) + self.advance(intake.timeline.latest_s)

    def advance(self, now_s: float) -> list[Fix]:
        """Lets time pass with no report."""
        fixes = self._process(self._intake.advance(now_s))
        self._pipeline.forget_departed_tags()
        return fixes

    def flush(self) -> list[Fix]:
        """Solves whatever still waits, at the end of the input."""
        fixes = self._process(self._intake.flush())
        self._pipeline.forget_departed_tags()
        self._tracker.advance(math.inf)
        return fixes

    def keep_tracks(self, names: Iterable[str] | None = None) -> None:
        """Tracks these bodies, and tags that are on none, from now on. None stands for all."""
        self._tracker.keep(names)

    def add_odometry(
        self,
        time_s: float,
        body: str,
        x: float,
        y: float,
        yaw: float,
        roll: float = 0.0,
        pitch: float = 0.0,
    ) -> None:
        """Takes a body's pose in its odom frame. It waits if it is ahead of the reports."""
        self._odometry.add(time_s, body, x, y, yaw, Tilt(roll, pitch))

    def take_tracks(self) -> list[Track]:
        """One for each blink and odometry sample since the last call, in the order of their use."""
        self._tracker.advance(self.now_s)
        return self._tracker.take()

    def deadline_s(self) -> float:
        """Internal, for the node: the next time at which `advance` may give a fix or a track."""
        return min(self._intake.deadline_s(), self._tracker.deadline_s())

    def has_tracks(self) -> bool:
        """Internal, for the node: whether tracks wait to be taken."""
        return self._tracker.has_tracks()

    def hint(self, body: str, hint: Hint) -> None:
        """Internal, for the node: where a body is said to be at its next sample of odometry."""
        self._tracker.hint(body, hint)

    def body_state(self, body: str) -> BodyState:
        """Internal, for the node: what a body's tracks do not tell."""
        return self._tracker.state_of(body)

    def keep_up(self, behind: bool, shed: bool) -> None:
        """Internal, for the node: the instants of `add_batch` grow larger while it is `behind`.

        While `shed` is set, each new blink is counted and thrown away whole.
        """
        self._intake.keep_up(behind, shed)

    def never_wait(self) -> None:
        """Internal, for the node: a background job's result is used whenever it is ready.

        Otherwise the engine waits for it at a fixed time of the reports, so that runs repeat.
        """
        self._waits_for_jobs = False
        if isinstance(self._method, KalmanMethod | RangingMethod):
            self._method.worker.waits = False

    def recover(self, error: Exception) -> None:
        """Internal, for the node: starts afresh the part out of which a call has raised.

        If that has not helped, a part that the poses do not need is no longer restarted.
        """
        if came_out_of(error, self._tracker, self._odometry):
            if not self.faults.record("the tracker", error):
                self._tracker.expect(self.ranging)
        elif came_out_of(error, self._intake, self._intake.timeline):
            self._intake.reset()
            self._restart_after(error)
        elif not self.faults.record("the diagnostics or the calibration", error):
            self._start_afresh()

    def has_dropped_calibration(self) -> bool:
        """Internal, for the node: whether errors have made it do so since the last call."""
        has_dropped, self._has_dropped = self._has_dropped, False
        return has_dropped

    def reset(self) -> None:
        """Forgets the clocks, the calibration, the tags and the time. The counts go on."""
        self._earlier = None
        self._counts["resets"] += 1
        self._intake.reset()
        self._tracker.expect(self.ranging)
        self._start_afresh()

    def clocks(self) -> list[Clock]:
        try:
            clocks = self._method.clocks()
            known = (each for each in clocks if each.state == ClockState.SYNCHRONIZED)
            require_finite(
                "the clocks", [(c.offset_ns, c.skew_ppm, c.offset_std_ns) for c in known]
            )
        except NotFinite as error:
            self._restart_after(error)
            clocks = self._method.clocks()
        return self._monitor.with_silence(clocks, self.now_s)

    def calibration(self) -> SavedCalibration | None:
        """All that lasts, for a later engine.

        Until tags have been at some places it is the one that was given, if that is of this site.
        """
        if not isinstance(self._method, KalmanMethod | RangingMethod):
            return None
        try:
            if learned := self._method.calibration():
                numbers = learned.noise_m, learned.positions, *astuple(learned.sizes)
                require_finite("the calibration", learned.covariance_m2, learned.biases_m, numbers)
        except NotFinite as error:  # it must not replace a good file
            self._restart_after(error)
            learned = self._earlier
        if learned and self._recalls:
            self._earlier = learned
        return learned or (None if self._recalls else self._earlier)

    def health(self) -> Health:
        now_s, clocks = self.now_s, self.clocks()
        causes = [*self._shape_notices, *self._brmp_notices(), *self._pipeline.notices(now_s)]
        notices = [*causes, *self._monitor.notices(now_s, causes)]
        notices += [*self._tracker.notices(now_s), *self._odometry.notices(now_s)]
        notices += self.faults.notices()
        counts = {"reports": self._intake.count, **self._counts, **self._intake.refusals.counts}
        return Health(
            notices=tuple(notices),
            anchors=self._monitor.anchors(clocks, notices),
            tags=self._monitor.tags(now_s),
            counts=counts | {"internal_errors": self.faults.count},
            noise_ns=self._method.noise_ns(),
            findings=(
                *self._method.findings(),
                *self._intake.findings(),
                *self._tracker.findings(),
            ),
        )

    def _brmp_notices(self) -> list[Notice]:
        if self.settings.method != "brmp":
            return []
        return [_NO_RANGES] if self.ranging else [_NO_CALIBRATION] * self._recalls

    def _intake_for(self, kind: type[_I], reports: Iterable[object]) -> _I | None:
        """None if the run has the other kind of input. Then these reports are counted."""
        if not isinstance(self._intake, kind) and self._intake.timeline.is_empty():
            self._intake = kind(self.site, self.settings, self._intake)
            self._tracker.expect(self.ranging)
            self._start_afresh()
        if isinstance(self._intake, kind):
            return self._intake
        if count := sum(1 for _ in reports):
            self._intake.count += count
            other = "arrival times" if self.ranging else "two-way ranges"
            self._intake.refusals.count("other_kind", other, count)
        return None

    def _start_afresh(self, rewound: bool = False) -> None:
        self._method = self._new_method()
        self._monitor = Monitor(
            self.site, self.settings.stale_s, self._intake.refusals, self.ranging
        )
        self._pipeline = Pipeline(
            self.site,
            self._intake,
            self._method,
            self._tracker,
            self._monitor,
            self._counts,
            rewound,
        )
        self._tracker.start_afresh()
        self._odometry.forget_refusal()

    def _restart_after(self, error: Exception) -> None:
        """From the last calibration before the error, unless that may be the cause."""
        if self.faults.record("the estimator", error):
            self._earlier = None
            self._has_dropped = True
        self._start_afresh()

    def _new_method(self) -> Method:
        if self.settings.method == "kalman" or self.ranging:
            kind = RangingMethod if self.ranging else KalmanMethod
            method = kind(self.site, self._earlier if self._recalls else None, self._odometry)
            method.worker.waits = self._waits_for_jobs
            return method
        from jlas_ros.core.brmp.method import BrmpMethod  # it brings in scipy, which is slow

        return BrmpMethod(self.site, self.settings)

    def _process(self, events: Events) -> list[Fix]:
        fixes: list[Fix] = []
        for instants in events:
            if instants is None:
                self._counts["resets"] += 1
                self._earlier = self.calibration()  # it does not depend on the time
                self._start_afresh(rewound=True)
            elif instants:
                for instant in instants:
                    try:
                        fixes += self._pipeline.solve(instant)
                    except Exception as error:
                        self._restart_after(error)
                self._pipeline.forget_departed_tags()
        return fixes
