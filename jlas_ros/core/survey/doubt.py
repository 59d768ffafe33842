"""How far each point may be wrong, and which ones the data has placed at all."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.survey.model import SurveyFit
from jlas_ros.core.survey.searching import Rival

_PLACED_SHARE = 0.5  # of the sketch's error, in a point's worst direction
_FEWEST_PLACED = 3  # two points have a distance, but no shape


def covariance_m2(fit: SurveyFit, rivals: Sequence[Rival]) -> Floats:
    """(2K, 2K) of each point's x and y, in the sketch's frame."""
    unknowns, xy = fit.unknowns, fit.unknowns.xy.ravel()
    doubt_m2 = fit.covariance_m2()[np.ix_(xy, xy)]
    if not unknowns.harmonics and not fit.problem.fixed.all():
        # Over 200 anchors get no terms for their patterns, whose first harmonic is a shift.
        doubt_m2 += np.diag(np.repeat(unknowns.sketch_m > 0, 2)) * fit.sizes.bearing_m**2 / 3
    for chance, moves_m in rivals:
        doubt_m2 += chance * np.outer(moves_m, moves_m)
    return doubt_m2


def of_shape(doubt_m2: Floats, places: Floats, weights: Floats | Mask) -> Floats:
    """The same after the turn and the shift that fit the (K, 2) places best, by these weights."""
    turning = (places - places.mean(axis=0))[:, ::-1] * [-1, 1]
    motions = np.column_stack([np.tile(np.eye(2), (len(places), 1)), turning.ravel()])
    roots = np.sqrt(weights.repeat(2) * 1.0)
    projection = np.eye(len(motions)) - motions @ np.linalg.pinv(motions * roots[:, None]) * roots
    return projection @ doubt_m2 @ projection.T


def placed_points(doubt_m2: Floats, places: Floats, candidates: Mask, sketch_m: float) -> Mask:
    """(K,) those whose places against each other are clearly better known than the sketch's."""
    placed = candidates.copy()
    while placed.sum() >= _FEWEST_PLACED:
        worst_m2 = np.linalg.eigvalsh(blocks(of_shape(doubt_m2, places, placed)))[:, 1] * placed
        # The turn and the shift take up some of the sketch's error too.
        sketched_m2 = blocks(of_shape(sketch_m**2 * np.eye(len(doubt_m2)), places, placed))
        shares = worst_m2 / np.linalg.eigvalsh(sketched_m2)[:, 1]
        if shares.max() < _PLACED_SHARE**2:
            return placed
        placed[shares.argmax()] = False
    return np.zeros_like(placed)


def placed_by_pins(doubt_m2: Floats, sketch_m: float) -> Mask:
    """(K,) the same where pins hold the frame, so that no turn or shift is left."""
    return np.asarray(np.linalg.eigvalsh(blocks(doubt_m2))[:, 1] < (_PLACED_SHARE * sketch_m) ** 2)


def blocks(doubt_m2: Floats) -> Floats:
    """(K, 2, 2) each point's own covariance."""
    count = len(doubt_m2) // 2
    return doubt_m2.reshape(count, 2, count, 2)[np.arange(count), :, np.arange(count)]
