"""Holds each measured distance against all the other data, since a tape is misread now and then."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jlas_ros._kernel.adjust import DISTANCE_ROW
from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.survey.distances import SLIP_SHARE
from jlas_ros.core.survey.problem import covariance_of
from jlas_ros.core.survey.searching import Alternative

_SLIP_M = 1.0  # the median of a Cauchy law
_UNCHECKED_M = 0.5  # where the rest predicts a distance no better, a slip of a metre goes unseen
_NOTABLE_M = 0.1
_LEAST_SPARE = 1e-4  # share of a distance's variance; the sketch alone leaves about so much


class Checked(NamedTuple):
    alternatives: list[
        Alternative
    ]  # the fits without each distance, by the chance that it is wrong
    wrong: list[tuple[int, int, float]]  # two points, and by how much their distance is too long
    unchecked: list[tuple[int, int]]


def check_distances(fit: Fit) -> Checked:
    """By leaving each one out, to first order."""
    measured = fit.take(fit.rows.kinds == DISTANCE_ROW)
    rows, others = cells = measured.rows.heard.nonzero()
    if not len(rows):
        return Checked([], [], [])
    covariance, ones = covariance_of(fit), measured.rows.senders[rows]
    jacobian = np.vstack(
        [measured.jacobian(row)[heard] for row, heard in enumerate(measured.rows.heard)]
    )[:, covariance.unknowns]
    gains_m2, weights = jacobian @ covariance.matrix, measured.link_weights[cells]
    predicted_m2 = (gains_m2 * jacobian).sum(axis=1)
    spare = np.maximum(1 - predicted_m2 * weights, _LEAST_SPARE)
    misses_m = measured.residuals_m[cells] / spare
    variances_m2 = predicted_m2 / spare + measured.problem.variances_m2[cells]

    right = np.exp(-(misses_m**2) / variances_m2 / 2) / np.sqrt(2 * np.pi * variances_m2)
    slipped = SLIP_SHARE / (np.pi * _SLIP_M * (1 + (misses_m / _SLIP_M) ** 2))
    checked = variances_m2 < _UNCHECKED_M**2
    chances = slipped / (slipped + right)
    # Where the rest says next to nothing, the distance is named instead.
    chances *= checked | (chances > 2 * SLIP_SHARE)
    xy = np.searchsorted(covariance.unknowns, fit.unknowns.positions[:, :2])
    moves_m = gains_m2[:, xy] * -(weights * misses_m)[:, None, None]
    wrong = (chances > 0.5) & (np.abs(misses_m) > _NOTABLE_M)
    return Checked(
        list(map(Alternative, chances, moves_m)),
        list(zip(ones[wrong].tolist(), others[wrong].tolist(), misses_m[wrong], strict=True)),
        list(zip(ones[~checked].tolist(), others[~checked].tolist(), strict=True)),
    )
