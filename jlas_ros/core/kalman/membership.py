"""Decides which anchors belong to which cluster of the site."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from jlas_ros.core.acquisition.acquisition import Acquired
from jlas_ros.core.arrays import Mask
from jlas_ros.core.clocks.joining import newcomer
from jlas_ros.core.clocks.stamps import Stamps
from jlas_ros.core.clocks.witnesses import WitnessLog
from jlas_ros.core.instant import Solution
from jlas_ros.core.kalman.cluster import Cluster
from jlas_ros.core.kalman.site_state import SiteState
from jlas_ros.core.model.link_model import LinkModel
from jlas_ros.core.slices import Sliced

_SPLIT_S, _SPLIT_BLINKS = 3.0, 20
# With an anchor that is always late. A clock that something holds steady is less likely at fault.
_PATIENCE_S, _STEADY_PATIENCE_S = 10.0, 60.0
_COASTING_M = 1.5  # an anchor that no blink ties to the rest stays while its clock is this sure
_CATCHING_UP_COST, _CALL_LINKS = 25, 100
_JOINING_S = 8.0  # the oldest fix that may introduce an anchor


class Membership:
    """A cluster is a set of anchors whose clocks are known against each other."""

    def __init__(self, site: SiteState) -> None:
        self.clusters: list[Cluster] = []
        self.founding = False  # a new cluster is catching up, and is not yet among them
        self._site = site
        self._faults = site.faults
        self._free_running = site.geometry.site.clock.free_running
        # Its earlier stamps are of no use.
        self._left_s = np.full(site.geometry.anchors.shape[1], -math.inf)
        self._newcomers = True  # anchors that report and are in no cluster

    def found(self, acquired: Acquired, missed: Iterable[Stamps]) -> Sliced[None]:
        """A new cluster, which takes its anchors from any other. It has `missed` some rounds."""
        site, anchors = self._site, acquired.ensemble.anchors
        for cluster in list(self.clusters):
            cluster.learn()
            self._keep(cluster, ~np.isin(cluster.ensemble.anchors, anchors))
        self._faults.pardon(anchors)
        if acquired.jitters_m is not None:
            site.paths.first_jitters_m[anchors] = acquired.jitters_m
        # Known paths bring free-running clocks back to the level that they had.
        if acquired.located or not self._free_running:
            site.calibrator.forget(anchors)
        site.calibrator.restart()
        cluster = Cluster(acquired.ensemble, acquired.model, site, acquired.levelled)
        if acquired.located and not self._free_running:
            cluster.recall(*acquired.located)
        self.founding = True
        for stamps in missed:
            cluster.step(stamps, np.arange(len(stamps.tags)), Solution.empty(*stamps.heard.shape))
            yield _CATCHING_UP_COST * (_CALL_LINKS + stamps.heard.sum())
        self.founding = False
        self.clusters.append(cluster)

    def held(self) -> Mask:
        """(M,) the anchors that are in a cluster, and that fixed paths hold."""
        held = np.zeros(len(self._left_s), bool)
        for cluster in self.clusters:
            held[cluster.ensemble.columns] = self._site.paths.held[cluster.ensemble.columns]
        return held

    def unsettled(self) -> bool:
        """Whether a review may be needed soon."""
        return self._newcomers or self._faults.troubled

    def drop_lapsed(self, now_s: float) -> None:
        self.clusters = [cluster for cluster in self.clusters if not cluster.has_lapsed(now_s)]

    def review(self, now_s: float, heard: Mask) -> None:
        """`heard`, (M,), marks the anchors that have reported since the last review."""
        self._site.paths.review(now_s)
        self._faults.corrupt.review(now_s)
        self._faults.troubled = False
        for cluster in list(self.clusters):
            cluster.learn()
            self._mend(cluster, now_s)
        for cluster in list(self.clusters) if self._free_running else []:
            if now_s > cluster.split_s + _SPLIT_S and cluster.blinks_since_split > _SPLIT_BLINKS:
                self._split(cluster, now_s)
        outside = heard.copy()
        for cluster in self.clusters:
            outside[cluster.ensemble.columns] = False
        self._newcomers = bool(outside.any())
        for cluster in list(self.clusters) if outside.any() or len(self.clusters) > 1 else []:
            if cluster in self.clusters and not self.founding:
                self._recruit(cluster, now_s, heard)
        self.clusters.sort(key=lambda cluster: -len(cluster.ensemble.anchors))

    def _mend(self, cluster: Cluster, now_s: float) -> None:
        """A wrong clock is dropped, to be learned again. If paths hold it, its level is wrong."""
        anchors, calibrator = cluster.ensemble.anchors, self._site.calibrator
        held, lost = self._site.paths.held[anchors], self._faults.lost(anchors)
        steady = held | (not self._free_running)
        wrong = self._faults.wrong(
            anchors, now_s, np.where(steady, _STEADY_PATIENCE_S, _PATIENCE_S)
        )
        if (doubted := wrong & held & ~lost).any():
            self._faults.pardon(anchors[doubted])
            calibrator.schedule.hurry()
        if (dropped := lost | wrong & ~held).any():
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
                model = LinkModel(**vars(cluster.model))
                self.clusters.append(Cluster(ensemble, model, self._site))
                # Or the other cluster's last fixes would join them again.
                cluster.witnesses = WitnessLog()
        coasting = (sizes[groups] < 3) & (
            cluster.ensemble.filter.offsets_m2.diagonal() < _COASTING_M**2
        )
        self._keep(cluster, (groups == sizes.argmax()) | coasting)

    def _recruit(self, cluster: Cluster, now_s: float, heard: Mask) -> None:
        """Take in the anchors that hear this cluster's tags, each with its own cluster."""
        strangers = heard.copy()
        strangers[cluster.ensemble.anchors] = False
        if not strangers.any() or (lately := cluster.witnesses.since(now_s - _JOINING_S)) is None:
            return
        strangers &= lately.heard[lately.host_s > now_s - 0.5].any(axis=0)
        joinings = []
        for anchor in np.flatnonzero(strangers).tolist():
            if not strangers[anchor]:
                continue
            witnesses = lately.take(
                lately.heard[:, anchor] & (lately.host_s > self._left_s[anchor])
            )
            place = self._site.calibrator.calibration.anchors[:, anchor]
            joining = newcomer(anchor, place, witnesses, cluster.ensemble, cluster.model)
            if joining is None:
                continue
            self._faults.pardon(joining.anchors)
            if other := next((p for p in self.clusters if anchor in p.ensemble.anchors), None):
                self.clusters.remove(other)
                joining = other.ensemble.retimed(joining)
            elif not self._free_running:
                self._site.calibrator.forget(joining.anchors)
            joinings.append(joining)
            strangers[joining.anchors] = False
            self._faults.tie(np.append(joining.anchors, cluster.ensemble.anchors[0]))
        if joinings:
            cluster.ensemble = cluster.ensemble.joined(*joinings)
