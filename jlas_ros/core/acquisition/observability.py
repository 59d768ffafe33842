"""Whether the tags' positions can be told from the clocks."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.model import priors

_FEWEST_BLINKS = 4
_CROWD = 12  # groups
_GROUP_RADIUS_M = 1.0
_WIDEST_M = 0.25  # by which the clocks' errors may move a position
# With too few links to spare, a blockage and a wrong position can explain each other.
_FEWEST_SPARE_LINKS, AMPLE_SPARE_LINKS = 2, 16


class Verdict(NamedTuple):
    observable: Mask  # (N,) the blinks whose position the clocks' errors could not move far
    weak: bool  # so few links are spare that systematic errors could have led to a wrong solution


def observe(fit: Fit, anchors: Ints, free_running: bool) -> Verdict:
    """Blinks are grouped by position, so that a still tag's jitter is no change of geometry.

    Clocks that run free can follow a moving tag, so there all of a tag's blinks are one group. Tags
    with few blinks are pooled, or a box full of them would pass for many groups.
    """
    tags, noise_m = fit.rows.senders, fit.problem.noise_m
    pooled = np.bincount(tags)[tags] < _FEWEST_BLINKS
    radii_m = np.where(pooled | (not free_running), _GROUP_RADIUS_M + 5 * noise_m, np.inf)
    positions = _without_common_motion(fit, pooled & free_running)
    groups = _groups(positions, np.where(pooled, -1, tags), radii_m)
    firsts = np.unique(groups, return_index=True)[1]
    members = groups == np.arange(len(firsts))[:, None]
    sizes, counts = members.sum(axis=1, keepdims=True), members @ fit.los

    seen = counts >= 0.5 * sizes
    spare = seen.sum() - (fit.rows.dimensions[firsts] + 1).sum() - (seen.any(axis=0).sum() - 1)
    weak, bias_m2 = bool(spare < AMPLE_SPARE_LINKS), priors.LINK_BIAS_M**2
    if weak:
        # Residuals that last show a larger bias, or a wrong solution; most of it is hidden.
        sums_m = (members @ np.nan_to_num(fit.los * fit.residuals_m))[seen]
        systematic_m2 = ((sums_m / counts[seen]) ** 2).sum() / max(spare, 1)
        bias_m2 = max(bias_m2, systematic_m2 - noise_m**2 / counts[seen].mean())
    weights = counts / (counts * bias_m2 + noise_m**2)

    means = _one_row_each(fit.take(firsts), members @ positions / sizes, counts > 0, anchors)
    gains = np.array(means.gains(weights)[1:])[:, :, anchors]
    own_m2 = (gains**2 / (weights[:, anchors] + 1e-12)).sum(axis=(0, 2))
    if free_running:  # skews and drifts show in a transmitter's many blinks, or in a crowd's
        seldom = sizes < _FEWEST_BLINKS
        shares = sizes / (2 * _FEWEST_BLINKS) * (seldom.sum() >= _CROWD)
        weights = weights * np.where(seldom, shares, 1.0)
    biases_m2 = means.equations(weights).covariance(means.problem.prior).matrix
    clocks_m2 = (gains @ biases_m2 * gains).sum(axis=(0, 2))
    observable = clocks_m2 < np.clip(4 * own_m2, _WIDEST_M**2, (_WIDEST_M + 2 * noise_m) ** 2)

    if weak and (spare < _FEWEST_SPARE_LINKS or _any_outside(means, anchors)):
        observable[:] = False
    rejected = (members @ (fit.rows.heard * 1.0) >= 0.5 * sizes).sum() - seen.sum()
    if spare < min(AMPLE_SPARE_LINKS, rejected):  # so few of so many may agree by chance
        observable[:] = False
    return Verdict(observable[groups], weak)


def _one_row_each(fit: Fit, positions: Floats, links: Mask, anchors: Ints) -> Fit:
    """The groups at their mean positions, with only the clocks' biases free."""
    rows = replace(fit.rows, ranges_m=np.where(links, 0.0, np.nan))
    prior = fit.problem.prior.holding(fit.unknowns.clocks[1:, anchors])
    return fit.with_positions(positions).under(rows=rows, prior=prior)


def _without_common_motion(fit: Fit, pooled: Mask) -> Floats:
    """The positions, less what wrong skews and drifts could add: they string a spot into a path."""
    positions = fit.positions.copy()
    if pooled.sum() >= _CROWD:
        basis = fit.rows.powers[pooled]
        path = basis @ np.linalg.lstsq(basis, positions[pooled], rcond=None)[0]
        positions[pooled] -= path - path.mean(axis=0)
    return positions


def _any_outside(fit: Fit, anchors: Ints) -> bool:
    """Wrong solutions mostly put tags out there, where many positions give like ranges."""
    low, high = fit.points[anchors, :2].min(axis=0), fit.points[anchors, :2].max(axis=0)
    margin_m, positions = 0.1 * (high - low).max() + 0.5, fit.positions[:, :2]
    return bool(((positions < low - margin_m) | (positions > high + margin_m)).any())


def _groups(positions: Floats, tags: Ints, radii_m: Floats) -> Ints:
    """(N,) a number from 0 up for each group of one tag's blinks that lie close together."""
    groups = np.full(len(tags), -1)
    for row in range(len(tags)):
        if groups[row] < 0:
            near = np.linalg.norm(positions - positions[row], axis=1) <= radii_m[row]
            groups[near & (tags == tags[row]) & (groups < 0)] = groups.max() + 1
    return groups
