"""Fits the parts of a drive that agree, and leaves out those that do not.

A jump in the trajectory, or clocks that were wrong for a while, move many poses the same way. A
robust loss alone would be drawn towards them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from jlas_ros.core.align.fit import Fit, Placement, Prior, fit
from jlas_ros.core.align.poses import Poses
from jlas_ros.core.align.search import FEWEST_POSES
from jlas_ros.core.align.trajectory import Path
from jlas_ros.core.arrays import Mask

_SEED_SHARE = 1 / 3  # of the way: with so much, a piece between jumps is believed
_HALF_RATIO = 2.0  # by which a half must fit better than the whole
_RUN_POSES = 31  # whose median distance tells a stretch that is off from single bad poses
_OFF_M = 0.15  # a stretch is off if it is further than this, and than so many times the usual:
_OFF_RATIOS = 2.5, 4.0  # for a whole piece between jumps, and for any run of poses


@dataclass(frozen=True)
class Stretch:
    """The longest one that was left out though its poses were sure of themselves."""

    from_s: float
    until_s: float
    distance_m: float
    share: float  # of the way
    at_a_jump: bool


def seeds(poses: Poses, path: Path) -> Iterator[Poses]:
    """The poses to start from, the best first.

    A SLAM jumps to correct itself, so its last piece is the one that holds in the saved map.
    """
    pieces = path.pieces(poses.times_s)
    lines = np.bincount(pieces, poses.weights * path.covers(poses.times_s))
    (driven,) = lines.nonzero()
    if len(driven) > 1:
        for piece in dict.fromkeys([driven[-1], lines.argmax()]):
            if lines[piece] >= _SEED_SHARE * lines.sum():
                yield poses[pieces == piece]
    yield poses


def fit_what_agrees(
    poses: Poses, seed: Poses, path: Path, start: Placement, prior: Prior
) -> tuple[Fit, Stretch | None]:
    """Both the poses and the seed among them are `usable`."""
    found = _or_its_better_half(fit(seed, path, start, prior), path)
    off = _off(poses, path, found)
    if (off.any() or len(found.poses) < len(poses)) and (~off).sum() >= FEWEST_POSES:
        found = fit(poses[~off], path, found.placement, prior)
    return found, _longest(poses, off, path, found.placement)


def _or_its_better_half(found: Fit, path: Path) -> Fit:
    """A jump that a filter has smoothed, or that fell between sparse samples, makes no pieces."""
    poses = found.poses
    if found.distance_m > poses.median(poses.claims_m):
        shares = poses.weights.cumsum() / poses.weights.sum()
        for half in (poses[shares > 0.5], poses[shares <= 0.5]):
            if len(half) >= FEWEST_POSES:
                alternative = fit(half, path, found.placement, found.prior)
                if _HALF_RATIO * alternative.distance_m < found.distance_m:
                    return alternative
    return found


def _off(poses: Poses, path: Path, found: Fit) -> Mask:
    distances_m = np.abs(found.placement.misses(poses, path))
    of_piece_m, of_run_m = (max(_OFF_M, ratio * found.distance_m) for ratio in _OFF_RATIOS)
    off: Mask = median_filter(distances_m, _RUN_POSES) > of_run_m
    pieces = path.pieces(poses.times_s + found.placement.offset_s)
    fitted = np.median(path.pieces(found.poses.times_s + found.placement.offset_s))
    for piece in np.unique(pieces[pieces != fitted]):
        rows = pieces == piece
        off[rows] |= poses[rows].median(distances_m[rows]) > of_piece_m
    return off


def _longest(poses: Poses, off: Mask, path: Path, placement: Placement) -> Stretch | None:
    distances_m = np.abs(placement.misses(poses, path))
    pieces = path.pieces(poses.times_s + placement.offset_s)
    edges = np.flatnonzero(np.diff(off, prepend=False, append=False)).reshape(-1, 2)
    stretches = []
    for first, end in edges.tolist():
        rows = np.arange(first, end)
        run, around = poses[rows], pieces[max(first - 1, 0) : end + 1]
        distance_m = run.median(distances_m[rows])
        if distance_m > run.median(run.claims_m):
            share = float(run.weights.sum() / poses.weights.sum())
            span_s = run.times_s.item(0), run.times_s.item(-1)
            stretches.append(Stretch(*span_s, distance_m, share, bool(around[0] != around[-1])))
    return max(stretches, key=lambda each: each.share, default=None)
