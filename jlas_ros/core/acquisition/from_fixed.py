"""Clocks from references and beacons alone: their rates exactly, at biases that are still open."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.acquisition.alignment import FEWEST_STAMPS
from jlas_ros.core.adjust.clock_fit import fit_clocks, pairs, powers
from jlas_ros.core.arrays import Floats, Ints
from jlas_ros.core.clocks import wander
from jlas_ros.core.clocks.connectivity import components_of
from jlas_ros.core.clocks.ensemble import Ensemble
from jlas_ros.core.medians import MEDIAN_TO_STD, medians
from jlas_ros.core.model import priors

_LARGEST_SCATTER_M = 2.0  # a stamp that is rounded to 8 ns scatters by 1 m from blink to blink


def clocks_from_fixed(
    rough: Ensemble, senders: Ints, times_s: Floats, ranges_m: Floats, size_m: float
) -> tuple[Ensemble, Floats] | None:
    """The largest set of anchors that these fixed blinks tie, and each one's jitter in m.

    It fits the change from each blink to its sender's next. An excess path drops out of that, and
    one that begins or ends is a single outlier.
    """
    earlier, later = pairs(senders, np.isfinite(ranges_m))
    changes_m, order = ranges_m[later] - ranges_m[earlier], len(rough.filter.state)
    heard = np.isfinite(changes_m)
    heard &= heard.sum(axis=0) >= FEWEST_STAMPS - 1
    components = components_of(heard)
    heard &= components == np.bincount(components).argmax()
    if (tied := heard.any(axis=0)).sum() < 3:
        return None

    factors = powers(times_s[later]) - powers(times_s[earlier])
    fit = fit_clocks(np.where(heard, changes_m, np.nan), factors, order)
    scatters_m = MEDIAN_TO_STD * medians(np.abs(fit.residuals_m), axis=0)
    anchors = np.flatnonzero(tied & (scatters_m < _LARGEST_SCATTER_M))
    if len(anchors) < 3:
        return None
    noise_m = max(float(np.median(scatters_m[anchors])), priors.LEAST_NOISE_M)
    scatters_m = np.fmax(scatters_m, noise_m)
    weights = np.nan_to_num(1 / (scatters_m**2 + fit.residuals_m**2 / 4))
    values, covariance = fit.equations(weights).solved(fit.problem.prior, fit.values)

    ensemble = rough.take(np.searchsorted(rough.anchors, anchors))
    clocks, count = fit.unknowns.clocks[:order, anchors], len(anchors)
    ensemble.filter.state[...] += values[clocks]
    ensemble.filter.covariance[...] = 2 * covariance.of(clocks.ravel())
    ensemble.filter.covariance[:count, :count] = size_m**2 * np.eye(count)
    span_s = float(np.ptp(times_s[later]))
    wander.limit(ensemble.filter.wander, noise_m, span_s)
    ensemble.loosen(anchors, 0.0, np.sqrt(ensemble.filter.wander[0] * span_s / 8))
    ensemble.tidy()
    return ensemble, scatters_m[anchors] / np.sqrt(2)
