"""First guesses at the clocks' levels, for the search to go on from."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jlas_ros.core.adjust.adjustment import Adjustment, Fitted
from jlas_ros.core.arrays import Floats
from jlas_ros.core.slices import Sliced

_SHIFT_M = 1.5  # about as far as a detour moves a fix
_MOST_SHIFTS, _TRIED_LINKS, _TRIED_BLINKS = 600, 12_000, 8
SHIFT_GAP_M = 0.2  # about that between so many shifts
BASIN_M = 0.7  # solutions that differ by less are one


def restarted(fit: Fitted) -> Fitted:
    """With each row's start at a value that its earlier links agree on."""
    heard, states = fit.problem.blinks.heard & ~fit.problem.own, fit.states.copy()
    excess_m = np.sort(np.where(heard, fit.residuals_m, np.inf), axis=2)
    early_m = excess_m[:, np.arange(len(heard)), heard.sum(axis=1) // 3]
    states[:, :, 3] += np.where(heard.any(axis=1), early_m, 0.0)
    return replace(fit, states=states)


def with_own_delay(fit: Fitted) -> Fitted:
    """With the beacons' common transmit delay at a value that their own stamps agree on."""
    values = fit.values.copy()
    if (own := fit.problem.own & fit.problem.blinks.heard).any():
        values[:, fit.unknowns.delay] += np.median(fit.residuals_m[:, own], axis=1)
    return replace(fit, values=values)


def scattered(
    present: Adjustment, count: int, promising: Floats, rng: np.random.Generator
) -> Adjustment:
    """Starts with the tags moved all together, and the levels that would put them there.

    The last ones take the (K, 3) `promising` shifts.
    """
    starts, problem = present.pick([0] * count), present.problem
    tags, boxes = ~problem.fixed, problem.blinks.boxes
    if not tags.any():
        return starts
    positions, anchors = starts.states[:, tags, :3], problem.blinks.anchors
    shifts = rng.normal(0, _SHIFT_M, (count, 1, 3))
    shifts[0] = anchors.mean(axis=1) - np.median(positions[0], axis=0)
    shifts[1] = 0.0
    shifts[count - len(promising) :, 0] = promising
    inside = np.clip(positions + shifts, anchors.min(axis=1) - 1.0, anchors.max(axis=1) + 1.0)
    starts.states[:, tags, :3] = np.clip(inside, boxes[tags, 0], boxes[tags, 1])
    starts = restarted(starts)

    heard = problem.blinks.heard[tags]
    excess_m = np.sort(np.where(heard, starts.residuals_m[:, tags], np.inf), axis=1)
    levels_m = excess_m[:, heard.sum(axis=0) // 3, np.arange(heard.shape[1])]
    starts.values[:, starts.unknowns.levels] += np.where(heard.any(axis=0), levels_m, 0.0)
    return with_own_delay(restarted(replace(starts)))


def shifts_that_clear_paths(
    present: Adjustment, count: int, rng: np.random.Generator
) -> Sliced[Floats]:
    """Up to (`count`, 3) shifts of all tags, with whose levels other fixed paths are clear.

    Tags that keep to a part of the site fit nearly as well wherever they are moved. So rival levels
    lie where the paths suit them, in basins too narrow for a few random starts. With under two
    links to spare, too many wrong places fit for the paths to choose among them.
    """
    problem = present.problem
    fixed, tags = np.flatnonzero(problem.fixed), np.flatnonzero(~problem.fixed)
    if not len(fixed) or problem.spare_links.max() < 2:
        return np.zeros((0, 3))
    tries = min(_TRIED_LINKS // problem.own[fixed].size + 1, _MOST_SHIFTS)
    shifts = rng.normal(0, _SHIFT_M, (tries, 3)) * [1, 1, 0]
    ways = present.states[0, tags[:: len(tags) // _TRIED_BLINKS + 1], :3, None] - present.anchors[0]
    longer_m = np.linalg.norm(ways + shifts[:, None, :, None], axis=2) - np.linalg.norm(
        ways, axis=1
    )

    paths = present.rows(fixed).pick([0] * tries)
    paths.values[:, paths.unknowns.levels] -= longer_m.mean(axis=1)
    heard, states = paths.problem.blinks.heard & ~paths.problem.own, paths.states.copy()
    states[:, :, 3] += paths.residuals_m.min(axis=2, where=heard, initial=1e3) * heard.any(axis=1)
    yield paths.pass_cost
    densities = replace(paths, states=states).judge(SHIFT_GAP_M)[0]
    scores, kept = (np.log(densities) * heard).sum(axis=(1, 2)), [np.zeros(3)]
    for _ in range(count):
        scores[np.linalg.norm(shifts - kept[-1], axis=1) < BASIN_M] = -np.inf
        kept.append(shifts[scores.argmax()])
    yield 2 * paths.pass_cost
    return np.array(kept[1:])
