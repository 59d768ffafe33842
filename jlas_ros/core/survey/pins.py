"""Lays a survey onto given places, and checks that the data agrees with those that are pinned."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.survey.doubt import of_shape
from jlas_ros.core.survey.model import SurveyFit

_PIN_M = 0.03  # nobody knows an antenna's centre better
_SIGMAS = 4.0


def fitted_onto(places: Floats, targets: Floats, weights: Floats | Mask) -> tuple[complex, complex]:
    """The turn and the shift, as complex numbers, that take (K, 2) places nearest to targets."""
    ours, theirs = places @ [1, 1j], targets @ [1, 1j]
    middle, target = (np.average(each, weights=weights * 1.0) for each in (ours, theirs))
    turn = complex(np.vdot((ours - middle) * weights, theirs - target))
    turn = turn / abs(turn) if abs(turn) > 1e-9 else 1.0
    return turn, complex(target - turn * middle)


def moved(places: Floats, turn: complex, shift: complex) -> Floats:
    after = places @ [1, 1j] * turn + shift
    return np.column_stack([after.real, after.imag])


def disagreement_m(fit: SurveyFit, doubt_m2: Floats, pins: Mask) -> Floats:
    """(K,) how far the data puts each pin from its place among the others; 0 if within chance."""
    if pins.sum() < 2:
        return np.zeros(len(pins))
    given, places = fit.problem.blinks.anchors[:2].T, fit.places[0]
    misses_m = (moved(places, *fitted_onto(places, given, pins)) - given) * pins[:, None]
    xy = pins.repeat(2)
    among_m2 = of_shape(doubt_m2, places, pins)[np.ix_(xy, xy)] + _PIN_M**2 * np.eye(xy.sum())
    chi2 = misses_m[pins].ravel() @ np.linalg.solve(among_m2, misses_m[pins].ravel())
    return np.linalg.norm(misses_m, axis=1) * (chi2 > xy.sum() - 3 + _SIGMAS**2)
