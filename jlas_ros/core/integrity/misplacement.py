"""Frees the place of an anchor or a reference that fits badly, and keeps it free if that helps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jlas_ros.core.adjust import costs
from jlas_ros.core.adjust.adjustment import Adjustment
from jlas_ros.core.adjust.problem import FIXED_PATH
from jlas_ros.core.adjust.search import anneal, settle
from jlas_ros.core.arrays import Floats, Ints
from jlas_ros.core.integrity import calibration_covariance as doubt
from jlas_ros.core.model.unknowns import Unknowns
from jlas_ros.core.slices import Sliced

REACH_M = 30.0  # the furthest that a fixed transmitter is looked for
_LEAST_SHIFT_M = 0.3  # a bias by bearing can mimic half of this
_CLEAR_SIGMAS = 5.0
_NEIGHBOURS = 25
_SUSPECTS = 2  # in one fit
_FEWEST_PLACES = 8.0  # before that, a wrong level can look like one too
_FEWEST_PATHS = 6  # that fit a loose reference: twice its unknowns
_TOO_MANY_FOR_CHANCE = 9  # tags whose delays all fit one wrong place
_SPELL_KEYFRAMES = 20  # about 5 s
_SPELL_LENIENCE = 1.2, 15.0  # a factor and a margin on the chi-square, in favour of blockages
_OUTLIER_CHI2 = 4.0  # the most that one link counts there
_FITTING_SIGMAS = 2.5
_POLISHES = 4
_SUSPICIOUS = 0.15  # by which an anchor's share of links that fit lies under the others'
_SECTOR_RAD = 0.1
_FEWEST_SECTORS = 8  # a few shadows can look like a wrong place, but not so many
_LEAST_SUPPORT, _LEAST_GAIN = 0.55, 0.25
_FIRST_SLACKS_M = 4.0, 1.0
_REFERENCE_MARGIN = 8.0  # in log-likelihood: about three paths that need no detour any more


def find_misplaced(fit: Adjustment) -> Sliced[Adjustment]:
    """The fit, with one more anchor or reference free to move if the links call for it."""
    if fit.problem.fixed.all():
        return fit
    plain = fit.with_unknowns(replace(fit.unknowns, by_bearing=False))
    for trial in (_try_anchors, _try_reference):
        if (better := (yield from trial(plain))) is not None:
            full = better.with_unknowns(replace(better.unknowns, by_bearing=True))
            return (yield from settle(full, 3))
    return fit


def misplaced_anchors(fit: Adjustment, covariance_m2: Floats) -> tuple[int, ...]:
    """Those that were free to move, and have clearly done so."""
    unknowns, moved = fit.unknowns, []
    for anchor in unknowns.movable:
        xy = unknowns.places[anchor, -3:-1]
        shift_m = fit.values[0, xy]
        sigmas2 = shift_m @ np.linalg.solve(covariance_m2[np.ix_(xy, xy)], shift_m)
        if np.linalg.norm(shift_m) > _LEAST_SHIFT_M and sigmas2 > _CLEAR_SIGMAS**2:
            moved.append(anchor)
    return tuple(moved)


def misplaced_references(fit: Adjustment) -> dict[int, Floats]:
    """The places, by row, of those that were free to move, have done so, and fit there."""
    problem, places = fit.problem, fit.states[0, :, :3]
    clear = (fit.judge()[1][0] > 0.5).sum(axis=1)
    moved = np.linalg.norm(places - problem.blinks.boxes.mean(axis=1), axis=1) > _LEAST_SHIFT_M
    moved &= problem.fixed & ~problem.own.any(axis=1)
    moved &= clear >= np.maximum(
        _FEWEST_PATHS, (1 - FIXED_PATH.blocked_share) * problem.blinks.links
    )
    return {row: places[row] for row in np.flatnonzero(moved).tolist()}


def _try_anchors(fit: Adjustment) -> Sliced[Adjustment | None]:
    support, sectors = _support(fit)
    yield fit.pass_cost
    seen = sectors >= _FEWEST_SECTORS
    seen[list(fit.unknowns.movable)] = False
    if not seen.any() or (~fit.problem.fixed / fit.problem.crowding).sum() < _FEWEST_PLACES:
        return None
    shortfalls = (np.median(support[sectors > 0]) - support) * seen
    for anchor in np.argsort(-shortfalls)[:_SUSPECTS].tolist():
        if shortfalls[anchor] < _SUSPICIOUS:
            break
        if (freed := (yield from _try_anchor(fit, anchor))) is not None:
            return freed
    return None


def _try_anchor(fit: Adjustment, anchor: int) -> Sliced[Adjustment | None]:
    """It is tried among its neighbours alone, where it is the first."""
    rows, near = _neighbourhood(fit, anchor)
    yield costs.of_crowding(near.problem)
    slacks_m = np.array(_FIRST_SLACKS_M)[:, None, None] * (np.arange(len(near.anchors[0, 0])) == 0)
    trials = yield from anneal(_freed(near, 0).pick([0] * len(slacks_m)), slacks_m)
    moved = yield from settle(trials.pick([int(trials.scores().argmax())]), 2)
    before, (support, sectors) = _support(near)[0][0], (each[0] for each in _support(moved))
    shift_m = moved.values[0, -3:]
    if (
        support < max(_LEAST_SUPPORT, before + _LEAST_GAIN)
        or support * sectors < _FEWEST_SECTORS
        or not misplaced_anchors(moved, (yield from doubt.covariance_m2(moved)))
        or _could_be_blockages(near, moved)
    ):
        return None
    freed = _freed(fit, anchor)
    freed.values[0, -3:] = shift_m
    freed.values[0, anchor] += moved.values[0, 0]
    freed.offsets_m[0, rows, anchor] += moved.offsets_m[0, :, 0]
    freed.states[0, fit.problem.own[:, anchor], :2] += shift_m[:2]
    return freed


def _freed(fit: Adjustment, anchor: int) -> Adjustment:
    """A copy in which the anchor may move, as a receiver and as a beacon."""
    problem = fit.problem.with_loose(np.flatnonzero(fit.problem.own[:, anchor]), REACH_M)
    unknowns = replace(fit.unknowns, movable=(*fit.unknowns.movable, anchor))
    return replace(fit.pick([0]), problem=problem).with_unknowns(unknowns)


def _neighbourhood(fit: Adjustment, anchor: int) -> tuple[Ints, Adjustment]:
    """The rows that the anchor has heard, and their fit with the anchors that hear most of them."""
    heard = fit.problem.blinks.heard
    rows = np.flatnonzero(heard[:, anchor])
    shared = heard[rows].sum(axis=0) + (np.arange(heard.shape[1]) == anchor)
    columns = np.argsort(-shared, kind="stable")[:_NEIGHBOURS]
    problem = fit.problem.among(rows, columns, fit.anchors[0], fit.corrected_m[0])
    unknowns, offsets_m = Unknowns(len(columns)), np.zeros((1, len(rows), len(columns)))
    values = np.zeros((1, unknowns.size))
    return rows, Adjustment(problem, unknowns, fit.sizes, values, fit.states[:, rows], offsets_m)


def _could_be_blockages(fit: Adjustment, freed: Adjustment) -> bool:
    """Whether a few lasting delays at the surveyed place explain the first anchor's links as well.

    A delay stays the same for a spell, while the error of a wrong place changes as a tag moves.
    """
    problem = fit.problem
    rows = np.flatnonzero(~problem.fixed)
    tags, keyframes = problem.tags[rows], problem.keyframes[rows]
    if len(np.unique(tags)) >= _TOO_MANY_FOR_CHANCE:
        return False
    spells = keyframes // _SPELL_KEYFRAMES * (tags.max() + 1) + tags
    # Where nothing holds the clock, each keyframe has an offset of its own too.
    groupings = [spells] if problem.ties is None else [spells, keyframes]
    scores = []
    for each in (fit, freed):
        residuals_m = each.residuals_m[0, rows, 0]
        for groups in groupings * _POLISHES:
            residuals_m = residuals_m - _medians(residuals_m, groups)
        scores.append(np.minimum(residuals_m**2 / problem.priors[0][rows, 0], _OUTLIER_CHI2).sum())
    factor, margin = _SPELL_LENIENCE
    return bool(scores[0] < factor * scores[1] + margin)


def _medians(values: Floats, groups: Ints) -> Floats:
    """For each value, the median of its group."""
    _, which, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    ordered, firsts = values[np.lexsort((values, which))], sizes.cumsum() - sizes
    return ((ordered[firsts + sizes // 2] + ordered[firsts + (sizes - 1) // 2]) / 2)[which]


def _try_reference(fit: Adjustment) -> Sliced[Adjustment | None]:
    problem = fit.problem
    rejected = (problem.blinks.heard - fit.judge()[1][0]).sum(axis=1)
    rejected *= problem.fixed & (problem.blinks.dimensions == 0) & ~problem.own.any(axis=1)
    row = int(rejected.argmax())
    if rejected[row] < 2:
        return None
    freed = replace(fit, problem=problem.with_loose([row], REACH_M))
    slacks_m = _FIRST_SLACKS_M[0] * (np.arange(len(rejected)) == row)[:, None]
    freed = yield from anneal(freed, slacks_m)
    freed = yield from settle(freed, 2)
    better = freed.scores()[0] > fit.scores()[0] + _REFERENCE_MARGIN
    return freed if better and row in misplaced_references(freed) else None


def _support(fit: Adjustment) -> tuple[Floats, Floats]:
    """(M,) the share of each anchor's links that fit, and the bearings that it has seen.

    Each sector of bearings has one vote, however long the tags stay there.
    """
    tags = ~fit.problem.fixed
    heard, slopes = fit.problem.blinks.heard[tags], fit.linearized[1][0, tags]
    fitting = fit.residuals_m[0, tags] ** 2 < _FITTING_SIGMAS**2 * fit.problem.priors[0][tags]
    sectors = ((np.arctan2(slopes[:, 1], slopes[:, 0]) + np.pi) // _SECTOR_RAD).astype(int)
    cells = sectors * heard.shape[1] + np.arange(heard.shape[1])
    votes = heard / np.maximum(np.bincount(cells.ravel(), heard.ravel())[cells], 1)
    return (votes * fitting).sum(axis=0) / (votes.sum(axis=0) + 1e-9), votes.sum(axis=0)
