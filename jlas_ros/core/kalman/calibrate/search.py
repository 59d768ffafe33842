"""Looks for the clocks' levels from several starts, since one can settle on wrong places."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.kalman.calibrate.adjustment import Adjustment, Fitted
from jlas_ros.core.kalman.calibrate.rival_levels import RivalLevels
from jlas_ros.core.kalman.calibrate.starts import (
    SHIFT_GAP_M,
    restarted,
    scattered,
    shifts_that_clear_paths,
)
from jlas_ros.core.kalman.locate.locator import Locator
from jlas_ros.core.kalman.locate.transmitters import Hints
from jlas_ros.core.kalman.slices import Sliced

_MOST_STARTS, _FEWEST_STARTS = 12, 3
_SEARCH_LINKS = 12_000  # of all starts together
_FINALISTS = 3
_STEPS = 12
_FIRST_SLACKS_M = 3.0, 0.5, 1.0  # the starts take them in turn
_PATH_SLACKS_M = 30.0, 3.0, 1.0, 0.3, 0.0
_LAST_SLACK_M = 0.08
_RELOCATED_LINKS = 400  # in one slice
_RELOCATION_COST = 30  # of each of them


def search(
    present: Adjustment, rng: np.random.Generator, rivals: RivalLevels
) -> Sliced[Adjustment]:
    """The present estimate, refined, and then the best that other starts lead to."""
    count = int(np.clip(_SEARCH_LINKS // present.offsets_m.size, _FEWEST_STARTS, _MOST_STARTS))
    promising = shifts_that_clear_paths(present, count // 3, rng)
    first_m = np.resize(_FIRST_SLACKS_M, count)
    first_m[count - len(promising) :] = SHIFT_GAP_M
    starts = yield from anneal(scattered(present, count, promising, rng), first_m[:, None, None])
    starts = starts.pick(_distinct(starts)[:_FINALISTS])

    fixed = np.flatnonzero(present.problem.fixed)
    trusting = present.pick([0] * bool(len(fixed)))
    if len(fixed):  # the levels that the fixed paths suggest by themselves
        paths = present.rows(fixed)
        for slack_m in _PATH_SLACKS_M:
            paths = paths.stepped(slack_m)
            yield paths.cost
        trusting = restarted(replace(trusting, values=paths.values))
    finalists = present.joined(trusting, starts, *rivals.starts(present))
    finalists = yield from relocate(finalists)
    return (yield from settle(finalists, 4))


def anneal(fit: Adjustment, first_slack_m: Floats | float) -> Sliced[Adjustment]:
    for share in np.linspace(0, 1, _STEPS):
        fit = fit.stepped(
            first_slack_m * (_LAST_SLACK_M / np.maximum(first_slack_m, _LAST_SLACK_M)) ** share
        )
        yield fit.cost
    return fit


def settle(fit: Fitted, steps: int) -> Sliced[Fitted]:
    for step in range(steps):
        fit = fit.stepped(_LAST_SLACK_M * (step == 0))
        yield fit.cost
    return fit


def relocate(fit: Fitted) -> Sliced[Fitted]:
    """Locate each tag's blink afresh, since steps cannot take it from one fix to a rival one."""
    problem, states = fit.problem, fit.states.copy()
    tags, count = np.flatnonzero(~problem.fixed), problem.own.shape[1]
    locator = Locator(problem.model, _LAST_SLACK_M**2 / 4 * np.eye(count), mirrored=False)
    slices = max(problem.blinks.links[tags].sum() // _RELOCATED_LINKS, 1)
    for start in range(len(states)) if len(tags) else ():
        for rows in np.array_split(tags, min(slices, len(tags))):
            blinks = problem.blinks.take(rows)
            ranges_m = fit.corrected_m[start, rows] * blinks.heard
            blinks = replace(blinks, anchors=fit.anchors[start], ranges_m=ranges_m)
            hints = Hints.near(states[start, rows, :3], np.full(len(rows), 0.2**2), 0.2)
            states[start, rows] = locator.locate(blinks, hints, problem.priors[0][rows]).fit.states
            yield _RELOCATION_COST * blinks.links.sum()
    return replace(fit, states=states)


def _distinct(starts: Adjustment) -> list[int]:
    """The starts from the best down, without those that have met a better one."""
    levels_m = starts.values[:, starts.unknowns.levels]
    kept: list[int] = []
    for start in np.argsort(-starts.scores()).tolist():
        if all(np.ptp(levels_m[start] - levels_m[other]) > 3 * _LAST_SLACK_M for other in kept):
            kept.append(start)
    return kept
