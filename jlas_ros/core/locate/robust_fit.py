"""Refines a guess of each blink's state, and settles which of its links are in line of sight."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.locate.pseudoranges import (
    Pseudoranges,
    along_links,
    link_products,
    times_vector,
)
from jlas_ros.core.model.link_model import LinkModel

_DAMPING = np.diag([0.05, 0.05, 0.05, 0.0])  # per m^2; keeps a step short where links say little
_MOST_RELABELLINGS = 4
_LINEAR_M = 0.15  # over a step this short, ranges change linearly


@dataclass(slots=True)
class Fit:
    states: Floats  # (B, 4) m
    covariances: Floats  # (B, 4, 4) m^2, for the link variances that were given
    residuals_m: Floats  # (B, M)
    clear: Floats  # (B, M) the chance that a link is in line of sight
    left_out_m: Floats  # (B, M) each link's residual against the fix of the other links
    left_out_m2: Floats  # (B, M) and its variance in line of sight

    def take(self, rows: Ints) -> Fit:
        return Fit(*(getattr(self, name).take(rows, axis=0) for name in self.__slots__))

    def put(self, rows: Ints, other: Fit) -> None:
        for name in self.__slots__:
            getattr(self, name)[rows] = getattr(other, name)

    def early(self) -> Mask:
        """(B, M) links that came too soon, which no blockage explains."""
        return (self.clear < 0.5) & (self.left_out_m < 0.0)


def refine(
    blinks: Pseudoranges,
    states: Floats,
    variances_m2: Floats,
    model: LinkModel,
    slacks_m2: Iterable[Floats | float],
) -> Fit:
    states, clear = descend(blinks, states, variances_m2, model, slacks_m2)
    return settle_labels(blinks, states, variances_m2, model, clear)


def descend(
    blinks: Pseudoranges,
    states: Floats,
    variances_m2: Floats,
    model: LinkModel,
    slacks_m2: Iterable[Floats | float],
    tethers: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Reweighted least squares, one step for each slack that is added to the variances.

    Returns the states, and each link's chance of being clear. The blinks' stiffness also pulls the
    states towards any (B, 4) `tethers`.
    """
    damped = blinks.stiffness + _DAMPING
    for slack_m2 in slacks_m2:
        residuals_m, slopes = blinks.linearize(states)
        loose_m2 = variances_m2 + slack_m2
        clear = model.clear_chance(residuals_m, loose_m2, blinks.odds)
        weighted = slopes * (clear / loose_m2)[:, None]
        normal = weighted @ slopes.transpose(0, 2, 1) + damped
        pulls = weighted @ residuals_m[:, :, None]
        if tethers is not None:
            pulls += blinks.stiffness @ (tethers - states)[:, :, None]
        steps = np.linalg.solve(normal, pulls)[:, :, 0]
        states = blinks.moved(states, steps)
    return states, clear


def settle_labels(
    blinks: Pseudoranges,
    states: Floats,
    variances_m2: Floats,
    model: LinkModel,
    clear: Floats,
    tethers: Floats | None = None,
) -> Fit:
    """Judge each link by the fix of the others, because a link can pull its own residual to 0."""
    unchecked = (blinks.links - blinks.dimensions <= 1)[:, None]
    for _ in range(_MOST_RELABELLINGS):
        residuals_m, slopes = blinks.linearize(states)
        weights = clear / variances_m2
        gains, covariances = blinks.gains(slopes, weights)
        steps = times_vector(gains, residuals_m)
        if tethers is not None:
            steps += times_vector(covariances @ blinks.stiffness, tethers - states)
        spread_m2 = link_products(covariances @ slopes, slopes)
        others_share = np.maximum(1.0 - weights * spread_m2, 1e-6)
        residuals_m -= along_links(steps, slopes)
        left_out_m = residuals_m / others_share
        left_out_m2 = variances_m2 + spread_m2 / others_share
        verdict = model.clear_chance(left_out_m, left_out_m2, blinks.odds)
        # A link that no other checks is taken at its word, and the covariance allows for that.
        np.putmask(verdict, others_share < 0.01, clear)
        verdict = np.maximum(verdict, unchecked) * blinks.heard
        flipped = (verdict > 0.5) != (clear > 0.5)
        strides_m = np.abs(steps[:, :3])
        if not np.count_nonzero(flipped) and strides_m.max() < _LINEAR_M:
            states, clear = blinks.moved(states, steps), verdict
            break
        strides_m = strides_m.max(axis=1, keepdims=True)
        states = blinks.moved(states, steps / np.maximum(strides_m, 1.0))
        clear = _drop_only_the_worst(clear, verdict, flipped, left_out_m / np.sqrt(left_out_m2))
    else:  # where it has not settled, only the links that fit as they are count as clear
        residuals_m = blinks.linearize(states)[0]
        as_they_are = model.clear_chance(residuals_m, variances_m2)
        clear = np.where(strides_m < 2 * _LINEAR_M, clear, np.minimum(clear, as_they_are))
    return Fit(states, covariances, residuals_m, clear, left_out_m * blinks.heard, left_out_m2)


def _drop_only_the_worst(clear: Floats, verdict: Floats, flipped: Mask, scores: Floats) -> Floats:
    """One bad link makes its neighbours look bad too, so each round drops one, late ones first."""
    accused = flipped & (clear > 0.5)
    worst = (np.maximum(scores, -0.7 * scores) * accused).argmax(axis=1)
    accused[np.arange(len(clear)), worst] = False
    return np.where(accused, clear, verdict)
