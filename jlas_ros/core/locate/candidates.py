"""Guesses of a blink's state with no starting point: exact solutions of minimal sets of links."""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import combinations

import numpy as np

from jlas_ros.core.arrays import Floats, Ints
from jlas_ros.core.locate.pseudoranges import Pseudoranges

# With 40% of the links blocked, all of these sets miss once in 100,000 blinks or less.
_SETS = {2: 56, 3: 90}
_GENERIC_DIRECTION = np.array([0.37, 0.59, 0.71, 0.13])


def candidate_states(blinks: Pseudoranges, dimensions: int) -> Floats:
    """(B, C, 4), for blinks that all have this many unknown coordinates and enough links."""
    heard_first = (~blinks.heard).argsort(axis=1, kind="stable")
    picks = np.array([_sets(links, dimensions) for links in blinks.links.tolist()])
    count, _, sets = picks.shape
    firsts = np.arange(0, heard_first.size, heard_first.shape[1])[:, None]
    # The sets lie along the last axis, where numpy's loops are fast.
    links = heard_first.take(picks.transpose(1, 0, 2) + firsts)
    anchors, ranges_m = blinks.anchors.take(links, axis=1), blinks.ranges_m.take(links + firsts)
    lowest, highest = blinks.boxes.transpose(1, 2, 0)[..., None, None]
    drops_m2 = (anchors[2] - lowest[2, :, 0]) ** 2 * (dimensions == 2)

    roots = _intersect(anchors[:dimensions], ranges_m, drops_m2)
    states = np.zeros((4, count, sets, 2))
    states[:dimensions] = roots[:-1] + anchors[:dimensions, 0, :, :, None]
    states[3] = ranges_m[0, :, :, None] - roots[-1]
    np.minimum(np.maximum(states[:3], lowest), highest, out=states[:3])
    return states.reshape(4, count, -1).transpose(1, 2, 0)


def _intersect(anchors: Floats, ranges_m: Floats, drops_m2: Floats) -> Floats:
    """(D + 1, B, S, 2) both places that fit D + 1 links: the way from the first anchor, and range.

    `anchors` is (D, D + 1, B, S). Differences of squared ranges are linear in the unknowns, which
    leaves a line of solutions. The first link's own equation picks two points on it. Level anchors
    give a point and its mirror image.
    """
    baselines, lags_m = anchors[:, 1:] - anchors[:, :1], ranges_m[1:] - ranges_m[0]
    known = (baselines * baselines).sum(axis=0) - lags_m * lags_m + drops_m2[1:] - drops_m2[0]
    equations = np.concatenate([baselines, lags_m[None], known[None] / 2])
    point, direction = _line(equations)

    a, b = _interval(direction, direction), _interval(point, direction)
    c = _interval(point, point) + drops_m2[0]
    a[np.abs(a) < 1e-12] = 1e-12
    root = np.sqrt(np.maximum(b * b - a * c, 0.0))
    roots = np.empty((*point.shape, 2))
    roots[..., 0] = point + (root - b) / a * direction
    roots[..., 1] = point - (root + b) / a * direction
    return roots


def _line(equations: Floats) -> tuple[Floats, Floats]:
    """(D + 1, B, S) a point and a direction that solve D equations, by Gram and Schmidt.

    Each of `equations[:, d]` is D + 1 factors and a right side. They are overwritten.
    """
    count = equations.shape[1]
    point = np.zeros_like(equations[:-1, 0])
    direction = point + _GENERIC_DIRECTION[: count + 1, None, None]
    for index in range(count):
        equation, later = equations[:, index], equations[:, index + 1 :]
        factors = equation[:-1]
        dual = factors / ((factors * factors).sum(axis=0) + 1e-9)
        point += dual * equation[-1]
        direction -= dual * (factors * direction).sum(axis=0)
        if later.size:
            later -= equation[:, None] * (later[:-1] * dual[:, None]).sum(axis=0)
    return point, direction


def _interval(one: Floats, other: Floats) -> Floats:
    """The product of the ways, less that of the ranges."""
    products = one * other
    return products[:-1].sum(axis=0) - products[-1]


@lru_cache(maxsize=256)
def _sets(links: int, dimensions: int) -> Ints:
    """(dimensions + 1, S) every set if they are few, and otherwise always the same sample."""
    count, size = _SETS[dimensions], dimensions + 1
    if math.comb(links, size) <= count:
        return np.resize(np.array(list(combinations(range(links), size))), (count, size)).T
    every = np.tile(np.arange(links), (count, 1))
    return np.random.default_rng(links).permuted(every, axis=1)[:, :size].T
