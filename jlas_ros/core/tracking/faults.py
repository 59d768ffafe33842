"""How likely a link's residual is if the link is clear, and if it is faulty.

A faulty link is late, as a blocked one is, or now and then early. A blockage tends to keep its
delay. Without that, a wrong place at which one more link fits would gain on the right one at each
blink, until it had outweighed any wheels.
"""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Mask

# What is expected of a link: its chances of being late and early, the chance that it is late by
# the same delay as before, and that delay.
LATE, EARLY, STEADY, DELAY = range(4)
_EARLY_SHARE = 1e-3  # of links: their clock's level is wrong, or their stamp is
_STEADY_SHARE = 0.7  # of the blockages that last
_DELAY_SCATTER = 0.1  # of a delay, from one blink to the next
_STRAY_DENSITY = 1e-5  # per metre, of a range that nothing explains
_LOGISTIC_SLOPE = 1.7  # with it, a logistic curve is within 0.01 of the Gaussian's integral
_KEPT_BY_KIND = np.array([1, 1, _STEADY_SHARE, 0])
# The rows of `density_terms`.
_CLEAR, _USABLE, _EARLY, _MORE_IF_LATE, _MEAN_DELAY, _STEADY, _LAST, _SCATTER = range(8)


def expected_faults(last: Floats, blocked_shares: Floats, persistences: Floats) -> Floats:
    """(N, M, 4) from those of the last blinks, in which NaN stands for a first one.

    The others are (N, 1).
    """
    usual = np.zeros((len(last), 1, 4))
    usual[..., LATE], usual[..., EARLY] = blocked_shares, _EARLY_SHARE
    kept = persistences[..., None] * _KEPT_BY_KIND
    kept[..., DELAY] = 1.0
    return np.where(np.isnan(last), usual, usual + (last - usual) * kept)


def density_terms(faults: Floats, usable: Mask, delays_m: Floats) -> Floats:
    """(8, N, M) what the densities need of each link. `delays_m`, (N, 1), are blockages' means."""
    late, early, steady, last_m = faults.transpose(2, 0, 1)
    clear = np.where(usable, np.log((1 - late - early) / np.sqrt(2 * np.pi)), -np.inf)
    delays_m, scatter_m2 = delays_m + np.zeros(late.shape), (_DELAY_SCATTER * last_m) ** 2
    more_if_late = late - steady - early
    return np.array([clear, usable, early, more_if_late, delays_m, steady, last_m, scatter_m2])


def only(terms: Floats, links: Mask) -> Floats:
    """With all but these links unusable."""
    terms = terms.copy()
    terms[_CLEAR][~links], terms[_USABLE] = -np.inf, links
    return terms


def without_last_delays(terms: Floats) -> Floats:
    terms = terms.copy()
    terms[_MORE_IF_LATE] += terms[_STEADY]
    terms[_STEADY] = 0.0
    return terms


def if_clear(residuals_m: Floats | float, variances_m2: Floats, terms: Floats) -> Floats:
    """The log density, with the chance of being clear. An unusable link is never clear."""
    return terms[_CLEAR] - (residuals_m * residuals_m / variances_m2 + np.log(variances_m2)) * 0.5


def if_faulty(residuals_m: Floats, variances_m2: Floats, terms: Floats) -> Floats:
    """The same for a fault: a blurred exponential on each side, and the last delay."""
    stds_m = np.sqrt(variances_m2)
    late = 0.5 + 0.5 * np.tanh(residuals_m / stds_m * (_LOGISTIC_SLOPE / 2))
    chances, reach_m = terms[_EARLY] + late * terms[_MORE_IF_LATE], terms[_MEAN_DELAY] + stds_m
    anew = chances * np.exp(-np.abs(residuals_m) / reach_m) / reach_m
    change_m, change_m2 = residuals_m - terms[_LAST], variances_m2 + variances_m2 + terms[_SCATTER]
    again = np.exp(change_m * change_m / change_m2 * -0.5) / np.sqrt(2 * np.pi * change_m2)
    return np.log(anew + late * terms[_STEADY] * again + _STRAY_DENSITY) * terms[_USABLE]
