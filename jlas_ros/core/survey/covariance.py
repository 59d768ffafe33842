"""How far each point may be wrong, and which ones the data has placed at all."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.model import priors
from jlas_ros.core.survey.problem import PINNED_M, covariance_of
from jlas_ros.core.survey.searching import Alternative

_PLACED_SHARE = 0.5  # of the sketch's error, in a point's worst direction
_FEWEST_PLACED = 3  # two points have a distance, but no shape


def of_points(fit: Fit, alternatives: Sequence[Alternative]) -> Floats:
    """(2K, 2K) of each point's x and y, in the sketch's frame."""
    xy = fit.unknowns.positions[:, :2].ravel()
    covariance_m2 = covariance_of(fit).of(xy)
    if not fit.unknowns.harmonics and fit.rows.tags.any():
        # Over 200 anchors get no terms for their patterns, whose first harmonic is a shift.
        covariance_m2 += np.diag(fit.problem.prior.stds[xy] > PINNED_M) * priors.PATTERN_M**2 / 3
    for chance, moves_m in alternatives:
        covariance_m2 += chance * np.outer(moves_m, moves_m)
    return covariance_m2


def of_shape(covariance_m2: Floats, positions: Floats, weights: Floats | Mask) -> Floats:
    """The same after the turn and the shift that best fit the weighted (K, 2) positions."""
    turning = (positions - positions.mean(axis=0))[:, ::-1] * [-1, 1]
    motions = np.column_stack([np.tile(np.eye(2), (len(positions), 1)), turning.ravel()])
    roots = np.sqrt(weights.repeat(2) * 1.0)
    projection = np.eye(len(motions)) - motions @ np.linalg.pinv(motions * roots[:, None]) * roots
    return projection @ covariance_m2 @ projection.T


def placed_points(
    covariance_m2: Floats, positions: Floats, candidates: Mask, sketch_m: float
) -> Mask:
    """(K,) those whose positions against each other are clearly better known than the sketch's."""
    placed = candidates.copy()
    while placed.sum() >= _FEWEST_PLACED:
        worst_m2 = (
            np.linalg.eigvalsh(blocks(of_shape(covariance_m2, positions, placed)))[:, 1] * placed
        )
        # The turn and the shift take up some of the sketch's error too.
        sketched_m2 = blocks(of_shape(sketch_m**2 * np.eye(len(covariance_m2)), positions, placed))
        shares = worst_m2 / np.linalg.eigvalsh(sketched_m2)[:, 1]
        if shares.max() < _PLACED_SHARE**2:
            return placed
        placed[shares.argmax()] = False
    return np.zeros_like(placed)


def placed_by_pins(covariance_m2: Floats, sketch_m: float) -> Mask:
    """(K,) the same where pins hold the frame, so that no turn or shift is left."""
    return np.asarray(
        np.linalg.eigvalsh(blocks(covariance_m2))[:, 1] < (_PLACED_SHARE * sketch_m) ** 2
    )


def placed_on_a_trajectory(covariance_m2: Floats, sketch_m: float) -> Mask:
    """(K,) those that are clearly better known in some direction.

    Along the line to the drive, an anchor's error is much like its clock's bias. That hardly moves
    a pose, whereas going back to the sketch would.
    """
    return np.asarray(
        np.linalg.eigvalsh(blocks(covariance_m2))[:, 0] < (_PLACED_SHARE * sketch_m) ** 2
    )


def effective_error_m(positions: Floats, covariances_m2: Floats, walks: Floats) -> float:
    """The RMS error of (M, 2) anchors, less what their biases take up on those (N, 2) walks.

    It is taken over all the floor among them, and is an error in any direction that would change
    the ranges as much.
    """
    low, high = positions.min(axis=0), positions.max(axis=0)
    steps = np.linspace(0.05, 0.95, 10)
    floor = low + (high - low) * np.stack(np.meshgrid(steps, steps), axis=2).reshape(-1, 2)
    lines = np.vstack([floor, walks])[:, None] - positions
    lines /= np.linalg.norm(lines, axis=2, keepdims=True) + 1e-9
    changes = lines[: len(floor)] - lines[len(floor) :].mean(axis=0)
    return float(np.sqrt(2 * np.einsum("nmi,mij,nmj->nm", changes, covariances_m2, changes).mean()))


def blocks(covariance_m2: Floats) -> Floats:
    """(K, 2, 2) each point's own covariance."""
    count = len(covariance_m2) // 2
    return covariance_m2.reshape(count, 2, count, 2)[np.arange(count), :, np.arange(count)]
