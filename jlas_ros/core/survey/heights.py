"""Checks the heights that a sketch gives, since a wrong one bends the whole survey."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.integrity.heights import LEAST_LIFT_M, find_heights
from jlas_ros.core.slices import finished
from jlas_ros.core.survey.model import SurveyFit
from jlas_ros.core.survey.searching import narrowed
from jlas_ros.core.survey.sizes import with_learned_sizes

_WRONG_HEIGHT_M = 1.0  # the standard deviation of one that is wrong
_SIGMAS = 3.0
_SUSPECTS = 4  # the survey has bent to suit a wrong one, so that others pull too
_MARGIN = 6.0  # in log-likelihood
_MOST_MENDS = 3


def with_true_heights(fit: SurveyFit) -> tuple[SurveyFit, dict[int, float], Floats]:
    """The fit at the heights that the data insists on; the lifts by tag, and (K,) by point."""
    lifts_m: dict[int, float] = {}
    for _ in range(_MOST_MENDS):
        doubt_m2 = fit.covariance_m2()
        raised, more_m = finished(find_heights(fit, doubt_m2, np.zeros(0, np.int64)))
        better = [raised] * bool(more_m) + _with_one_point_freed(fit, doubt_m2)
        if not better:
            break
        fit = max(better, key=lambda each: float(each.scores()[0]))
        if fit is raised:
            lifts_m |= {tag: lifts_m.get(tag, 0.0) + lift_m for tag, lift_m in more_m.items()}
        fit = with_learned_sizes(narrowed(fit, 0.08, 0.01, 4))
    return (
        fit,
        lifts_m,
        fit.values[0, fit.unknowns.places[:, -1]] * np.greater(fit.unknowns.height_m, 0),
    )


def _with_one_point_freed(fit: SurveyFit, doubt_m2: Floats) -> list[SurveyFit]:
    """Those of the points whose heights pull hardest that then move far, and fit better."""
    unknowns, heights = fit.unknowns, fit.unknowns.places[:, -1]
    information, pull = (each[0] for each in fit.equations(fit.weights()))
    crossed = information[heights]
    own = information[heights, heights] - (crossed @ doubt_m2 * crossed).sum(axis=1)
    sigmas = np.abs(pull[heights]) / np.sqrt(np.maximum(own, 0.0) + _WRONG_HEIGHT_M**-2)
    trials = []
    for point in np.argsort(-sigmas)[: _SUSPECTS * (sigmas.max() > _SIGMAS)]:
        height_m = np.maximum(unknowns.height_m, _WRONG_HEIGHT_M * (heights == heights[point]))
        freed = narrowed(replace(fit, unknowns=replace(unknowns, height_m=height_m)), 0.2, 0.01, 8)
        gain = freed.scores()[0] - fit.scores()[0]
        if abs(freed.values[0, heights[point]]) > LEAST_LIFT_M and gain > _MARGIN:
            trials.append(freed)
    return trials
