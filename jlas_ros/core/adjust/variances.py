"""Learns how large the noise and the biases are, so that clean radios pay for none of them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from jlas_ros.core.adjust.adjustment import Adjustment
from jlas_ros.core.arrays import Floats
from jlas_ros.core.model.link_model import LEAST_NOISE_M
from jlas_ros.core.model.unknowns import BiasSizes

_PRIOR_LINKS = 10.0  # the weight of the noise that was known before
_TRIM_SIGMAS, _TRIMMED_VARIANCE = 2.0, 0.774  # of a unit Gaussian that is cut off there
_NOISE_TO_JITTER = 0.9, 2.0
_LEAST_BIAS_M = 0.003  # so that a size can grow back
_CALIBRATED_DELAY_M = 0.1  # a transmit delay that is found so near 0 has probably been set
_ROUNDS = 4


def noise_m(fit: Adjustment, jitter_m: float) -> float:
    """Of a tag's link, from the middle residuals: with few links, blockages spoil both tails.

    The same radios are no quieter there than on the fixed paths, which have this jitter (or 0).
    With one link to spare, frequent blockages look like noise, so it also stays near that.
    """
    problem, squares = fit.problem, fit.residuals_m[0] ** 2 / fit.problem.priors[0]
    ample = (problem.blinks.links > problem.blinks.dimensions + 2)[~problem.fixed].any()
    # With more links than that, blockages leave the early side alone.
    spare, ratio = _redundancy(fit) * ((fit.residuals_m[0] < 0) | ~ample), 1.0
    for _ in range(_ROUNDS):
        inner = squares < _TRIM_SIGMAS**2 * ratio * spare
        total = squares[inner].sum() / _TRIMMED_VARIANCE + _PRIOR_LINKS
        ratio = total / (spare[inner].sum() + _PRIOR_LINKS)
    least_m, most_m = (factor * jitter_m for factor in _NOISE_TO_JITTER)
    found_m = min(problem.model.noise_m * math.sqrt(ratio), most_m if most_m and not ample else 1e3)
    return max(found_m, least_m, LEAST_NOISE_M)


def bias_sizes(fit: Adjustment, information: Floats, pull: Floats) -> BiasSizes:
    """MacKay's update: the values' mean square, over those that the data has determined.

    The (P, P) information and the (P,) pull are the links'.
    """
    unknowns, sizes, usual = fit.unknowns, fit.sizes, BiasSizes()
    pull = pull + information @ fit.values[0]

    def posterior(sizes: BiasSizes) -> tuple[Floats, Floats]:
        means_m, stds_m = unknowns.prior_m(sizes)
        stds_m[unknowns.delay] += abs(fit.values[0, unknowns.delay])
        covariance_m2 = np.linalg.inv(information + np.diag(stds_m**-2))
        return covariance_m2 @ (pull + means_m / stds_m**2), covariance_m2

    for _ in range(_ROUNDS):
        (means_m, stds_m), (values, covariance_m2) = unknowns.prior_m(sizes), posterior(sizes)
        squares = ((values - means_m) / stds_m) ** 2
        determined = 1 - covariance_m2.diagonal() / stds_m**2
        by_range, by_bearing = (
            (squares[part].sum(), determined[part].sum())
            for part in (unknowns.range, unknowns.bearing)
        )
        before, sizes = (
            sizes,
            BiasSizes(
                _learned(sizes.range_m, usual.range_m, *by_range),
                _learned(sizes.bearing_m, usual.bearing_m, *by_bearing),
            ),
        )
        if sizes == before:  # both are at a bound
            break
    if not sizes.is_real():
        # Noise would pass for a small bias by range. So there is none, if a radio's is ruled out.
        values, covariance_m2 = posterior(replace(sizes, range_m=usual.range_m))
        slope = unknowns.range.start
        if abs(values[slope]) + math.sqrt(covariance_m2[slope, slope]) < usual.range_m:
            sizes = replace(sizes, range_m=_LEAST_BIAS_M)
    calibrated = abs(fit.values[0, unknowns.delay]) < 3 * _CALIBRATED_DELAY_M
    return replace(sizes, delay_m=_CALIBRATED_DELAY_M) if calibrated else sizes


def _learned(size_m: float, usual_m: float, squares: float, determined: float) -> float:
    """Until the data has determined one value, the usual size has the say.

    It is also the largest, or a bias that the data can hardly see would take up any other error.
    """
    unknown = max(1 - determined, 0.0)
    variance_m2 = (size_m**2 * squares + unknown * usual_m**2) / (determined + unknown)
    return min(max(math.sqrt(variance_m2), _LEAST_BIAS_M), usual_m)


def _redundancy(fit: Adjustment) -> Floats:
    """(N, M) how much of a clear tag's link's variance stays in its residual."""
    problem, slopes, clear = fit.problem, fit.linearized[1][0], fit.judge()[1][0]
    gains = problem.blinks.gains(slopes, clear / problem.priors[0])[0]
    spare = (1 - (gains * slopes).sum(axis=1)) * (clear > 0.5) * ~problem.fixed[:, None]
    shared = clear.any(axis=0).sum()  # unknowns that also take up some of the residuals
    if problem.ties is not None:
        rows, members = problem.ties
        heard = (problem.blinks.heard[rows] & (rows >= 0)[:, :, None]).sum(axis=1)
        shared += np.count_nonzero(heard[:, None] @ members) - len(rows)
    return np.maximum(spare, 0.0) * max(1 - shared / (spare.sum() + 1e-9), 0.0)
