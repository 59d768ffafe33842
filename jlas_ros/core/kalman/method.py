"""The default method, as the engine sees it."""

from __future__ import annotations

import math

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.instant import Instant, Solution
from jlas_ros.core.kalman import reasons
from jlas_ros.core.kalman.acquire.acquisition import Acquired, acquire
from jlas_ros.core.kalman.acquire.audit import Audit
from jlas_ros.core.kalman.acquire.buffer import StampBuffer
from jlas_ros.core.kalman.clocks.ensemble import LIGHT_M_S
from jlas_ros.core.kalman.geometry import Geometry
from jlas_ros.core.kalman.locate.pseudoranges import are_enough, count_dimensions
from jlas_ros.core.kalman.locate.transmitters import Transmitters
from jlas_ros.core.kalman.membership import Membership
from jlas_ros.core.kalman.reasons import Obstacle
from jlas_ros.core.kalman.stamps import Stamps
from jlas_ros.core.results import Clock, ClockState, Level, Notice
from jlas_ros.core.site import LIGHT_M_PER_NS, Site

_REVIEW_S = {True: 0.2, False: 0.55}  # by whether anything seems amiss
_PATIENT_ATTEMPTS = 3


class KalmanMethod:
    """Hands each blink to the cluster of the site that heard it best, and acquires new clusters."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._geometry = Geometry(site)
        self._transmitters = Transmitters(site)
        self._membership = Membership(self._geometry, self._transmitters)
        self._buffer = StampBuffer(site.clock.free_running)
        self._audit = Audit(site.clock.free_running)
        self._columns = {name: column for column, name in enumerate(site.anchor_ids)}
        self._obstacle = Obstacle.WAITING
        self._failures = 0
        self._failed_s = self._reviewed_s = self._now_s = -math.inf
        self._heard = np.zeros(len(site.anchors), bool)  # since the last review

    def step(self, instant: Instant) -> Solution:
        now_s = self._now_s = float(instant.times_s[-1])
        raw, solution = self._window(instant), Solution.empty(*instant.heard.shape)
        self._membership.drop_lapsed(now_s)
        failed = self._solve(raw, solution)
        self._buffer.add(raw, failed)
        if (window := self._buffer.due(now_s)) is not None:
            self._acquire(window)
        elif self._membership.clusters and (window := self._audit.due(raw, now_s)) is not None:
            self._second_opinion(window)
        elif not self._membership.clusters and self._buffer.is_starved(now_s):
            self._obstacle, self._failed_s = Obstacle.SELDOM, now_s
            self._failures = _PATIENT_ATTEMPTS
        self._heard |= raw.heard.any(axis=0)
        if abs(now_s - self._reviewed_s) > _REVIEW_S[self._membership.unsettled()]:
            self._membership.review(now_s, self._heard)
            self._reviewed_s, self._heard = now_s, np.zeros_like(self._heard)
        return solution

    def clocks(self) -> list[Clock]:
        ids, unknown = self._site.anchor_ids, (math.nan,) * 3
        clocks = [Clock(name, ClockState.ACQUIRING, *unknown) for name in ids]
        for anchor in self._membership.misplaced:
            clocks[anchor] = Clock(ids[anchor], ClockState.DISTRUSTED, *unknown)
        for cluster in self._membership.clusters:
            ensemble, state = cluster.ensemble, cluster.ensemble.filter.state
            offsets_m = (ensemble.bases - ensemble.bases[0]) * ensemble.tick_m + state[0]
            skews = state[1] if len(state) > 1 else np.zeros_like(offsets_m)
            stds_m = np.sqrt(np.maximum(ensemble.filter.offsets_m2.diagonal(), 0.0))
            figures = np.column_stack(
                [
                    (offsets_m - offsets_m.mean()) / LIGHT_M_PER_NS,
                    (skews - skews.mean()) / LIGHT_M_S * 1e6,
                    stds_m / LIGHT_M_PER_NS,
                ]
            )
            for anchor, row in zip(ensemble.anchors.tolist(), figures.tolist(), strict=True):
                clocks[anchor] = Clock(ids[anchor], ClockState.SYNCHRONIZED, *row)
        return clocks

    def noise_ns(self) -> float:
        clusters = self._membership.clusters
        return float(clusters[0].model.noise_m / LIGHT_M_PER_NS) if clusters else math.nan

    def notices(self) -> list[Notice]:
        notices = [self._misplaced(*accused) for accused in self._membership.misplaced.items()]
        if self._failures >= _PATIENT_ATTEMPTS and self._now_s < self._failed_s + 5.0:
            which = "Some anchors'" if self._membership.clusters else "The"
            text = f"{which} clocks are not known: {self._obstacle.value}."
            notices.append(Notice(f"acquiring_{self._obstacle.name.lower()}", "", Level.WARN, text))
        return notices

    def forget(self, agent_id: str) -> None:
        self._transmitters.forget(agent_id)

    def _window(self, instant: Instant) -> Stamps:
        tags, heard = self._transmitters.rows(instant.agent_ids), instant.heard
        sent = np.zeros(heard.shape, bool)
        for row, agent_id in enumerate(instant.agent_ids):
            if agent_id in self._columns:
                sent[row, self._columns[agent_id]] = True
        return Stamps(
            tags, instant.times_s, instant.ticks, heard, sent, self._transmitters.boxes(tags)
        )

    def _solve(self, raw: Stamps, solution: Solution) -> Mask:
        """Fill `solution`, and return the blinks that better clocks might have served."""
        clusters = self._membership.clusters
        if len(clusters) == 1:
            served = clusters[0].step(raw, np.arange(len(raw.tags)), solution)
        else:
            served = self._share_out(raw, solution)
        failed = np.zeros(len(raw.tags), bool)
        if len(served) < len(failed):
            failed = are_enough(raw.heard.sum(axis=1), count_dimensions(raw.boxes))
            failed[served] = False
            for row in np.flatnonzero(~solution.located).tolist():
                reason = self._obstacle.value if failed[row] else reasons.FEW_LINKS
                solution.withheld.setdefault(row, reason)
        return failed

    def _share_out(self, raw: Stamps, solution: Solution) -> Ints:
        clusters, served = self._membership.clusters, [np.zeros(0, int)]
        if clusters:
            links = [raw.heard[:, cluster.ensemble.columns].sum(axis=1) for cluster in clusters]
            owners = np.argmax(links, axis=0)
            for owner in np.unique(owners).tolist():
                rows = np.flatnonzero(owners == owner)
                served.append(clusters[owner].step(raw.take(rows), rows, solution))
        return np.concatenate(served)

    def _acquire(self, window: Stamps) -> None:
        result = acquire(self._trusted(window), self._geometry, self._buffer.attempts)
        if isinstance(result, Obstacle):
            self._obstacle, self._failed_s = result, self._now_s
            self._failures += 1
        elif result:
            self._adopt(result)

    def _second_opinion(self, window: Stamps) -> None:
        believed = self._transmitters.hints(window.tags, window.host_s).positions
        result = acquire(self._trusted(window), self._geometry, self._audit.count, believed)
        if isinstance(result, Acquired):
            self._adopt(result)

    def _trusted(self, window: Stamps) -> Stamps:
        window.heard[:, list(self._membership.misplaced)] = False
        return window

    def _adopt(self, acquired: Acquired) -> None:
        self._membership.found(acquired.ensemble, acquired.model)
        self._buffer.succeeded(acquired.ensemble.anchors)
        self._obstacle, self._failures = Obstacle.WAITING, 0
        if acquired.frail:
            self._audit.begin(self._now_s)

    def _misplaced(self, anchor: int, place: Floats) -> Notice:
        name = self._site.anchor_ids[anchor]
        gap_m = np.linalg.norm(place - self._site.anchor_positions[anchor])
        text = (
            f"Anchor {name} is not used: its position in the site file seems {gap_m:.1f} m off."
            f" Its arrival times fit about [{place[0]:.1f}, {place[1]:.1f}, {place[2]:.1f}];"
            " survey it again."
        )
        return Notice("anchor_misplaced", name, Level.ERROR, text)
