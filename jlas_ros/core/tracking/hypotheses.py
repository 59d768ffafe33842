"""A filter keeps only the hypotheses that it needs, but a batch has as many for each filter."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.tracking.motion import Gaussians

HYPOTHESES = 8  # at most
_UNUSED = -1e9  # the log weight of one that only fills a row up


def filled_up(log_weights: Floats, counts: Ints, width: int) -> tuple[Ints, Floats]:
    """Runs of so many hypotheses as the rows of a table: its (N, H) numbers and log weights."""
    slots = np.arange(width)
    used = slots < counts[:, None]
    cells = (counts.cumsum() - counts)[:, None] + slots * used
    return cells, np.where(used, log_weights.take(cells), _UNUSED)


def merged(
    states: Gaussians, weights: Floats, clear: Mask, as_one: Mask
) -> tuple[Gaussians, Floats, Ints]:
    """Of (N, H) hypotheses, those with the same clear links become one, and all where `as_one`.

    Gives them with the likeliest first, their log weights, and how many each row has.
    """
    signs = np.where(clear, 1.0, -1.0)
    alike = (signs @ signs.swapaxes(1, 2).copy() == signs.shape[2]) | as_one[:, None, None]
    shares = alike * (weights[:, None] + 1e-300)
    totals, first = shares.sum(axis=2), alike.argmax(axis=2) == np.arange(alike.shape[1])
    log_weights, counts = np.where(first, np.log(totals), _UNUSED), first.sum(axis=1)
    order = np.arange(len(alike))[:, None], (-log_weights).argsort(axis=1)[:, : counts.max()]
    return states.blend(shares[order] / totals[order][..., None]), log_weights[order], counts
