"""The default method, as the engine sees it."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jlas_ros.core.acquisition.acquisition import Acquired, Failed, acquire
from jlas_ros.core.acquisition.buffer import StampBuffer
from jlas_ros.core.acquisition.from_saved import clocks_from_saved
from jlas_ros.core.calibration.calibrator import Correction
from jlas_ros.core.calibration.findings import faults, findings, wrong_heights
from jlas_ros.core.calibration.saved import SavedCalibration
from jlas_ros.core.clocks.stamps import Stamps
from jlas_ros.core.health import reasons
from jlas_ros.core.health.faults import require_finite
from jlas_ros.core.health.reasons import Obstacle
from jlas_ros.core.instant import Instant, Solution
from jlas_ros.core.intake.odometry_intake import OdometryIntake
from jlas_ros.core.integrity.diagnosis import Diagnosis
from jlas_ros.core.integrity.heights import LEAST_LIFT_M
from jlas_ros.core.kalman.complaints import Complaints, failure_notices
from jlas_ros.core.kalman.handover import links_of, owners
from jlas_ros.core.kalman.membership import Membership
from jlas_ros.core.kalman.site_state import SiteState
from jlas_ros.core.links import Links
from jlas_ros.core.model.geometry import count_dimensions, fewest_links
from jlas_ros.core.results import Clock, ClockState, Notice
from jlas_ros.core.site import LIGHT_M_PER_NS, Site
from jlas_ros.core.worker import Job, Worker, delay_s

_URGENT_REVIEW_S, _REVIEW_S = 0.2, 0.55
_MOST_UNREVIEWED = 256  # instants, should host time stand still
_LEAPING = 5.0  # times the noise of the fixes


class KalmanMethod:
    """Hands each blink to the cluster that heard it best, and the long jobs to the worker."""

    def __init__(
        self,
        site: Site,
        saved: SavedCalibration | None = None,
        odometry: OdometryIntake | None = None,
    ) -> None:
        self.worker = Worker()
        self._site, self._saved = site, saved
        self._odometry = odometry or OdometryIntake(site)
        self._generation = 0
        self._start_afresh()
        self._diagnosis = Diagnosis(self._state.geometry)
        # They take turns, so that none can starve another.
        self._sources = deque([self._diagnosis.job, self._acquisition_job, self._calibration_job])
        self._reviewed_s = self._now_s = -math.inf
        self._unreviewed: list[Stamps] = []

    def step(self, instant: Instant) -> Solution:
        self._now_s = now_s = instant.times_s.item(-1)
        self._state.memory.advance(now_s)
        if self.worker.poll(now_s) and self._diagnosis.conclude(now_s):
            self._site = self._diagnosis.site
            self._start_afresh()

        twins = self._diagnosis.impostors.twins
        instant = self._diagnosis.step(instant)
        if self._diagnosis.impostors.twins > twins:
            self._buffer.clear()
        solution = Solution.empty(*instant.heard.shape)
        if not self._diagnosis.survey.is_refuted:
            self._solve(self._state.transmitters.stamps(instant), solution)
        self._start_a_job()

        if objection := self._diagnosis.objection(now_s):
            solution.withhold(range(len(instant.seqs)), objection)
        elif variance_m2 := self._elsewhere_m2():
            solution.covariances += np.diag([variance_m2, variance_m2, 0.0])
        if mirror := self._state.geometry.mirror:
            solution.covariances += mirror.covering_m2(solution.positions)
        if lifted := self._state.transmitters.lifted:
            solution.covariances[[n in lifted for n in instant.agent_ids], 2, 2] += LEAST_LIFT_M**2
        return solution

    def links(self, instant: Instant) -> Links:
        clusters = [] if self._diagnosis.objection(self._now_s) else self._membership.clusters
        links = links_of(self._state.transmitters.stamps(instant), clusters, self._state)
        links.generation = self._generation
        links.elsewhere_m2 = self._elsewhere_m2()
        return links

    def clocks(self) -> list[Clock]:
        ids, calibration = self._site.anchor_ids, self._state.calibrator.calibration
        biases_m2 = calibration.covariance.of(calibration.unknowns.biases).diagonal()
        paths = self._state.paths
        require_finite(
            "the clocks", calibration.values, biases_m2, paths.offsets_m, paths.biases_m2
        )
        clocks = [Clock(name, ClockState.ACQUIRING, math.nan, math.nan, math.nan) for name in ids]
        for ensemble in (each.ensemble for each in self._membership.clusters if not each.obstacle):
            figures = ensemble.figures(biases_m2 + paths.biases_m2).tolist()
            for anchor, row in zip(ensemble.anchors.tolist(), figures, strict=True):
                clocks[anchor] = Clock(ids[anchor], ClockState.SYNCHRONIZED, *row)
        for anchor in calibration.misplaced_anchors:
            clocks[anchor] = replace(clocks[anchor], state=ClockState.DISTRUSTED)
        return clocks

    def noise_ns(self) -> float:
        noise_m = self._state.links.model.noise_m
        return noise_m / LIGHT_M_PER_NS if self._membership.clusters else math.nan

    def notices(self) -> list[Notice]:
        state, now_s = self._state, self._now_s
        notices = [*self._diagnosis.notices(now_s), *state.memory.notices()]
        notices += failure_notices(self.worker, now_s)
        if self._diagnosis.survey.objects:
            return notices
        if not (self._diagnosis.is_suspect(now_s) or self._complaints.is_noisy):
            lifts_m = {name: each.lift_m for name, each in state.transmitters.lifted.items()}
            notices += faults(state.geometry, state.calibrator.calibration)
            notices += wrong_heights(state.geometry, lifts_m)
        return [
            *notices,
            *state.faults.corrupt.notices(self._site.anchor_ids),
            *self._complaints.notices(now_s, [each.obstacle for each in self._membership.clusters]),
        ]

    def findings(self) -> list[Notice]:
        if self._diagnosis.survey.objects or all(c.obstacle for c in self._membership.clusters):
            return []
        state = self._state
        learned = findings(state.geometry, state.calibrator.calibration, state.paths)
        return [*learned, *state.memory.findings()]

    def calibration(self) -> SavedCalibration | None:
        """What was learned under a survey that is in doubt is not kept."""
        memory = self._state.memory
        if self._diagnosis.is_suspect(self._now_s):
            return memory.given
        try:
            return memory.calibration()
        except np.linalg.LinAlgError:
            self.worker.count_failure(self._now_s)
            return memory.given

    def forget(self, agent_id: str) -> None:
        if (number := self._state.transmitters.forget(agent_id)) is not None:
            self._state.calibrator.keyframes.retire(number)

    def _elsewhere_m2(self) -> float:
        """Of a pose along each level axis, for errors that no link of one blink shows."""
        return self._diagnosis.survey.variance_m2 + self._state.links.shadow_m2

    def _start_afresh(self) -> None:
        self._generation += 1
        self._state = SiteState(self._site, self._saved, self._odometry)
        self._membership = Membership(self._state)
        self._buffer = StampBuffer(self._state.geometry)
        self._complaints = Complaints(self._site)

    def _solve(self, stamps: Stamps, solution: Solution) -> None:
        self._membership.drop_lapsed(self._now_s)
        clusters, count = self._membership.clusters, len(stamps.senders)
        if len(clusters) == 1:
            served = clusters[0].step(stamps, range(count), solution)
        else:
            served, best = [], owners(stamps, clusters) if clusters else np.zeros(0, np.int64)
            for owner in np.unique(best).tolist():
                served += clusters[owner].step(
                    stamps, np.flatnonzero(best == owner).tolist(), solution
                )
        if len(served) < count or not self._buffer.is_empty:
            self._keep_unserved(stamps, served, solution)
        for row, reason in solution.withheld.items():
            solution.withheld[row] = self._complaints.worded(reason)
        self._review(stamps)

    def _keep_unserved(self, stamps: Stamps, served: list[int], solution: Solution) -> None:
        """Buffers the blinks that better clocks might have served, for an acquisition."""
        failed = stamps.heard.sum(axis=1) >= fewest_links(count_dimensions(stamps.boxes))
        failed[served] = False
        if failed.any() or not self._buffer.is_empty:
            self._buffer.add(stamps, failed)
        for row in np.flatnonzero(~solution.located).tolist() if len(served) < len(failed) else ():
            reason = self._complaints.obstacle.value if failed[row] else reasons.FEW_LINKS
            solution.withheld.setdefault(row, reason)

    def _review(self, stamps: Stamps) -> None:
        self._unreviewed.append(stamps)
        age_s = abs(self._now_s - self._reviewed_s)
        due = age_s > _REVIEW_S or len(self._unreviewed) > _MOST_UNREVIEWED
        if due or (age_s > _URGENT_REVIEW_S and self._membership.unsettled()):
            heard = np.concatenate([each.heard for each in self._unreviewed])
            self._reviewed_s, self._unreviewed = self._now_s, []
            self._membership.review(self._now_s, np.asarray(heard.any(axis=0)))
            self._complaints.review(self._now_s, self._noise_m(), len(self._state.paths.points) > 0)

    def _noise_m(self) -> float:
        """The stamps' jitter needs no clocks, but takes a tag that leaps about for noise."""
        noise_m, jitter_m = self._state.links.model.noise_m, self._diagnosis.jitter_m()
        if all(each.obstacle for each in self._membership.clusters):
            return jitter_m
        return (
            jitter_m if self._site.clock.free_running and jitter_m < _LEAPING * noise_m else noise_m
        )

    def _start_a_job(self) -> None:
        for _ in range(len(self._sources) * self.worker.is_idle):
            source = self._sources[0]
            self._sources.rotate(-1)
            if job := source(self._now_s):
                self.worker.start(job, self._now_s)
                return

    def _acquisition_job(self, now_s: float) -> Job[Any] | None:
        buffer, state = self._buffer, self._state
        if not buffer.is_due(now_s) or self._diagnosis.survey.is_refuted:
            return None
        if (window := buffer.window(now_s, self._membership.synchronized())) is None:
            if not self._membership.clusters and buffer.is_starved(now_s):
                self._complaints.fail(Obstacle.SELDOM, now_s)
            return None
        points = state.calibrator.calibration.points
        work = partial(acquire, window, state.geometry, points, buffer.attempts)
        links = int(window.heard[window.points < 0].sum())
        return Job(work, partial(self._acquired, window), delay_s(links))

    def _acquired(self, window: Stamps, result: Acquired | Failed) -> None:
        if isinstance(result, Failed) and result.rough:
            result = clocks_from_saved(result.rough, self._state.memory) or result
        if isinstance(result, Failed):
            self._complaints.fail(result.obstacle, self._now_s)
            return
        self._membership.found(result, self._buffer.missed(window))
        self._buffer.succeeded(result.ensemble.anchors)
        self._complaints.succeed()

    def _calibration_job(self, now_s: float) -> Job[Any] | None:
        clusters, state = self._membership.clusters, self._state
        working = clusters and not self._diagnosis.survey.is_refuted
        if not (working and state.calibrator.is_due(now_s, state.links.errors_repeat)):
            return None
        lifted = [each.number for each in state.transmitters.lifted.values()]
        given = clusters[0].ensemble, state.links.model.noise_m, state.systematic_share, lifted
        return state.calibrator.job(*given, self._correct)

    def _correct(self, correction: Correction) -> None:
        state = self._state
        self._generation += correction.is_another_solution
        if correction.confirms_order:
            self._diagnosis.survey.confirm_order()
        state.transmitters.lift(correction.lifts_m)
        if state.paths.synchronized.any():
            state.links.suggest_noise(correction.noise_m)
        state.refresh()
        for cluster in self._membership.clusters:
            cluster.correct(correction)
