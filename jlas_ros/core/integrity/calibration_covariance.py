"""How far the calibration may be wrong."""

from __future__ import annotations

import math

import numpy as np

from jlas_ros.core.adjust import costs
from jlas_ros.core.adjust.adjustment import Adjustment
from jlas_ros.core.arrays import Floats
from jlas_ros.core.model.unknowns import BiasSizes
from jlas_ros.core.slices import Sliced

# A fixed path that seems clear may hide a detour, which moves the tags instead. Five of these
# cover the detours that rooms make. Each further path that agrees makes one less likely.
_HIDDEN_DETOUR_M = 0.7
_SPARE_PATHS = 3.0  # that cut its variance by e


def covariance_m2(fit: Adjustment) -> Sliced[Floats]:
    """(P, P) of the unknowns of a fit of one start, near its values."""
    equations = fit.of_tags
    yield fit.pass_cost / 2
    yield from equations.reduced()
    information = without_paths(fit)
    if len(rows := np.flatnonzero(fit.problem.fixed)):
        paths, weights, clear = fit.rows(rows), fit.weights()[:, rows], fit.judge()[1][0, rows]
        trusting = paths.equations(weights)[0][0]
        spent = np.trace(np.linalg.solve(information + trusting, trusting))
        spare = clear.sum() - spent - (paths.problem.blinks.dimensions + 1).sum()
        spare -= (paths.problem.blinks.heard - clear).sum()
        information += paths.equations(weights / (1 + weights * hidden_m2(spare)))[0][0]
        yield 2 * paths.cost
    covariance_m2 = np.linalg.inv(information)
    yield costs.of_inverting(fit.unknowns)
    return covariance_m2


def without_paths(fit: Adjustment) -> Floats:
    """(P, P) the information of the plain prior, and of the tags' links."""
    prior_m = fit.unknowns.prior_m(fit.sizes)[1]
    prior_m[fit.unknowns.delay] = BiasSizes().delay_m + abs(fit.values[0, fit.unknowns.delay]) / 2
    return fit.of_tags.information[0] + np.diag(prior_m**-2)


def hidden_m2(spare: float) -> float:
    """The variance of each path's hidden detour, where so many more agree than need to."""
    return _HIDDEN_DETOUR_M**2 * math.exp(-max(spare, 0.0) / _SPARE_PATHS)


def missed_m2(fit: Adjustment) -> float:
    """The variance of each level that covers a solution which the search may have missed.

    Where no blink has two links to spare, any misfit passes for one blockage. The blinks that seem
    blocked may then be the clear ones, and the levels off by as much as those misfit.
    """
    blinks, spare = fit.problem.blinks, fit.problem.spare_links
    if spare.max() != 1:
        return 0.0
    misfits_m = np.abs(fit.residuals_m[0] * blinks.heard).max(axis=1) * ~fit.checked()
    misfits_m[misfits_m > 5 * _HIDDEN_DETOUR_M] = 0.0  # too long to have passed for a level
    return float(np.mean(misfits_m[spare == 1] ** 2))
