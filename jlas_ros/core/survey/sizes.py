"""Learns how large the errors are from a fit's own residuals."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from jlas_ros.core.adjust import variances
from jlas_ros.core.adjust.keyframes import nearness
from jlas_ros.core.survey.distances import TAPE
from jlas_ros.core.survey.model import SurveyFit

_LEAST_LASTING_SHARE = 0.03  # the fit has taken up some of what neighbours share
_PRIOR_PAIRS = 5.0  # the weight of the noise that measured distances were expected to have


def with_learned_sizes(fit: SurveyFit) -> SurveyFit:
    """Of a fit of one start.

    The antennas' biases keep their usual sizes. Moved anchors take up most of them, so that they
    would seem smaller than they are, and the places surer.
    """
    problem = fit.problem
    if not problem.fixed.all():
        model = replace(problem.model, noise_m=variances.noise_m(fit, 0.0))
        fit = replace(fit, problem=replace(problem, model=model, lasting_share=_lasting_share(fit)))
    return _with_ranging_sizes(fit) if problem.measured.any() else fit


def _lasting_share(fit: SurveyFit) -> float:
    """How alike the residuals of neighbouring blinks are, but for those that share a keyframe."""
    problem, tags = fit.problem, ~fit.problem.fixed
    weights = (fit.judge()[2][0] * problem.priors[0])[tags]
    residuals_m, keyframes = fit.residuals_m[0, tags], problem.keyframes[tags]
    near = nearness(problem.positions[tags]) * (keyframes[:, None] != keyframes)
    shared_m2 = (near @ (weights * residuals_m) * weights * residuals_m).sum()
    total_m2 = (near @ weights * weights * residuals_m**2).sum()
    return float(np.clip(shared_m2 / (total_m2 + 1e-12), _LEAST_LASTING_SHARE, 1.0))


def _with_ranging_sizes(fit: SurveyFit) -> SurveyFit:
    """MacKay's update, in which each present size counts as one more value."""
    problem, unknowns, weights = fit.problem, fit.unknowns, fit.weights()
    rows, stds_m = np.flatnonzero(problem.measured), unknowns.prior_m(fit.sizes)[1]
    covariance_m2 = fit.covariance_m2()
    determined = (1 - covariance_m2.diagonal() / stds_m**2)[unknowns.ranging]
    squares_m2, sizes = fit.values[0, unknowns.ranging] ** 2, unknowns.ranging_sizes

    def learned(size_m: float, squares_m2: float, count: float, weight: float = 1.0) -> float:
        return math.sqrt((squares_m2 + weight * size_m**2) / (max(count, 0.0) + weight))

    only_theirs = np.zeros_like(weights)
    only_theirs[:, rows] = weights[:, rows]
    spent = np.sum(covariance_m2 * fit.equations(only_theirs)[0][0])
    misfit_m2 = (only_theirs * fit.residuals_m**2).sum() * sizes.noise_m**2
    noise_m = learned(sizes.noise_m, misfit_m2, fit.judge()[1][0, rows].sum() - spent, _PRIOR_PAIRS)
    delay_m = learned(sizes.delay_m, squares_m2[2:].sum(), determined[2:].sum())
    sizes = replace(sizes, noise_m=max(noise_m, TAPE.noise_m), delay_m=delay_m)
    problem = replace(problem, measured_m=sizes.noise_m)
    return replace(fit, problem=problem, unknowns=replace(unknowns, ranging_sizes=sizes))
