"""Widens a linearized covariance for what the linearization leaves out."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.kalman.blinks import Blinks
from jlas_ros.core.kalman.links import LinkModel
from jlas_ros.core.kalman.robust_fit import Fit
from jlas_ros.core.results import GIVEN_HEIGHT_STD_M

_EYE = np.eye(3)
_WIDEST_SHARE = 0.3  # of the distance to the anchors; past it, no ellipse describes the error


def hidden_blockages_m2(fit: Fit, gains: Floats, model: LinkModel) -> Floats:
    """(B, 3, 3) for links that were used, but may be blocked by less than the others can see."""
    unseen_m2 = np.minimum(fit.left_out_m2, 2 * model.delay_m**2)
    chances = np.minimum(model.blocked_share * np.sqrt(unseen_m2) / model.delay_m, 0.25)
    spread: Floats = (gains[:, :3] * (chances * unseen_m2)[:, None]) @ gains[:, :3].swapaxes(1, 2)
    return spread


def allow_for_curvature(
    blinks: Blinks, positions: Floats, covariances: Floats, size_m: float
) -> tuple[Floats, Mask]:
    """(B, 3, 3) covariances fit to publish, and (B,) whether they describe the error at all.

    Far from the anchors the places that fit lie along a curve, and reach further out than in.
    """
    ways = positions - blinks.heard @ blinks.anchors.T / blinks.heard.sum(axis=1, keepdims=True)
    distances_m2 = (ways * ways).sum(axis=1) + size_m**2 / 16
    level_m2 = covariances[:, 0, 0] + covariances[:, 1, 1]
    shares2 = level_m2 / distances_m2
    covariances = covariances * ((1 + 3 * np.sqrt(shares2)) ** 2)[:, None, None]
    covariances += (level_m2 * shares2 + 1e-8)[:, None, None] * _EYE

    heights_m = blinks.boxes[:, 1, 2] - blinks.boxes[:, 0, 2]
    tallest_m2 = np.minimum(heights_m, size_m + 1.0) ** 2
    shrink = np.sqrt(np.minimum(tallest_m2 / covariances[:, 2, 2], 1.0))[:, None]
    covariances[:, 2] *= shrink
    covariances[:, :, 2] *= shrink
    covariances[:, 2, 2] += GIVEN_HEIGHT_STD_M**2 * (heights_m == 0)
    inside = ((positions > blinks.boxes[:, 0]) & (positions < blinks.boxes[:, 1]))[:, :2]
    return covariances, (shares2 < _WIDEST_SHARE**2) & inside.all(axis=1)
