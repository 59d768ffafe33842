"""Lays a survey onto given positions, and checks that the data agrees with the pinned ones."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.survey.covariance import of_shape

_PIN_M = 0.03  # nobody knows an antenna's centre better
_SIGMAS = 4.0


def fitted_onto(
    positions: Floats, targets: Floats, weights: Floats | Mask
) -> tuple[complex, complex]:
    """The turn and the shift, as complex numbers, that take (K, 2) positions nearest to targets."""
    ours, theirs = positions @ [1, 1j], targets @ [1, 1j]
    middle, target = (np.average(each, weights=weights * 1.0) for each in (ours, theirs))
    turn = complex(np.vdot((ours - middle) * weights, theirs - target))
    turn = turn / abs(turn) if abs(turn) > 1e-9 else 1.0
    return turn, complex(target - turn * middle)


def moved(positions: Floats, turn: complex, shift: complex) -> Floats:
    after = positions @ [1, 1j] * turn + shift
    return np.column_stack([after.real, after.imag])


def disagreement_m(fit: Fit, covariance_m2: Floats, pins: Mask) -> Floats:
    """(K,) how far the data puts each pin from its position among the others; 0 if by chance."""
    if pins.sum() < 2:
        return np.zeros(len(pins))
    given, positions = fit.problem.prior.points[:, :2], fit.points[:, :2]
    misses_m = (moved(positions, *fitted_onto(positions, given, pins)) - given) * pins[:, None]
    xy = pins.repeat(2)
    among_m2 = of_shape(covariance_m2, positions, pins)[np.ix_(xy, xy)] + _PIN_M**2 * np.eye(
        xy.sum()
    )
    chi2 = misses_m[pins].ravel() @ np.linalg.solve(among_m2, misses_m[pins].ravel())
    return np.linalg.norm(misses_m, axis=1) * (chi2 > xy.sum() - 3 + _SIGMAS**2)
