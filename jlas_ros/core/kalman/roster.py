"""Decides which anchors belong to which part of the site, and which are not to be trusted."""

from __future__ import annotations

import math

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.kalman.ensemble import Ensemble
from jlas_ros.core.kalman.history import History
from jlas_ros.core.kalman.joining import newcomer
from jlas_ros.core.kalman.layout import Layout
from jlas_ros.core.kalman.links import LinkModel
from jlas_ros.core.kalman.part import Part
from jlas_ros.core.kalman.survey import examine
from jlas_ros.core.kalman.tracks import Tracks
from jlas_ros.core.kalman.watch import Watch

_SPLIT_S, _SPLIT_BLINKS = 3.0, 20
_PATIENCE_S = {True: 10.0, False: 60.0}  # with an anchor that is always late, by free_running
_COASTING_M = 1.5  # an anchor that no blink ties to the rest stays while its clock is this sure
_SURVEY_S = 2.0
_JOINING_S = 8.0  # the oldest fix that may introduce an anchor


class Roster:
    """A part is a set of anchors whose clocks are known against each other."""

    def __init__(self, layout: Layout, tracks: Tracks) -> None:
        count = layout.anchors.shape[1]
        self.parts: list[Part] = []
        self.misplaced: dict[int, Floats] = {}  # anchor: where its arrivals put it
        self._layout = layout
        self._tracks = tracks
        self._watch = Watch(count)
        self._left_s = np.full(count, -math.inf)  # its earlier stamps are of no use
        self._suspicion = np.zeros(count)
        self._surveyed_s = -math.inf
        self._newcomers = True  # anchors that report and are in no part

    def found(self, ensemble: Ensemble, model: LinkModel) -> None:
        """A new part, which takes its anchors from any other."""
        for part in list(self.parts):
            part.learn()
            self._keep(part, ~np.isin(part.ensemble.anchors, ensemble.anchors))
        self._watch.pardon(ensemble.anchors)
        self.parts.append(Part(ensemble, model, self._layout, self._tracks, self._watch))

    def unsettled(self) -> bool:
        """Whether a review may be needed soon."""
        return self._newcomers or any(part.troubled for part in self.parts)

    def drop_lapsed(self, now_s: float) -> None:
        self.parts = [part for part in self.parts if not part.has_lapsed(now_s)]

    def review(self, now_s: float, heard: Mask) -> None:
        """`heard`, (M,), marks the anchors that have reported since the last review."""
        free_running = self._layout.site.clock.free_running
        for part in list(self.parts):
            part.learn()
            wrong = self._watch.wrong(part.ensemble.anchors, now_s, _PATIENCE_S[free_running])
            if wrong.any():
                anchors = part.ensemble.anchors[wrong]
                self._left_s[anchors] = now_s
                self._suspicion[anchors] += 0.3
                self._keep(part, ~wrong)
        if free_running:
            for part in list(self.parts):
                if now_s > part.split_s + _SPLIT_S and part.blinks_since_split > _SPLIT_BLINKS:
                    self._split(part, now_s)
        outside = heard.copy()
        for part in self.parts:
            outside[part.ensemble.columns] = False
        self._newcomers = int(outside.sum()) > len(self.misplaced)
        if now_s > self._surveyed_s + _SURVEY_S:
            self._surveyed_s = now_s
            self._survey(outside)
        for part in list(self.parts) if outside.any() or len(self.parts) > 1 else []:
            if part in self.parts:
                self._recruit(part, now_s, heard)
        self.parts.sort(key=lambda part: -len(part.ensemble.anchors))

    def _keep(self, part: Part, kept: Mask) -> None:
        if kept.sum() < 2:
            self.parts.remove(part)
        elif not kept.all():
            part.ensemble = part.ensemble.take(np.flatnonzero(kept))

    def _split(self, part: Part, now_s: float) -> None:
        """Clocks that no blink ties any more run apart without bound, and must be parted."""
        part.split_s, part.blinks_since_split = now_s, 0
        groups = self._watch.groups(part.ensemble.anchors)
        sizes = np.bincount(groups)
        for group in np.flatnonzero(sizes >= 3):
            if group != sizes.argmax():
                ensemble = part.ensemble.take(np.flatnonzero(groups == group))
                model = LinkModel(**vars(part.model))
                self.parts.append(Part(ensemble, model, self._layout, self._tracks, self._watch))
                part.history = History()  # or the other part's last fixes would join them again
        coasting = (sizes[groups] < 3) & (
            part.ensemble.filter.offsets_m2.diagonal() < _COASTING_M**2
        )
        self._keep(part, (groups == sizes.argmax()) | coasting)

    def _recruit(self, part: Part, now_s: float, heard: Mask) -> None:
        """Take in the anchors that hear this part's tags, each with any part that it is in."""
        strangers = heard.copy()
        strangers[[*part.ensemble.anchors, *self.misplaced]] = False
        if not strangers.any() or (lately := part.history.since(now_s - _JOINING_S)) is None:
            return
        strangers &= lately.heard[lately.host_s > now_s - 0.5].any(axis=0)
        for anchor in np.flatnonzero(strangers).tolist():
            if anchor in part.ensemble.anchors:
                continue
            witnesses = lately.take(
                lately.heard[:, anchor] & (lately.host_s > self._left_s[anchor])
            )
            place = self._layout.anchors[:, anchor]
            joining = newcomer(anchor, place, witnesses, part.ensemble, part.model)
            if joining is None:
                continue
            self._watch.pardon(joining.anchors)
            if other := next((p for p in self.parts if anchor in p.ensemble.anchors), None):
                self.parts.remove(other)
                joining = other.ensemble.retimed(joining)
            part.ensemble = part.ensemble.joined(joining)
            self._watch.tie(np.append(joining.anchors, part.ensemble.anchors[0]))

    def _survey(self, outside: Mask) -> None:
        """Examine the anchors that fit worst, and those `outside` any part."""
        shares = self._watch.rejected_shares()
        self._suspicion += np.maximum(shares - np.median(shares) - 0.15, 0) + 0.2 * outside
        suspects: Ints = np.argsort(-self._suspicion)[:3]
        suspects = suspects[self._suspicion[suspects] > 0.1]
        self._suspicion[suspects] = 0.0
        for part in list(self.parts) if len(suspects) else []:
            if (lately := part.history.since(-math.inf)) is None:
                continue
            for anchor in suspects.tolist():
                witnesses = lately.take(lately.heard[:, anchor])
                place = self._layout.anchors[:, anchor]
                verdict = examine(anchor, place, witnesses, part.ensemble, part.model.noise_m)
                if verdict and verdict.misplaced:
                    self.misplaced[anchor] = verdict.place
                elif verdict:
                    self.misplaced.pop(anchor, None)
        for part in list(self.parts) if self.misplaced else []:
            self._keep(part, ~np.isin(part.ensemble.anchors, list(self.misplaced)))
