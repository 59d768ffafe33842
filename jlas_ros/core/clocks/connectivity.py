"""Which anchors are tied together."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Ints, Mask


def components(ties: Mask) -> Ints:
    """(M,) the first anchor of each one's connected set, from symmetric (M, M) ties.

    scipy has this, but importing it would stall the live node for a fifth of a second.
    """
    labels = np.arange(len(ties))
    while True:
        lowest = np.where(ties, labels, labels[:, None]).min(axis=1)
        if (lowest == labels).all():
            return labels
        labels = lowest[lowest]


def components_of(heard: Mask) -> Ints:
    """(M,) the same for anchors that are tied by hearing one of (N, M) rows together."""
    ties = heard.astype(np.float32)
    return components(ties.T @ ties > 0)
