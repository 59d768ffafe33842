"""Looks for the clocks' levels from several starts, since one can settle on wrong places."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jlas_ros.core.adjust.adjustment import Adjustment, Fitted
from jlas_ros.core.adjust.starts import (
    SHIFT_GAP_M,
    restarted,
    scattered,
    shifts_that_clear_paths,
)
from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.integrity.alternative_biases import RivalLevels
from jlas_ros.core.locate.locator import Locator
from jlas_ros.core.locate.transmitters import Hints
from jlas_ros.core.slices import Sliced

_MOST_STARTS, _FEWEST_STARTS = 12, 3
_SEARCH_LINKS = 12_000  # of all starts together
_FINALISTS = 3
_STEPS = 12
_FIRST_SLACKS_M = 3.0, 0.5, 1.0  # the starts take them in turn
_PATH_SLACKS_M = 30.0, 3.0, 1.0, 0.3, 0.0
_LAST_SLACK_M = 0.08
_FITTING_SIGMAS = 2.5
# No other place fits a blink better if all of its links fit with so many to spare; or if most do,
# with so many, and none is early.
_SPARE_OF_ALL, _SPARE_OF_MOST = 2, 4
_RELOCATED_BLINKS, _SEARCHED_BLINKS = 160, 10  # in one slice


def search(
    present: Adjustment, rng: np.random.Generator, rivals: RivalLevels
) -> Sliced[Adjustment]:
    """The present estimate, refined, and then the best that other starts lead to."""
    count = int(np.clip(_SEARCH_LINKS // present.offsets_m.size, _FEWEST_STARTS, _MOST_STARTS))
    promising = yield from shifts_that_clear_paths(present, count // 3, rng)
    first_m = np.resize(_FIRST_SLACKS_M, count)
    first_m[count - len(promising) :] = SHIFT_GAP_M
    starts = scattered(present, count, promising, rng)
    yield 2 * starts.pass_cost
    starts = yield from anneal(starts, first_m[:, None, None])
    starts = starts.pick(_distinct(starts)[:_FINALISTS])

    fixed = np.flatnonzero(present.problem.fixed)
    trusting = present.pick([0] * bool(len(fixed)))
    if len(fixed):  # the levels that the fixed paths suggest by themselves
        paths = present.rows(fixed)
        for slack_m in _PATH_SLACKS_M:
            paths = yield from paths.stepping(slack_m)
        trusting = restarted(replace(trusting, values=paths.values))
    finalists = present.joined(trusting, starts, *rivals.starts(present))
    finalists = yield from relocate(finalists)
    return (yield from settle(finalists, 4))


def anneal(fit: Adjustment, first_slack_m: Floats | float) -> Sliced[Adjustment]:
    for share in np.linspace(0, 1, _STEPS):
        fit = yield from fit.stepping(
            first_slack_m * (_LAST_SLACK_M / np.maximum(first_slack_m, _LAST_SLACK_M)) ** share
        )
    return fit


def settle(fit: Fitted, steps: int) -> Sliced[Fitted]:
    for step in range(steps):
        fit = yield from fit.stepping(_LAST_SLACK_M * (step == 0))
    return fit


def relocate(fit: Fitted) -> Sliced[Fitted]:
    """Locate each tag's blink afresh, since steps cannot take it from one fix to a rival one."""
    problem, states, doubtful = fit.problem, fit.states.copy(), _may_be_elsewhere(fit)
    yield fit.pass_cost
    clocks_m2 = _LAST_SLACK_M**2 / 4 * np.eye(problem.own.shape[1])
    locator = Locator(problem.model, clocks_m2, mirrored=False)
    alike = bool((fit.anchors == fit.anchors[0]).all())  # so the starts can be located together
    for wanted in [doubtful] if alike else doubtful & np.eye(len(states), dtype=bool)[:, :, None]:
        cells = np.argwhere(wanted)
        for first in range(0, len(cells), _RELOCATED_BLINKS):
            starts, rows = cells[first : first + _RELOCATED_BLINKS].T
            blinks = problem.blinks.take(rows)
            ranges_m = fit.corrected_m[starts, rows] * blinks.heard
            blinks = replace(blinks, anchors=fit.anchors[starts[0]], ranges_m=ranges_m)
            hints = Hints.near(states[starts, rows, :3], np.full(len(rows), 0.2**2), 0.2)
            work = locator.locating(blinks, hints, problem.priors[0][rows], _SEARCHED_BLINKS)
            states[starts, rows] = (yield from work).fit.states
    return replace(fit, states=states)


def _may_be_elsewhere(fit: Adjustment) -> Mask:
    """(S, N) the tags' blinks that another place might fit better."""
    blinks, sigmas = fit.problem.blinks, fit.residuals_m / np.sqrt(fit.problem.priors[0])
    misfits = (np.abs(sigmas) > _FITTING_SIGMAS).sum(axis=2)
    spare = fit.problem.spare_links - misfits
    most = (2 * misfits < blinks.links - 1) & (sigmas.min(axis=2) > -2 * _FITTING_SIGMAS)
    stays = (spare >= _SPARE_OF_ALL) & (misfits == 0) | (spare >= _SPARE_OF_MOST) & most
    return ~stays & ~fit.problem.fixed


def _distinct(starts: Adjustment) -> list[int]:
    """The starts from the best down, without those that have met a better one."""
    levels_m = starts.values[:, starts.unknowns.levels]
    kept: list[int] = []
    for start in np.argsort(-starts.scores()).tolist():
        if all(np.ptp(levels_m[start] - levels_m[other]) > 3 * _LAST_SLACK_M for other in kept):
            kept.append(start)
    return kept
