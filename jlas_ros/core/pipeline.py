"""Takes each instant through the check of its stamps, the method, the tracks and the monitor."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import compress

import numpy as np

from jlas_ros.core.health.faults import require_finite
from jlas_ros.core.health.ids import SHARED_ID
from jlas_ros.core.health.monitor import Monitor
from jlas_ros.core.health.reasons import SLOW_ROUND
from jlas_ros.core.instant import Instant, Method, Round, Solution
from jlas_ros.core.intake.counter_check import WRONG_RATE, CounterCheck
from jlas_ros.core.intake.intake import Intake
from jlas_ros.core.intake.refusals import EVENT_S
from jlas_ros.core.intake.report_intake import ReportIntake
from jlas_ros.core.intake.rounds import LONGEST_POSE_S
from jlas_ros.core.links import Links
from jlas_ros.core.results import Fix, Level, Notice
from jlas_ros.core.site import Site
from jlas_ros.core.tracking.tracker import Tracker

_REWOUND = Notice(
    "time_jump",
    "",
    Level.WARN,
    "Host time jumped backwards, as when a bag loops or the clock is set, so the localizer"
    " started afresh.",
)


class Pipeline:
    """The engine makes a new one whenever it starts afresh. The `counts` outlive it."""

    def __init__(
        self,
        site: Site,
        intake: Intake,
        method: Method,
        tracker: Tracker,
        monitor: Monitor,
        counts: dict[str, int],
        rewound: bool,
    ) -> None:
        self._site, self._intake, self._method = site, intake, method
        self._tracker, self._monitor, self._counts = tracker, monitor, counts
        self._counter_check = CounterCheck(site)
        self._rewound = rewound
        self._started_s = math.inf
        self._tidied_s = -math.inf

    def notices(self, now_s: float) -> list[Notice]:
        return [
            *self._counter_check.notices(),
            *([_REWOUND] if self._rewound and now_s < self._started_s + EVENT_S else []),
            *self._counter_check.stamps.notices(self._monitor.unheard_anchors()),
            *self._intake.refusals.notices(now_s),
            *self._intake.notices(),
            *self._method.notices(),
        ]

    def solve(self, instant: Instant) -> list[Fix]:
        now_s, usable = self._intake.timeline.now_s, self._screened(instant)
        if can_track := self._counter_check.wrong_rate_hz is None:
            self._tracker.advance(now_s)  # which admits the odometry, for the calibration too
        if isinstance(instant, Round) and not instant.is_whole:
            self._tracker.step(instant, [], self._links)
            return []
        solution = self._step(usable)
        fixes = self._fixes(usable, solution)
        if isinstance(instant, Round) and not instant.is_tracked:
            self._tracker.offer(fixes)
        elif can_track:
            self._tracker.step(usable, fixes, self._links)
        if isinstance(instant, Round) and instant.span_s > LONGEST_POSE_S and fixes:
            fixes = []
            solution.withhold([0], SLOW_ROUND)
        self._monitor.record(instant, solution, now_s)
        self._started_s = min(self._started_s, now_s)
        self._counts["blinks"] += len(instant.seqs)
        self._counts["fixes"] += len(fixes)
        return fixes

    def forget_departed_tags(self) -> None:
        if (now_s := self._intake.timeline.now_s) > self._tidied_s + 1.0:
            self._tidied_s = now_s
            for agent_id in self._monitor.drop_departed(now_s):
                self._intake.forget(agent_id)
                self._method.forget(agent_id)
                self._tracker.forget(agent_id)

    def _screened(self, instant: Instant) -> Instant:
        """Without the stamps of anchors that are at fault."""
        if not isinstance(self._intake, ReportIntake):
            return instant
        self._counter_check.watch(instant)
        stamps = self._counter_check.stamps
        stamps.count_second_stamps(
            self._intake.bundler.take_second_stamps(), self._intake.timeline.now_s
        )
        if not (faulty := stamps.faulty()):
            return instant
        self._intake.refusals.count("bad_stamps", "", int(instant.heard[:, faulty].sum()))
        heard = instant.heard.copy()
        heard[:, faulty] = False
        return replace(instant, heard=heard)

    def _step(self, instant: Instant) -> Solution:
        if self._counter_check.wrong_rate_hz is not None:
            solution = Solution.empty(*instant.heard.shape)
            solution.withhold(range(len(instant.seqs)), WRONG_RATE)
            return solution
        solution = self._method.step(instant)
        if instant.twins:
            solution.withhold(map(instant.agent_ids.index, instant.twins), SHARED_ID)
        if variance_m2 := self._site_variance_m2():
            solution.covariances += variance_m2 * np.eye(3)
        return solution

    def _links(self, instant: Instant) -> Links:
        links = self._method.links(instant)
        links.unmodelled_m2 = links.unmodelled_m2 + self._site_variance_m2()
        return links

    def _site_variance_m2(self) -> float:
        """What the site file's own errors add to a range, and so to a pose along each axis."""
        return self._counter_check.scale_variance_m2 + self._site.anchor_std_m**2 / 2

    def _fixes(self, instant: Instant, solution: Solution) -> list[Fix]:
        if not any(located := solution.located.tolist()):
            return []
        rows = slice(None) if all(located) else solution.located
        require_finite("a pose", solution.positions[rows], solution.covariances[rows])
        rejected: list[tuple[str, ...]] = [()] * len(instant.seqs)
        senders, anchors = solution.nlos.nonzero()
        names = self._site.anchor_ids
        for row, anchor in zip(senders.tolist(), anchors.tolist(), strict=True):
            rejected[row] += (names[anchor],)
        blinks = instant.times_s.tolist(), instant.agent_ids, instant.seqs
        links = instant.heard.sum(axis=1).tolist()
        fixes = map(Fix, *blinks, solution.positions, solution.covariances, links, rejected)
        return list(compress(fixes, located))
