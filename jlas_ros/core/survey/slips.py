"""Holds each measured distance against all the other data, since a tape is misread now and then."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jlas_ros.core.adjust.equations import TETHER
from jlas_ros.core.survey.model import SurveyFit
from jlas_ros.core.survey.searching import Rival

_SLIP_SHARE, _SLIP_M = 0.02, 1.0  # of distances; the median of a Cauchy law
_UNCHECKED_M = 0.5  # where the rest predicts a distance no better, a slip of a metre goes unseen
_NOTABLE_M = 0.1
_LEAST_SPARE = 1e-4  # share of a distance's variance; the sketch alone leaves about so much


class Checked(NamedTuple):
    rivals: list[Rival]  # the fits without each distance, by the chance that it is wrong
    wrong: list[tuple[int, int, float]]  # two points, and by how much their distance is too long
    unchecked: list[tuple[int, int]]


def check_distances(fit: SurveyFit) -> Checked:
    """By leaving each one out, to first order."""
    problem, unknowns = fit.problem, fit.unknowns
    rows, others = problem.blinks.heard[: len(problem.measured)].nonzero()
    rows, others = rows[problem.measured[rows]], others[problem.measured[rows]]
    if not len(rows):
        return Checked([], [], [])
    (_, slopes, terms), ones, each = fit.linearized, problem.senders[rows], np.arange(len(rows))
    effects = np.zeros((len(rows), unknowns.size))
    effects[each[:, None], unknowns.places[others]] = terms[0, rows, others]
    effects[each[:, None], unknowns.xy[ones]] = slopes[0, rows, :2, others]
    effects[each, unknowns.places[ones, -4]] = 1.0

    gains_m2, weights = effects @ fit.covariance_m2(), fit.weights()[0, rows, others]
    predicted_m2 = (gains_m2 * effects).sum(axis=1)
    # The two tethers give a little too, which matters where hardly anything is spare.
    spare = np.maximum(1 - predicted_m2 / (1 / weights + 2 / TETHER), _LEAST_SPARE)
    misses_m = fit.residuals_m[0, rows, others] / spare
    variances_m2 = predicted_m2 / spare + problem.priors[0][rows, others]
    right = np.exp(-(misses_m**2) / variances_m2 / 2) / np.sqrt(2 * np.pi * variances_m2)
    slipped = _SLIP_SHARE / (np.pi * _SLIP_M * (1 + (misses_m / _SLIP_M) ** 2))
    checked = variances_m2 < _UNCHECKED_M**2
    chances = slipped / (slipped + right)
    # Where the rest says next to nothing, the distance is named instead.
    chances *= checked | (chances > 2 * _SLIP_SHARE)
    moves_m = gains_m2[:, unknowns.xy] * -(weights * misses_m)[:, None, None]
    wrong = (chances > 0.5) & (np.abs(misses_m) > _NOTABLE_M)
    return Checked(
        list(map(Rival, chances, moves_m)),
        list(zip(ones[wrong].tolist(), others[wrong].tolist(), misses_m[wrong], strict=True)),
        list(zip(ones[~checked].tolist(), others[~checked].tolist(), strict=True)),
    )
