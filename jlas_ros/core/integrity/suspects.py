"""Picks the few anchors and references for which a misplacement is worth a fit."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.arrays import Floats
from jlas_ros.core.model import priors

_FEWEST_POSITIONS = 8.0  # before that, a wrong clock bias can look like a wrong position too
_FITTING_CHI2 = 2.0
# A suspect has so many misfits, counted by position, over a share that is so much above the usual.
_SUSPICIOUS_LINKS, _MORE_MISFITS = 2.0, 0.1
_MOST_SHARING_BLAME = 12  # anchors
_LARGEST_CHI2 = 100.0  # of a link that a small shift may explain


def suspects(fit: Fit) -> list[tuple[int, int]]:
    """Points, each with the keyframe from which on it may have been elsewhere."""
    if not fit.rows.tags.any():
        return []
    anchors = _misfitting_anchors(fit) if fit.rows.distinct_positions >= _FEWEST_POSITIONS else []
    if anchors and shares_blame(fit):
        worst, since = anchors[0]
        pulled = _pulled_hardest(fit, since)
        anchors = [(worst, since), *[(pulled, since)] * (pulled != worst)]
    return anchors + _misfitting_reference(fit)


def shares_blame(fit: Fit) -> bool:
    """Whether one misplaced anchor makes others misfit too. Many anchors outvote it."""
    return fit.unknowns.anchor_count <= _MOST_SHARING_BLAME


def sums_to_the_end(values: Floats) -> Floats:
    """For each row, its sum with all later ones. The largest shows where a change began."""
    return values[::-1].cumsum(axis=0)[::-1]


def _misfitting_anchors(fit: Fit) -> list[tuple[int, int]]:
    """The worst two. No blockage makes a link early, so those count double."""
    rows, held = fit.rows, ~fit.problem.prior.free_points[: fit.unknowns.anchor_count]
    positions = rows.heard * (rows.tags / rows.crowding)[:, None]
    misfits = positions * (fit.chi2 > _FITTING_CHI2) * (1 + (fit.residuals_m < 0))
    shares = misfits.sum(axis=0) / (positions.sum(axis=0) + 1e-9)
    allowed = np.median(shares[positions.any(axis=0)]) + _MORE_MISFITS
    surplus = sums_to_the_end(misfits - allowed * positions) * held
    return [
        (anchor, int(rows.keyframes[surplus[:, anchor].argmax()]))
        for anchor in np.argsort(-surplus.max(axis=0))[:2].tolist()
        if surplus[:, anchor].max() > _SUSPICIOUS_LINKS
    ]


def _pulled_hardest(fit: Fit, since: int) -> int:
    """By a score test. A fix follows a link that is early, and takes its neighbours for NLoS."""
    rows, prior = fit.rows, fit.problem.prior
    held = np.flatnonzero(~prior.free_points[: fit.unknowns.anchor_count])
    weights = (rows.tags & (rows.keyframes >= since)) / rows.crowding
    weights = weights[:, None] * (fit.chi2 < _LARGEST_CHI2) / fit.problem.variances_m2
    xy = fit.unknowns.positions[held, :2]
    equations = fit.under(prior=prior.freeing(xy, priors.MISPLACEMENT_M[0])).equations(weights)
    gains = [
        each.gradient @ np.linalg.solve(each.information + np.eye(2), each.gradient)
        for each in map(equations.take, xy)
    ]
    return int(held[np.argmax(gains)])


def _misfitting_reference(fit: Fit) -> list[tuple[int, int]]:
    rows = fit.rows
    references = np.flatnonzero(rows.fixed & (rows.senders >= fit.unknowns.anchor_count))
    held = ~fit.problem.prior.free_points[rows.senders[references]]
    misfits = (rows.heard & ~fit.inliers)[references].sum(axis=1) * held
    if misfits.max(initial=0) < _SUSPICIOUS_LINKS:
        return []
    return [(int(rows.senders[references[misfits.argmax()]]), 0)]
