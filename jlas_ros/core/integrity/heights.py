"""Finds tags that are not at the height that they are solved at."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jlas_ros.core.adjust import costs
from jlas_ros.core.adjust.adjustment import Adjustment, Fitted
from jlas_ros.core.adjust.search import settle
from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.integrity.calibration_covariance import covariance_m2
from jlas_ros.core.slices import Sliced

LEAST_LIFT_M = 0.5  # a hand moves a tag by less, and an antenna's pattern can mimic it
_FEWEST_PLACES, _FEWEST_OWN_PLACES = 8.0, 2.0  # of all tags, and of those that are tried
_SIGMAS, _FOLLOWING_SIGMAS = 4.0, 2.0
_LEAST_STEP_M, _LONGEST_STEP_M = 0.1, 1.0
_STEPS = 4
_MARGIN = 4.0  # in log-likelihood


def find_heights(
    fit: Fitted, doubt_m2: Floats, lifted: Ints
) -> Sliced[tuple[Fitted, dict[int, float]]]:
    """The fit with one tag, or all, at a better height; and by how much each tag was raised.

    `doubt_m2` is the fit's covariance. Tags that are `lifted` already follow any evidence.
    """
    best_gain, best = 0.0, (fit, dict[int, float]())
    for rows in _suspects(fit, lifted):
        following = bool(np.isin(fit.problem.tags[rows], lifted).all())
        step_m, sigmas = yield from _step_m(fit, rows, doubt_m2)
        if sigmas < (_FOLLOWING_SIGMAS if following else _SIGMAS):
            continue
        raised, lift_m = fit, 0.0
        for _ in range(_STEPS):
            if abs(step_m) < _LEAST_STEP_M:
                break
            step_m = float(np.clip(step_m, -_LONGEST_STEP_M, _LONGEST_STEP_M))
            raised, lift_m = (yield from settle(_raised(raised, rows, step_m), 3)), lift_m + step_m
            step_m, _ = yield from _step_m(raised, rows, (yield from covariance_m2(raised)))
        gain = raised.scores()[0] - fit.scores()[0]
        if gain > best_gain and (following or (gain > _MARGIN and abs(lift_m) > LEAST_LIFT_M)):
            tags = np.unique(fit.problem.tags[rows]).tolist()
            best_gain, best = gain, (raised, dict.fromkeys(tags, lift_m))
    return best


def _suspects(fit: Adjustment, lifted: Ints) -> list[Mask]:
    """(N,) rows each: the tags at their given height, the others, and those that pull most."""
    problem, weights = fit.problem, fit.weights()[0]
    level = ~problem.fixed & (problem.blinks.dimensions == 2)
    if level @ (1 / problem.crowding) < _FEWEST_PLACES:
        return []
    tags = (problem.tags == np.unique(problem.tags[level])[:, None]) & level
    pulls = tags @ (weights * fit.linearized[1][0, :, 2] * fit.residuals_m[0]).sum(axis=1)
    given = level & ~np.isin(problem.tags, lifted)
    groups = [given, level & ~given]
    if len(tags) > 1:  # one that is too high makes the others seem too low
        groups += [tags[pulls.argmax()], tags[pulls.argmin()]]
    distinct = {rows.tobytes(): rows for rows in groups}.values()
    return [rows for rows in distinct if rows @ (1 / problem.crowding) >= _FEWEST_OWN_PLACES]


def _step_m(fit: Adjustment, rows: Mask, doubt_m2: Floats) -> Sliced[tuple[float, float]]:
    """The Gauss-Newton step in the height of these rows, and its size in sigmas.

    Only what neither the places, nor the clocks, nor the lasting errors can take up tells of it.
    """
    yield from fit.of_tags.reduced()
    information, pull, crossed = fit.of_tags.of_one_more(fit.linearized[1][0, :, 2] * rows[:, None])
    information = max(float(information - crossed @ doubt_m2 @ crossed), 1 / _LONGEST_STEP_M**2)
    yield costs.of_one_more(fit.problem, fit.unknowns)
    return pull / information, abs(pull) / information**0.5


def _raised(fit: Fitted, rows: Mask, step_m: float) -> Fitted:
    problem, states, boxes = fit.problem, fit.states.copy(), fit.problem.blinks.boxes.copy()
    boxes[rows, :, 2] += step_m
    states[0, rows, 2] = boxes[rows, 0, 2]
    problem = replace(problem, blinks=replace(problem.blinks, boxes=boxes))
    return replace(fit, problem=problem, states=states)
