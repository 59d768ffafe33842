"""Learns how large a survey's errors are from the fit's own residuals."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from jlas_ros._kernel.adjust import DISTANCE_ROW
from jlas_ros.core.adjust import variances
from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.adjust.rows import nearness
from jlas_ros.core.survey.distances import TAPE, Distances
from jlas_ros.core.survey.problem import covariance_of

_LEAST_SYSTEMATIC_SHARE = 0.03  # the fit has taken up some of what neighbours share
_PRIOR_PAIRS = 5.0  # the weight of the noise that measured distances were expected to have


def with_learned_sizes(fit: Fit, distances: Distances) -> Fit:
    """The antennas' patterns keep their usual size. Moved anchors take up most of them, so that
    they would seem smaller than they are, and the positions surer.
    """
    if fit.rows.tags.any():
        problem = replace(fit.problem, noise_m=variances.noise_m(fit))
        fit = fit.under(problem.by_information(_systematic_share(fit)))
    return _with_ranging_sizes(fit, distances) if (fit.rows.kinds == DISTANCE_ROW).any() else fit


def ranging_noise_m(fit: Fit, distances: Distances) -> float:
    """What the fit takes a measured distance to have, beyond any stated standard deviation."""
    rows = fit.rows.take(fit.rows.kinds == DISTANCE_ROW)
    return math.sqrt((rows.variances_m2 - distances.stated_m2[rows.senders]).max(initial=0.0))


def _systematic_share(fit: Fit) -> float:
    """How alike the residuals of neighbouring blinks are, but for those that share a keyframe."""
    tags = fit.rows.tags
    los, keyframes = fit.los[tags], fit.rows.keyframes[tags]
    residuals_m = np.nan_to_num(fit.residuals_m[tags])
    near = nearness(fit.positions[tags]) * (keyframes[:, None] != keyframes)
    shared_m2 = (near @ (los * residuals_m) * los * residuals_m).sum()
    total_m2 = (near @ los * los * residuals_m**2).sum()
    return float(np.clip(shared_m2 / (total_m2 + 1e-12), _LEAST_SYSTEMATIC_SHARE, 1.0))


def _with_ranging_sizes(fit: Fit, distances: Distances) -> Fit:
    """MacKay's update, in which each present size counts as one more value."""
    prior, delays, covariance = fit.problem.prior, fit.unknowns.antenna_delays, covariance_of(fit)
    rows, before_m = fit.rows.kinds == DISTANCE_ROW, ranging_noise_m(fit, distances)
    measured = fit.take(rows)

    def learned(size_m: float, squares_m2: float, count: float, weight: float = 1.0) -> float:
        return math.sqrt((squares_m2 + weight * size_m**2) / (max(count, 0.0) + weight))

    spent = np.sum(covariance.matrix * measured.equations().information)
    misfit_m2 = np.nansum(measured.link_weights * measured.residuals_m**2) * before_m**2
    noise_m = max(
        learned(before_m, misfit_m2, measured.los.sum() - spent, _PRIOR_PAIRS), TAPE.noise_m
    )
    determined = (1 - covariance.of(delays).diagonal() / prior.stds[delays] ** 2).sum()
    delay_m = learned(prior.stds[delays[0]], (fit.values[delays] ** 2).sum(), determined)
    variances_m2 = fit.rows.variances_m2 + rows[:, None] * (noise_m**2 - before_m**2)
    return fit.under(
        rows=replace(fit.rows, variances_m2=variances_m2), prior=prior.freeing(delays, delay_m)
    )
