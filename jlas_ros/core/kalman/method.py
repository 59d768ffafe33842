"""The default method, as the engine sees it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from jlas_ros.core.acquisition.acquisition import acquire
from jlas_ros.core.acquisition.buffer import StampBuffer
from jlas_ros.core.arrays import Ints, Mask
from jlas_ros.core.calibration.calibrator import Correction
from jlas_ros.core.calibration.findings import faults, findings, wrong_heights
from jlas_ros.core.calibration.saved import SavedCalibration
from jlas_ros.core.clocks.stamps import Stamps
from jlas_ros.core.clocks.synchronize import gathers
from jlas_ros.core.health import reasons
from jlas_ros.core.health.reasons import Obstacle
from jlas_ros.core.instant import Instant, Solution
from jlas_ros.core.integrity.diagnosis import Diagnosis
from jlas_ros.core.kalman.complaints import Complaints
from jlas_ros.core.kalman.handover import links_of
from jlas_ros.core.kalman.membership import Membership
from jlas_ros.core.kalman.site_state import SiteState
from jlas_ros.core.links import Links
from jlas_ros.core.locate.pseudoranges import are_enough, count_dimensions
from jlas_ros.core.results import Clock, ClockState, Notice
from jlas_ros.core.site import LIGHT_M_PER_NS, Site
from jlas_ros.core.slices import Sliced, Worker

_REVIEW_S = {True: 0.2, False: 0.55}  # by whether anything seems amiss
_SEARCH_LINKS_PER_S = 1.5e6  # about two thirds of a core, while there is a search to do
_FIXED_WAIT_S = 0.2  # a clock keeps to a line for so long
_LEAPING = 5.0  # times the noise of the fixes


class KalmanMethod:
    """Hands each blink to the cluster of the site that heard it best, and acquires new clusters."""

    def __init__(self, site: Site, saved: SavedCalibration | None = None) -> None:
        self.waits_for_jobs = True
        self._site, self._saved = site, saved
        self._start_afresh()
        self._diagnosis = Diagnosis(self._state.geometry)
        self._searcher = Worker(_SEARCH_LINKS_PER_S)
        self._columns = {name: column for column, name in enumerate(site.anchor_ids)}
        self._reviewed_s = self._now_s = -math.inf
        self._heard = np.zeros(len(site.anchors), bool)  # since the last review

    def step(self, instant: Instant) -> Solution:
        while self.work():
            pass
        self._now_s = float(instant.times_s[-1])
        instant = self._vetted(instant)
        self._state.memory.advance(self._now_s)
        if self._diagnosis.survey.is_refuted:
            solution = Solution.empty(*instant.heard.shape)
        else:
            solution = self._solve(instant)
            self._calibrate()
        self._searcher.earn(self._now_s)
        self._searcher.job = self._searcher.job or self._search(self._now_s)
        if objection := self._diagnosis.objection(self._now_s):
            solution.withhold(range(len(instant.seqs)), objection)
        elif doubt_m2 := self._diagnosis.survey.doubt_m2:
            solution.covariances += np.diag([doubt_m2, doubt_m2, 0.0])
        return solution

    def work(self, ahead_s: float = 0.0) -> bool:
        return self._searcher.work(ahead_s) or self._state.calibrator.worker.work(ahead_s)

    def links(self, instant: Instant, rows: Ints) -> Links:
        clusters = [] if self._diagnosis.objection(self._now_s) else self._membership.clusters
        links = links_of(instant, rows, clusters, self._state)
        links.widen(self._diagnosis.survey.doubt_m2)
        return links

    def clocks(self) -> list[Clock]:
        ids, unknown = self._site.anchor_ids, (math.nan,) * 3
        calibration = self._state.calibrator.calibration
        doubts_m2 = calibration.covariance_m2.diagonal()[: len(ids)] + self._state.paths.doubts_m2
        clocks = [Clock(name, ClockState.ACQUIRING, *unknown) for name in ids]
        for ensemble in (each.ensemble for each in self._membership.clusters if not each.obstacle):
            figures = ensemble.figures(doubts_m2[ensemble.columns]).tolist()
            for anchor, row in zip(ensemble.anchors.tolist(), figures, strict=True):
                clocks[anchor] = Clock(ids[anchor], ClockState.SYNCHRONIZED, *row)
        for anchor in calibration.unknowns.movable:
            clocks[anchor] = replace(clocks[anchor], state=ClockState.DISTRUSTED)
        return clocks

    def noise_ns(self) -> float:
        clusters = self._membership.clusters
        return float(clusters[0].model.noise_m / LIGHT_M_PER_NS) if clusters else math.nan

    def notices(self) -> list[Notice]:
        state = self._state
        notices = [*self._diagnosis.notices(self._now_s), *state.memory.notices()]
        if self._diagnosis.survey.objects:
            return notices
        if not self._diagnosis.is_in_doubt(self._now_s):
            notices += faults(self._site, state.calibrator.calibration, state.paths)
            notices += wrong_heights(self._site, state.transmitters.lifts_m())
        return [
            *notices,
            *state.faults.corrupt.notices(self._site.anchor_ids),
            *self._complaints.notices(self._now_s, [c.obstacle for c in self._membership.clusters]),
        ]

    def findings(self) -> list[Notice]:
        if self._diagnosis.survey.objects or all(c.obstacle for c in self._membership.clusters):
            return []
        state = self._state
        learned = findings(self._site, state.calibrator.calibration, state.paths)
        return [*learned, *state.memory.findings()]

    def calibration(self) -> SavedCalibration | None:
        """What was learned under a survey that is in doubt is not kept."""
        memory = self._state.memory
        return memory.given if self._diagnosis.is_in_doubt(self._now_s) else memory.calibration()

    def forget(self, agent_id: str) -> None:
        self._state.transmitters.forget(agent_id)

    def _start_afresh(self) -> None:
        self._state = SiteState(self._site, self._saved)
        self._membership = Membership(self._state)
        self._buffer = StampBuffer(self._state.geometry)
        self._complaints = Complaints(self._site)
        self._waiting: list[Stamps] = []

    def _vetted(self, instant: Instant) -> Instant:
        twins = self._diagnosis.impostors.twins
        vetted = self._diagnosis.step(instant)
        if self._diagnosis.impostors.twins > twins:
            self._buffer.clear()
        return vetted

    def _search(self, now_s: float) -> Sliced[None]:
        """The diagnosis goes first, so that no clocks are acquired from what it would throw out."""
        diagnosis, restarts = self._diagnosis, self._diagnosis.restarts
        yield from diagnosis.examine(now_s)
        if diagnosis.restarts > restarts:  # what was learned from an impostor, or at wrong places
            self._site = diagnosis.site
            self._start_afresh()
        elif not diagnosis.survey.is_refuted:
            yield from self._acquire()

    def _solve(self, instant: Instant) -> Solution:
        """Fixed transmitters' blinks give no pose, so they wait for the next tag's."""
        if self._waiting and self._now_s > self._waiting[0].host_s[0] + _FIXED_WAIT_S:
            self._solve_waiting()
        self._waiting.append(stamps := self._stamps(instant))
        if stamps.paths.min() >= 0 and self._is_steady():
            return Solution.empty(*instant.heard.shape)
        return self._solve_waiting().last(len(instant.seqs))

    def _solve_waiting(self) -> Solution:
        waiting, self._waiting = self._waiting, []
        stamps = Stamps.stacked(waiting) if len(waiting) > 1 else waiting[0]
        solution = Solution.empty(*stamps.heard.shape)
        self._buffer.add(stamps, self._locate_and_synchronize(stamps, solution))
        self._review(stamps)
        return solution

    def _is_steady(self) -> bool:
        clusters = self._membership.clusters
        settled = bool(clusters) and not self._membership.unsettled()
        return settled and not gathers(clusters[0].ensemble)

    def _stamps(self, instant: Instant) -> Stamps:
        transmitters, heard = self._state.transmitters, instant.heard
        tags = transmitters.rows(instant.agent_ids)
        self._state.paths.note_ticks(instant.ticks, self._site.clock.tick_hz)
        boxes, paths = transmitters.boxes(tags), np.full(len(tags), -1)
        sent = np.zeros(heard.shape, bool)
        for row in (boxes[:, 0, 0] == boxes[:, 1, 0]).nonzero()[0].tolist():
            name = instant.agent_ids[row]
            paths[row] = self._state.paths.row(name, boxes[row, 0], self._columns.get(name))
            sent[row] = self._state.paths.own[paths[row]]
        return Stamps(tags, paths, instant.times_s, instant.ticks, heard, sent, boxes)

    def _locate_and_synchronize(self, stamps: Stamps, solution: Solution) -> Mask:
        """Fill `solution`, and return the blinks that better clocks might have served."""
        self._membership.drop_lapsed(float(stamps.host_s[-1]))
        clusters = self._membership.clusters
        if len(clusters) == 1:
            served = clusters[0].step(stamps, np.arange(len(stamps.tags)), solution)
        else:
            served = self._share_out(stamps, solution)
        failed = np.zeros(len(stamps.tags), bool)
        if len(served) < len(failed):
            failed = are_enough(stamps.heard.sum(axis=1), count_dimensions(stamps.boxes))
            failed[served] = False
            for row in np.flatnonzero(~solution.located).tolist():
                reason = self._complaints.obstacle.value if failed[row] else reasons.FEW_LINKS
                solution.withheld.setdefault(row, reason)
        for row, reason in solution.withheld.items():
            solution.withheld[row] = self._complaints.worded(reason)
        return failed

    def _share_out(self, stamps: Stamps, solution: Solution) -> Ints:
        clusters, served = self._membership.clusters, [np.zeros(0, int)]
        if clusters:
            links = [stamps.heard[:, cluster.ensemble.columns].sum(axis=1) for cluster in clusters]
            owners = np.argmax(links, axis=0)
            for owner in np.unique(owners).tolist():
                rows = np.flatnonzero(owners == owner)
                served.append(clusters[owner].step(stamps.take(rows), rows, solution))
        return np.concatenate(served)

    def _acquire(self) -> Sliced[None]:
        buffer, state, now_s = self._buffer, self._state, self._now_s
        if (window := buffer.due(now_s, self._membership.held())) is None:
            if not self._membership.clusters and buffer.is_starved(now_s):
                self._complaints.fail(Obstacle.SELDOM, now_s)
            return
        anchors = state.calibrator.calibration.anchors
        result = yield from acquire(window, state.geometry, anchors, buffer.attempts, state.memory)
        if isinstance(result, Obstacle):
            self._complaints.fail(result, self._now_s)
            return
        yield from self._membership.found(result, buffer.missed(window))
        buffer.succeeded(result.ensemble.anchors)
        self._complaints.succeed()

    def _review(self, stamps: Stamps) -> None:
        self._heard |= stamps.heard.any(axis=0)
        now_s = float(stamps.host_s[-1])
        if abs(now_s - self._reviewed_s) > _REVIEW_S[self._membership.unsettled()]:
            self._membership.review(now_s, self._heard)
            self._reviewed_s, self._heard = now_s, np.zeros_like(self._heard)
            self._complaints.review(now_s, self._noise_m(), bool(self._state.paths.names))

    def _noise_m(self) -> float:
        """The stamps' jitter needs no clocks, but takes a tag that leaps about for noise."""
        known_m = [each.model.noise_m for each in self._membership.clusters if not each.obstacle]
        jitter_m = self._diagnosis.jitter_m()
        if known_m and not (self._site.clock.free_running and jitter_m < _LEAPING * known_m[0]):
            return known_m[0]
        return jitter_m

    def _calibrate(self) -> None:
        if not (clusters := self._membership.clusters) or self._membership.founding:
            return
        ensemble, model = clusters[0].ensemble, clusters[0].model
        lasting_share = self._state.lasting_share(model.noise_m)
        calibrator = self._state.calibrator
        calibrator.worker.earn(self._now_s, calibrator.schedule.haste(self._now_s))
        calibrator.step(self._now_s, ensemble, model, lasting_share, self._correct)

    def _correct(self, correction: Correction) -> None:
        self._state.transmitters.lift(correction.lifts_m)
        for cluster in self._membership.clusters:
            cluster.correct(correction)
