"""Guesses of a blink's state with no starting point: exact solutions of minimal sets of links."""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import combinations

import numpy as np

from jlas_ros.core.arrays import Floats, Ints
from jlas_ros.core.kalman.locate.pseudoranges import Pseudoranges

# With 40% of the links blocked, all of these sets miss once in 100,000 blinks or less.
_SETS = {2: 56, 3: 90}
_GENERIC_DIRECTION = np.array([0.37, 0.59, 0.71, 0.13])


def candidate_states(blinks: Pseudoranges, dimensions: int) -> Floats:
    """(B, C, 4), for blinks that all have this many unknown coordinates and enough links."""
    heard_first = np.argsort(~blinks.heard, axis=1, kind="stable")
    picks = np.array([_sets(links, dimensions) for links in blinks.links.tolist()])
    rows = np.arange(len(picks))[:, None, None]
    links = heard_first[rows, picks]
    anchors, ranges_m = blinks.anchors.T[links], blinks.ranges_m[rows, links]
    heights_m = blinks.boxes[:, 0, 2, None, None]
    drops_m2 = (anchors[..., 2] - heights_m) ** 2 * (dimensions == 2)

    roots = _intersect(anchors[..., :dimensions], ranges_m, drops_m2)
    states = np.empty((*roots.shape[:-1], 4))
    states[..., 2] = heights_m
    states[..., :dimensions] = roots[..., :-1] + anchors[:, :, :1, :dimensions]
    states[..., 3] = ranges_m[:, :, :1] - roots[..., -1]
    states = states.reshape(len(picks), -1, 4)
    states[..., :3] = np.clip(states[..., :3], blinks.boxes[:, :1], blinks.boxes[:, 1:])
    return states


def _intersect(anchors: Floats, ranges_m: Floats, drops_m2: Floats) -> Floats:
    """(..., 2, D + 1) both places that fit D + 1 links: the way from the first anchor, and range.

    Differences of squared ranges are linear in these, which leaves a line of solutions. The first
    link's own equation picks two points on it. Level anchors give a point and its mirror image.
    """
    baselines = anchors[..., 1:, :] - anchors[..., :1, :]
    lags_m = ranges_m[..., 1:] - ranges_m[..., :1]
    matrix = np.concatenate([baselines, lags_m[..., None]], axis=-1)
    known = (baselines**2).sum(axis=-1) - lags_m**2 + drops_m2[..., 1:] - drops_m2[..., :1]
    size = matrix.shape[-1]
    generic = _GENERIC_DIRECTION[:size]
    transposed = matrix.swapaxes(-1, -2)
    gram = matrix @ transposed
    gram += np.eye(size - 1) * (1e-10 * gram[..., :1, :1] + 1e-9)
    solved = transposed @ np.linalg.solve(gram, np.stack([known / 2, matrix @ generic], axis=-1))
    point, direction = solved[..., 0], generic - solved[..., 1]

    signs = np.append(np.ones(size - 1), -1.0)
    a, b = (direction * direction) @ signs, (point * direction) @ signs
    c = (point * point) @ signs + drops_m2[..., 0]
    a = np.where(np.abs(a) < 1e-12, 1e-12, a)
    root = np.sqrt(np.maximum(b * b - a * c, 0.0))
    along = np.stack([root - b, -root - b], axis=-1) / a[..., None]
    roots: Floats = point[..., None, :] + along[..., None] * direction[..., None, :]
    return roots


@lru_cache(maxsize=256)
def _sets(links: int, dimensions: int) -> Ints:
    """(S, dimensions + 1) every set if they are few, and otherwise always the same sample."""
    count, size = _SETS[dimensions], dimensions + 1
    if math.comb(links, size) <= count:
        return np.resize(np.array(list(combinations(range(links), size))), (count, size))
    every = np.tile(np.arange(links), (count, 1))
    return np.random.default_rng(links).permuted(every, axis=1)[:, :size]
