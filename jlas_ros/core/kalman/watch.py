"""Watches a part's links for clocks that have gone wrong or have lost touch."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from jlas_ros.core.arrays import Floats, Ints, Mask

_STRIKES = 2.5
_STRIKE_MEMORY_LINKS = 25.0
_SHUT_OUT_LINKS = 100.0


class Watch:
    """Tallies for all of the site's anchors, so that they outlast a change of members."""

    def __init__(self, anchor_count: int) -> None:
        self._strikes = np.zeros(anchor_count)  # recent arrivals that no blockage explains
        self._rejected_run = np.zeros(anchor_count)
        self._ties = np.zeros((anchor_count, anchor_count), bool)
        self._sums = np.zeros((2, anchor_count))  # recent links, and rejected ones

    def record(self, anchors: Ints, heard: Mask, clear: Mask, impossible: Mask) -> None:
        """(B, M) links of sound fixes."""
        links, used = heard.sum(axis=0), clear.sum(axis=0)
        kept = np.exp(links / -_STRIKE_MEMORY_LINKS)
        strikes = np.minimum(impossible.sum(axis=0), 1 + links / 8)
        self._strikes[anchors] = self._strikes[anchors] * kept + strikes
        self._rejected_run[anchors] = (self._rejected_run[anchors] + links) * (used == 0)
        self._sums[:, anchors] += [links, links - used]
        some = clear * 1.0
        self._ties[anchors[:, None], anchors] |= some.T @ some > 0

    def wrong(self, anchors: Ints) -> Mask:
        """(M,) clocks that must be learned again."""
        return (self._strikes[anchors] > _STRIKES) | (self._rejected_run[anchors] > _SHUT_OUT_LINKS)

    def pardon(self, anchors: Ints) -> None:
        self._strikes[anchors] = self._rejected_run[anchors] = 0.0

    def tie(self, anchors: Ints) -> None:
        self._ties[anchors[:, None], anchors] = True

    def groups(self, anchors: Ints) -> Ints:
        """(M,) a number for each set of anchors that blinks have tied since the last call."""
        cells = anchors[:, None], anchors
        labels: Ints = connected_components(self._ties[cells], directed=False)[1]
        self._ties[cells] = False
        return labels

    def rejected_shares(self) -> Floats:
        """Of each of the site's anchors' links, over the last few calls."""
        shares: Floats = self._sums[1] / (self._sums[0] + 5)
        self._sums *= 0.7
        return shares
