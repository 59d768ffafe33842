"""Decides which anchors belong to which cluster of the site."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from jlas_ros.core.acquisition.acquisition import Acquired
from jlas_ros.core.arrays import Mask
from jlas_ros.core.clocks.joining import newcomer
from jlas_ros.core.clocks.past_fixes import FixLog
from jlas_ros.core.clocks.stamps import Stamps
from jlas_ros.core.health.reasons import Obstacle
from jlas_ros.core.instant import Solution
from jlas_ros.core.kalman.cluster import Cluster
from jlas_ros.core.kalman.site_state import SiteState

_SPLIT_S, _SPLIT_BLINKS = 3.0, 20
# With an anchor that is always late. A clock that something holds steady is less likely at fault.
_PATIENCE_S, _STEADY_PATIENCE_S = 10.0, 60.0
_COASTING_M = 1.5  # an anchor that no blink ties to the rest stays while its clock is this sure


class Membership:
    """A cluster is a set of anchors whose clocks are known against each other."""

    def __init__(self, site: SiteState) -> None:
        self.clusters: list[Cluster] = []  # the largest first
        self._site = site
        self._faults = site.faults
        self._free_running = site.geometry.site.clock.free_running
        self._left_s = np.full(site.geometry.anchor_count, -math.inf)  # earlier stamps are no use
        self._newcomers = True  # anchors that report and are in no cluster

    def found(self, acquired: Acquired, missed: Iterable[Stamps]) -> None:
        """A new cluster, which takes its anchors from any other. It has `missed` some rounds."""
        site, anchors = self._site, acquired.ensemble.anchors
        for cluster in list(self.clusters):
            cluster.learn()
            self._keep(cluster, ~np.isin(cluster.ensemble.anchors, anchors))
        self._faults.pardon(anchors)
        if not self.clusters:
            site.links.restart(acquired.noise_m)
            site.refresh()
        if acquired.jitters_m is not None:
            site.paths.first_jitters_m2[anchors] = acquired.jitters_m**2
        # Known paths bring free-running clocks back to the biases that they had.
        if acquired.located or not self._free_running:
            site.calibrator.forget(anchors)
        site.calibrator.restart()

        cluster = Cluster(
            acquired.ensemble, site, None if acquired.calibrated else Obstacle.WAITING
        )
        if acquired.located and not self._free_running:
            cluster.keep_past_blinks(*acquired.located)
        for stamps in missed:
            present = [
                row for row, n in enumerate(stamps.senders) if n in site.transmitters.by_number
            ]
            cluster.step(stamps, present, Solution.empty(*stamps.heard.shape))
        self.clusters.append(cluster)

    def synchronized(self) -> Mask:
        """(M,) the anchors that are in a cluster, and that fixed paths synchronize."""
        return self._site.paths.synchronized & self._members()

    def unsettled(self) -> bool:
        """Whether a review may be needed soon."""
        return self._newcomers or self._faults.troubled or bool(self._site.tally.impossible.any())

    def drop_lapsed(self, now_s: float) -> None:
        self.clusters = [cluster for cluster in self.clusters if not cluster.has_lapsed(now_s)]

    def review(self, now_s: float, heard: Mask) -> None:
        """`heard`, (M,), marks the anchors that have reported since the last review."""
        self._site.review(now_s)
        for cluster in list(self.clusters):
            cluster.learn()
            self._mend(cluster, now_s)
        for cluster in list(self.clusters) if self._free_running else []:
            if now_s > cluster.split_s + _SPLIT_S and cluster.blinks_since_split > _SPLIT_BLINKS:
                self._split(cluster, now_s)

        self._newcomers = bool((heard & ~self._members()).any())
        recruiting = self._newcomers or len(self.clusters) > 1
        for cluster in list(self.clusters):
            cluster.past_fixes = (cluster.past_fixes or FixLog()) if recruiting else None
            if recruiting and cluster in self.clusters:
                self._recruit(cluster, now_s, heard)
        self.clusters.sort(key=lambda cluster: -len(cluster.ensemble.anchors))

    def _members(self) -> Mask:
        members = np.zeros(len(self._left_s), bool)
        for cluster in self.clusters:
            members[cluster.ensemble.anchors] = True
        return members

    def _mend(self, cluster: Cluster, now_s: float) -> None:
        """A wrong clock is dropped, to be learned again. If paths hold it, its bias is wrong."""
        anchors = cluster.ensemble.anchors
        synchronized, lost = self._site.paths.synchronized[anchors], self._faults.lost(anchors)
        steady = synchronized | (not self._free_running)
        wrong = self._faults.wrong(
            anchors, now_s, np.where(steady, _STEADY_PATIENCE_S, _PATIENCE_S)
        )
        if self._free_running and synchronized.mean() > 0.5:
            # Variances count from the mean of all clocks, so one that has run away widens each.
            has_run_away = cluster.ensemble.variances_m2() > self._site.geometry.size_m**2
            lost = lost | ~synchronized & has_run_away
        if not (wrong | lost).any():
            return
        if (biased := wrong & synchronized & ~lost).any():
            self._faults.pardon(anchors[biased])
            self._site.calibrator.schedule.hurry()
        if (dropped := lost | wrong & ~synchronized).any():
            self._left_s[anchors[dropped]] = now_s
            self._keep(cluster, ~dropped)

    def _keep(self, cluster: Cluster, kept: Mask) -> None:
        if kept.sum() < 2:
            self.clusters.remove(cluster)
        elif not kept.all():
            cluster.ensemble = cluster.ensemble.take(np.flatnonzero(kept))

    def _split(self, cluster: Cluster, now_s: float) -> None:
        """Clocks that no blink ties any more run apart without bound, and must be parted."""
        cluster.split_s, cluster.blinks_since_split = now_s, 0
        groups = self._faults.groups(cluster.ensemble.anchors)
        sizes = np.bincount(groups)
        for group in np.flatnonzero(sizes >= 3):
            if group != sizes.argmax():
                ensemble = cluster.ensemble.take(np.flatnonzero(groups == group))
                self.clusters.append(Cluster(ensemble, self._site, cluster.obstacle))
                cluster.past_fixes = None  # or its last fixes would join the two again
        coasting = (sizes[groups] < 3) & (cluster.ensemble.variances_m2() < _COASTING_M**2)
        self._keep(cluster, (groups == sizes.argmax()) | coasting)

    def _recruit(self, cluster: Cluster, now_s: float, heard: Mask) -> None:
        """Takes in the anchors that hear this cluster's tags, each with its own cluster."""
        site, strangers = self._site, heard.copy()
        strangers[cluster.ensemble.anchors] = False
        lately = (
            cluster.past_fixes.recent(now_s) if cluster.past_fixes and strangers.any() else None
        )
        if lately is None:
            return
        strangers &= lately.heard[lately.host_s > now_s - 0.5].any(axis=0)
        joinings, points = [], site.calibrator.calibration.points
        for anchor in np.flatnonzero(strangers).tolist():
            if not strangers[anchor]:
                continue
            fixes = lately.take(lately.heard[:, anchor] & (lately.host_s > self._left_s[anchor]))
            joining = newcomer(anchor, points[anchor], fixes, cluster.ensemble, site.links.model)
            if joining is None:
                continue
            self._faults.pardon(joining.anchors)
            if other := next((c for c in self.clusters if anchor in c.ensemble.anchors), None):
                self.clusters.remove(other)
                joining = other.ensemble.retimed(joining)
            elif not self._free_running:
                site.calibrator.forget(joining.anchors)
            joinings.append(joining)
            strangers[joining.anchors] = False
            self._faults.tie(np.append(joining.anchors, cluster.ensemble.anchors[0]))
        if joinings:
            cluster.ensemble = cluster.ensemble.joined(*joinings)
