"""Watches a cluster's links for clocks that have gone wrong or have lost touch."""

from __future__ import annotations

import numpy as np

from jlas_ros._kernel.locate import LinkTally
from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.clocks.connectivity import components
from jlas_ros.core.clocks.corrupt_stamps import CorruptStamps

_STRIKES = 2.5
_STRIKE_MEMORY_LINKS = 25.0
_SHUT_OUT_LINKS = 30.0


class FaultDetector:
    """Tallies for all of the site's anchors, so that they outlast a change of members."""

    def __init__(self, anchor_count: int) -> None:
        self.troubled = False  # since the last review, a fixed blink has had a wild stamp
        self.corrupt = CorruptStamps(anchor_count)
        self._strikes = np.zeros(anchor_count)  # recent arrivals that no blockage explains
        self._rejected_run = np.zeros(anchor_count)
        self._trusted_s = np.zeros(anchor_count)
        self._ties = np.zeros((anchor_count, anchor_count), bool)
        self._wild = np.zeros(anchor_count)  # fixed blinks in a row that no path explains
        self._fixed_inliers: list[Mask] = []  # not yet counted

    def record(self, tally: LinkTally) -> None:
        """Of the tags' links since the last review."""
        count = tally.judged + tally.impossible
        # Among many links a few strikes are chance, so they count by their share.
        weights = _STRIKE_MEMORY_LINKS / np.maximum(count, _STRIKE_MEMORY_LINKS)
        kept = np.exp(count / -_STRIKE_MEMORY_LINKS)
        self._strikes = self._strikes * kept + tally.impossible * weights
        self._rejected_run = (self._rejected_run + count) * (tally.inliers == 0)
        self._ties |= tally.shared

    def record_fixed(self, inliers: Mask, wild: Mask | None) -> None:
        """Of (B, M) links of fixed transmitters."""
        self._fixed_inliers.append(inliers)
        if wild is not None:
            self._count_fixed_inliers()
            self._wild += wild.sum(axis=0) * ~inliers.any(axis=0)
            self.troubled |= bool(wild.any())

    def review(self, now_s: float) -> None:
        self._count_fixed_inliers()
        self.corrupt.review(now_s)
        self.troubled = False

    def lost(self, anchors: Ints) -> Mask:
        """(M,) counters that have jumped, by the word of fixed transmitters."""
        return self._wild[anchors] > _STRIKES

    def wrong(self, anchors: Ints, now_s: float, patience_s: Floats) -> Mask:
        """(M,) clocks that must be learned again. A blockage gets `patience_s` to clear."""
        suspect = self._rejected_run[anchors] > _SHUT_OUT_LINKS
        self._trusted_s[anchors[~suspect]] = now_s
        shut_out = self._trusted_s[anchors] < now_s - patience_s
        return (self._strikes[anchors] > _STRIKES) | shut_out

    def pardon(self, anchors: Ints) -> None:
        self._strikes[anchors] = self._rejected_run[anchors] = self._wild[anchors] = 0.0
        self.corrupt.pardon(anchors)

    def tie(self, anchors: Ints) -> None:
        self._ties[anchors[:, None], anchors] = True

    def groups(self, anchors: Ints) -> Ints:
        """(M,) a number for each set of anchors that blinks have tied since the last call."""
        cells = anchors[:, None], anchors
        ties, self._ties[cells] = self._ties[cells], False
        return components(ties)

    def _count_fixed_inliers(self) -> None:
        if self._fixed_inliers:
            inliers = np.concatenate(self._fixed_inliers).astype(np.float32)
            self._fixed_inliers.clear()
            self._wild *= ~inliers.any(axis=0)
            self._ties |= inliers.T @ inliers > 0
