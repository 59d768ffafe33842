"""Decides which anchors belong to which cluster of the site, and which are not to be trusted."""

from __future__ import annotations

import math

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.kalman.calibrate.misplaced_anchor import examine
from jlas_ros.core.kalman.clocks.ensemble import Ensemble
from jlas_ros.core.kalman.clocks.fault_detector import FaultDetector
from jlas_ros.core.kalman.clocks.joining import newcomer
from jlas_ros.core.kalman.clocks.witnesses import WitnessLog
from jlas_ros.core.kalman.cluster import Cluster
from jlas_ros.core.kalman.geometry import Geometry
from jlas_ros.core.kalman.locate.link_model import LinkModel
from jlas_ros.core.kalman.locate.transmitters import Transmitters

_SPLIT_S, _SPLIT_BLINKS = 3.0, 20
_PATIENCE_S = {True: 10.0, False: 60.0}  # with an anchor that is always late, by free_running
_COASTING_M = 1.5  # an anchor that no blink ties to the rest stays while its clock is this sure
_SURVEY_S = 2.0
_JOINING_S = 8.0  # the oldest fix that may introduce an anchor


class Membership:
    """A cluster is a set of anchors whose clocks are known against each other."""

    def __init__(self, geometry: Geometry, transmitters: Transmitters) -> None:
        count = geometry.anchors.shape[1]
        self.clusters: list[Cluster] = []
        self.misplaced: dict[int, Floats] = {}  # anchor: where its arrivals put it
        self._geometry = geometry
        self._transmitters = transmitters
        self._faults = FaultDetector(count)
        self._left_s = np.full(count, -math.inf)  # its earlier stamps are of no use
        self._suspicion = np.zeros(count)
        self._surveyed_s = -math.inf
        self._newcomers = True  # anchors that report and are in no cluster

    def found(self, ensemble: Ensemble, model: LinkModel) -> None:
        """A new cluster, which takes its anchors from any other."""
        for cluster in list(self.clusters):
            cluster.learn()
            self._keep(cluster, ~np.isin(cluster.ensemble.anchors, ensemble.anchors))
        self._faults.pardon(ensemble.anchors)
        self.clusters.append(
            Cluster(ensemble, model, self._geometry, self._transmitters, self._faults)
        )

    def unsettled(self) -> bool:
        """Whether a review may be needed soon."""
        return self._newcomers or any(cluster.troubled for cluster in self.clusters)

    def drop_lapsed(self, now_s: float) -> None:
        self.clusters = [cluster for cluster in self.clusters if not cluster.has_lapsed(now_s)]

    def review(self, now_s: float, heard: Mask) -> None:
        """`heard`, (M,), marks the anchors that have reported since the last review."""
        free_running = self._geometry.site.clock.free_running
        for cluster in list(self.clusters):
            cluster.learn()
            wrong = self._faults.wrong(cluster.ensemble.anchors, now_s, _PATIENCE_S[free_running])
            if wrong.any():
                anchors = cluster.ensemble.anchors[wrong]
                self._left_s[anchors] = now_s
                self._suspicion[anchors] += 0.3
                self._keep(cluster, ~wrong)
        if free_running:
            for cluster in list(self.clusters):
                if (
                    now_s > cluster.split_s + _SPLIT_S
                    and cluster.blinks_since_split > _SPLIT_BLINKS
                ):
                    self._split(cluster, now_s)
        outside = heard.copy()
        for cluster in self.clusters:
            outside[cluster.ensemble.columns] = False
        self._newcomers = int(outside.sum()) > len(self.misplaced)
        if now_s > self._surveyed_s + _SURVEY_S:
            self._surveyed_s = now_s
            self._survey(outside)
        for cluster in list(self.clusters) if outside.any() or len(self.clusters) > 1 else []:
            if cluster in self.clusters:
                self._recruit(cluster, now_s, heard)
        self.clusters.sort(key=lambda cluster: -len(cluster.ensemble.anchors))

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
                self.clusters.append(
                    Cluster(ensemble, model, self._geometry, self._transmitters, self._faults)
                )
                # Or the other cluster's last fixes would join them again.
                cluster.witnesses = WitnessLog()
        coasting = (sizes[groups] < 3) & (
            cluster.ensemble.filter.offsets_m2.diagonal() < _COASTING_M**2
        )
        self._keep(cluster, (groups == sizes.argmax()) | coasting)

    def _recruit(self, cluster: Cluster, now_s: float, heard: Mask) -> None:
        """Take in the anchors that hear this cluster's tags, each with its own cluster."""
        strangers = heard.copy()
        strangers[[*cluster.ensemble.anchors, *self.misplaced]] = False
        if not strangers.any() or (lately := cluster.witnesses.since(now_s - _JOINING_S)) is None:
            return
        strangers &= lately.heard[lately.host_s > now_s - 0.5].any(axis=0)
        for anchor in np.flatnonzero(strangers).tolist():
            if anchor in cluster.ensemble.anchors:
                continue
            witnesses = lately.take(
                lately.heard[:, anchor] & (lately.host_s > self._left_s[anchor])
            )
            place = self._geometry.anchors[:, anchor]
            joining = newcomer(anchor, place, witnesses, cluster.ensemble, cluster.model)
            if joining is None:
                continue
            self._faults.pardon(joining.anchors)
            if other := next((p for p in self.clusters if anchor in p.ensemble.anchors), None):
                self.clusters.remove(other)
                joining = other.ensemble.retimed(joining)
            cluster.ensemble = cluster.ensemble.joined(joining)
            self._faults.tie(np.append(joining.anchors, cluster.ensemble.anchors[0]))

    def _survey(self, outside: Mask) -> None:
        """Examine the anchors that fit worst, and those `outside` any cluster."""
        shares = self._faults.rejected_shares()
        self._suspicion += np.maximum(shares - np.median(shares) - 0.15, 0) + 0.2 * outside
        suspects: Ints = np.argsort(-self._suspicion)[:3]
        suspects = suspects[self._suspicion[suspects] > 0.1]
        self._suspicion[suspects] = 0.0
        for cluster in list(self.clusters) if len(suspects) else []:
            if (lately := cluster.witnesses.since(-math.inf)) is None:
                continue
            for anchor in suspects.tolist():
                witnesses = lately.take(lately.heard[:, anchor])
                place = self._geometry.anchors[:, anchor]
                verdict = examine(anchor, place, witnesses, cluster.ensemble, cluster.model.noise_m)
                if verdict and verdict.misplaced:
                    self.misplaced[anchor] = verdict.place
                elif verdict:
                    self.misplaced.pop(anchor, None)
        for cluster in list(self.clusters) if self.misplaced else []:
            self._keep(cluster, ~np.isin(cluster.ensemble.anchors, list(self.misplaced)))
