"""Watches a cluster's links for clocks that have gone wrong or have lost touch."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.clocks.connectivity import components
from jlas_ros.core.clocks.corrupt_stamps import CorruptStamps
from jlas_ros.core.locate.link_memory import LinkVerdicts

_STRIKES = 2.5
_STRIKE_MEMORY_LINKS = 25.0
_SHUT_OUT_LINKS = 30.0


class FaultDetector:
    """Tallies for all of the site's anchors, so that they outlast a change of members."""

    def __init__(self, anchor_count: int) -> None:
        self.troubled = False  # since the last review, a link has come that no blockage explains
        self.corrupt = CorruptStamps(anchor_count)
        self._strikes = np.zeros(anchor_count)  # recent arrivals that no blockage explains
        self._rejected_run = np.zeros(anchor_count)
        self._trusted_s = np.zeros(anchor_count)
        self._ties = np.zeros((anchor_count, anchor_count), bool)
        self._wild = np.zeros(anchor_count)  # fixed blinks in a row that no path explains

    def record(self, anchors: Ints, links: LinkVerdicts) -> None:
        clear = (links.clear > 0.5).astype(np.float32)
        strikes, used = links.impossible.sum(axis=0), clear.sum(axis=0)
        count = links.judged.sum(axis=0) + strikes
        # Among many links a few strikes are chance, so they count by their share.
        weights = _STRIKE_MEMORY_LINKS / np.maximum(count, _STRIKE_MEMORY_LINKS)
        kept = np.exp(count / -_STRIKE_MEMORY_LINKS)
        self._strikes[anchors] = self._strikes[anchors] * kept + strikes * weights
        self._rejected_run[anchors] = (self._rejected_run[anchors] + count) * (used == 0)
        self._ties[anchors[:, None], anchors] |= clear.T @ clear > 0

    def record_fixed(self, anchors: Ints, fitted: Mask, wild: Mask) -> None:
        self._wild[anchors] = (self._wild[anchors] + wild.sum(axis=0)) * ~fitted.any(axis=0)
        self.troubled |= bool(wild.any())
        ties = fitted.astype(np.float32)
        self._ties[anchors[:, None], anchors] |= ties.T @ ties > 0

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
