"""The one fit of all that lasts: levels, detours, biases, and places that were surveyed wrongly."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jlas_ros.core.adjust import costs, variances
from jlas_ros.core.adjust.adjustment import Adjustment
from jlas_ros.core.adjust.problem import Problem
from jlas_ros.core.adjust.search import relocate, search, settle
from jlas_ros.core.adjust.starts import restarted, with_own_delay
from jlas_ros.core.arrays import Floats
from jlas_ros.core.calibration.calibration import Calibration
from jlas_ros.core.calibration.recall import Recall
from jlas_ros.core.calibration.saved_prior import Recalled
from jlas_ros.core.integrity.alternative_biases import RivalLevels
from jlas_ros.core.integrity.calibration_covariance import covariance_m2
from jlas_ros.core.integrity.misplacement import find_misplaced
from jlas_ros.core.integrity.nlos_regions import find_shadow
from jlas_ros.core.model.unknowns import BiasSizes, Unknowns
from jlas_ros.core.slices import Sliced

_SEARCHED_BLINKS = 48
_CLEARLY_BETTER = 4.0  # in log-likelihood: one more link that needs no blockage
_LEAST_MOVE_M = 0.5
_CONVERGED_M = 0.002  # under half a tick of a DW1000


def batch_fit(
    problem: Problem,
    before: Calibration,
    held: bool,
    jitter_m: float,
    rng: np.random.Generator,
    recall: Recall | None = None,
) -> Sliced[tuple[Adjustment, Floats, RivalLevels]]:
    """The best fit, its (P, P) covariance without the help of a saved calibration, and its rivals.

    Unless some clocks are `held`, no level lasts.
    """
    fit, rivals = _present(problem, before), RivalLevels()
    if recall:
        fit = Recalled.of(replace(fit, sizes=recall.sizes(fit.sizes)), recall)
    yield fit.pass_cost
    if held:
        fit, rivals = yield from _best_levels(fit, before.rivals, rng)
    fit = _with_bearings(fit, before)
    fit = yield from relocate(fit)
    fit = yield from settle(fit, 2)
    fit = yield from find_shadow(fit)
    fit = yield from find_misplaced(fit)
    fit = yield from _with_what_it_shows(fit, jitter_m, recall)
    return fit, (yield from covariance_m2(fit)), rivals


def better_levels(
    problem: Problem, before: Calibration, rng: np.random.Generator
) -> Sliced[Floats | None]:
    """(M,) levels that put the tags elsewhere and fit clearly better than the present ones."""
    finalists = yield from search(_present(problem, before), rng, RivalLevels())
    scores, positions = finalists.scores(), finalists.states[:, :, :3]
    best = scores.argmax()
    moved_m = np.linalg.norm(positions[best] - positions[0], axis=1)
    if scores[best] < scores[0] + _CLEARLY_BETTER or np.quantile(moved_m, 0.7) < _LEAST_MOVE_M:
        return None
    levels_m: Floats = finalists.values[best, finalists.unknowns.levels]
    return levels_m - levels_m.mean()


def _present(problem: Problem, before: Calibration) -> Adjustment:
    """The present clocks. The bias by bearing is left out, since it does not pick the levels."""
    unknowns = Unknowns(problem.own.shape[1], by_range=True, movable=before.unknowns.movable)
    values = unknowns.carry(before.values, before.unknowns)[None]
    states = np.column_stack([problem.positions, np.zeros(len(problem.positions))])[None]
    offsets_m = np.zeros((1, *problem.own.shape))
    sizes = replace(before.sizes, delay_m=BiasSizes().delay_m)
    return with_own_delay(
        restarted(Adjustment(problem, unknowns, sizes, values, states, offsets_m))
    )


def _best_levels(
    fit: Adjustment, rivals: RivalLevels, rng: np.random.Generator
) -> Sliced[tuple[Adjustment, RivalLevels]]:
    """The fit at the likeliest levels, and their rivals."""
    rows = fit.problem.sample(_SEARCHED_BLINKS)
    if isinstance(fit, Recalled):
        finalists = yield from search(fit.plain().rows(rows), rng, rivals)
        finalists = yield from fit.weighed(finalists)
    else:
        finalists = yield from search(fit.rows(rows), rng, rivals)
    best = int(finalists.scores().argmax())
    fit = restarted(replace(fit, values=finalists.values[[best]]))
    fit.states[0, rows] = finalists.states[best]
    return replace(fit), rivals.after(finalists)


def _with_bearings(fit: Adjustment, before: Calibration) -> Adjustment:
    fit = fit.with_unknowns(replace(fit.unknowns, by_bearing=True))
    bearing = fit.unknowns.bearing
    fit.values[0, bearing] = fit.unknowns.carry(before.values, before.unknowns)[bearing]
    return fit


def _with_what_it_shows(
    fit: Adjustment, jitter_m: float, recall: Recall | None
) -> Sliced[Adjustment]:
    """Of the noise, of the biases' sizes, and of where the blinks were; and settled for those."""
    problem = fit.problem
    model = replace(problem.model, noise_m=variances.noise_m(fit, jitter_m))
    positions = np.where(fit.checked()[:, None], fit.states[0, :, :3], problem.positions)
    fit = replace(fit, problem=replace(problem, model=model, positions=positions))
    yield 2 * fit.pass_cost

    information, pull = yield from _undamped(fit)
    # The equations do not depend on the sizes, so this fit keeps them for its covariance.
    fit.sizes = variances.bias_sizes(fit, information[0], pull[0])
    if recall:
        fit.sizes = recall.sizes(fit.sizes)
    converged = np.abs(fit.change_m(information, pull)).max() < _CONVERGED_M
    yield 6 * costs.of_inverting(fit.unknowns)
    return fit if converged else (yield from settle(fit, 2))


def _undamped(fit: Adjustment) -> Sliced[tuple[Floats, Floats]]:
    """The information and the pull of all links."""
    tags = fit.of_tags
    yield fit.pass_cost + costs.of_crowding(fit.problem)
    yield from tags.reduced()
    if not len(rows := np.flatnonzero(fit.problem.fixed)):
        return tags.information, tags.pull
    paths = fit.rows(rows)
    information, pull = paths.equations(fit.weights()[:, rows])
    yield paths.cost
    return tags.information + information, tags.pull + pull
