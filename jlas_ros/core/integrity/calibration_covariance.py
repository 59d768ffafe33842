"""How far the calibration may be wrong."""

from __future__ import annotations

import math

import numpy as np

from jlas_ros.core.adjust.equations import Covariance, Equations
from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.model import priors
from jlas_ros.core.model.unknowns import Prior

_SPARE_PATHS = 3.0  # that agree, and so cut the variance of a hidden excess path by e


def posterior(of_tags: Equations, paths: Fit, prior: Prior) -> Covariance:
    """From the tags' equations and the fit's fixed paths, which have the same unknowns free.

    A path that seems to be in line of sight may hide an excess path, which moves the tags instead.
    Each further path that agrees makes that less likely.
    """
    if not paths.rows.heard.any():
        return of_tags.covariance(prior)
    trusting, weights = paths.equations(), paths.link_weights
    spent = ((of_tags + trusting).covariance(prior).matrix * trusting.information).sum()
    spare = 2 * paths.los.sum() - paths.rows.heard.sum() - spent - len(paths.rows)
    wary = paths.equations(weights / (1 + weights * hidden_m2(spare)))
    return (of_tags + wary).covariance(prior)


def hidden_m2(spare: float) -> float:
    """The variance of each path's hidden excess, where so many more agree than need to."""
    return priors.HIDDEN_EXCESS_M**2 * math.exp(-max(spare, 0.0) / _SPARE_PATHS)


def missed_m2(fit: Fit) -> float:
    """The variance of each clock bias that covers a solution which the search may have missed.

    Where no blink has two links to spare, any misfit passes for one NLoS link. The blinks that seem
    to have one may then be those that have none, and the biases be off by as much as they misfit.
    """
    spare = fit.rows.spare_links
    if spare.max() != 1:
        return 0.0
    misfits_m = np.nan_to_num(np.abs(fit.residuals_m)).max(axis=1) * (fit.spare_inliers < 1)
    misfits_m[misfits_m > 5 * priors.HIDDEN_EXCESS_M] = 0.0  # too long to have passed for a bias
    return float(np.mean(misfits_m[spare == 1] ** 2))
