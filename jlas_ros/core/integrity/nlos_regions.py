"""Levels that have taken up a detour, because the tags have only been in one shadow of an anchor.

A level is at most what its links say. Unless a clear fixed path bears it out, all that speaks for
it is that a shadow covers few bearings; the places along one bearing are no further evidence.
When a tag leaves the shadow its link comes early, and a wrong place may then fit best.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from jlas_ros.core.adjust.adjustment import Adjustment
from jlas_ros.core.adjust.search import relocate, settle
from jlas_ros.core.adjust.starts import with_own_delay
from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.slices import Sliced

_SHADOWED_SHARE = 0.15  # of an anchor's bearings
_SECTOR_RAD, _SHADOW_RAD = 0.1, 0.35  # a pillar of 0.8 m hides that much from 2.3 m
_LEAST_CHANCE = 0.01  # of a shadow, for a trial
_SUSPECTS = 2  # in one fit
_LEAST_DETOUR_M = 0.5  # the biases can mimic a shorter one
_MOST_LEVERAGE = 0.75  # a link that its own fix leans on more would bear out any level
_AMPLE_SPARE_LINKS = 6  # so many do not agree on a wrong place
_MARGIN = 3.0  # in log-likelihood: the detour is one of some twenty that can be told apart


def shadow_chances(fit: Adjustment) -> Floats:
    """(M,) that all of the links on which an anchor's level rests are late by one detour.

    They are 0 with under two links to spare, for which see `doubt.missed_m2`.
    """
    problem, clear = fit.problem, fit.judge()[1][0] > 0.5
    islands = problem.islands[-1]
    held = np.bincount(islands)[islands] > 1  # the other clocks have no level that lasts
    borne_out = (clear & ~problem.own)[problem.fixed].any(axis=0)
    exposed = held & problem.blinks.heard.any(axis=0) & ~borne_out
    if problem.spare_links.max() < 2 or not exposed.any():
        return np.zeros(clear.shape[1])
    slopes = fit.linearized[1][0]
    leverages = (problem.blinks.gains(slopes, clear * 1.0)[0] * slopes).sum(axis=1)
    checked = clear & (leverages < _MOST_LEVERAGE) & (_spare_clear_links(fit) >= 2)[:, None]
    rows, anchors = checked.nonzero()
    sectors = np.arctan2(slopes[rows, 1, anchors], slopes[rows, 0, anchors]) // _SECTOR_RAD
    seen = np.zeros((clear.shape[1], math.ceil(math.tau / _SECTOR_RAD)), bool)
    seen[anchors, sectors.astype(int)] = True
    shadows = 1 + np.maximum(seen.sum(axis=1) - 1, 0) * _SECTOR_RAD / _SHADOW_RAD
    return _SHADOWED_SHARE**shadows * exposed


def find_shadow(fit: Adjustment) -> Sliced[Adjustment]:
    """The fit; or, if one is likelier, that with a lower level and without the shadowed links."""
    chances = shadow_chances(fit)
    yield fit.pass_cost
    early = (fit.residuals_m[0] < -_LEAST_DETOUR_M).sum(axis=0)
    suspects = np.flatnonzero(chances > _LEAST_CHANCE)
    for anchor in suspects[np.argsort(-(early + chances)[suspects])][:_SUSPECTS].tolist():
        if (lowered := (yield from _try_anchor(fit, anchor, chances[anchor]))) is not None:
            return lowered
    return fit


def _try_anchor(fit: Adjustment, anchor: int, chance: float) -> Sliced[Adjustment | None]:
    """Its links say how early they are against the fixes of the other anchors."""
    links = fit.problem.blinks.heard & (np.arange(fit.unknowns.anchor_count) == anchor)
    links[fit.problem.fixed] = False
    blind = yield from _located_without(fit, links)
    residuals_m = replace(fit, states=blind.states).residuals_m[0, :, anchor]
    early = links[:, anchor] & blind.checked() & (residuals_m < -_LEAST_DETOUR_M)
    if early.sum() < 2:
        return None
    detour_m = -float(np.median(residuals_m[early]))
    outside = early & (np.abs(residuals_m + detour_m) < detour_m / 2)
    lowered = fit.pick([0])
    lowered.states[:, outside] = blind.states[:, outside]
    lowered.values[0, anchor] -= detour_m
    lowered = with_own_delay(lowered)
    for _ in range(2):  # better fixes give a better detour, and that gives better fixes
        lowered = yield from settle((yield from relocate(lowered)), 3)

    # The links in the shadow are scored as clear ones, less their one detour.
    late_m = lowered.residuals_m[0]
    shadowed = links & (np.abs(late_m - detour_m) < detour_m / 2)
    if not shadowed.any():
        return None
    detour_m = np.median(late_m[shadowed])
    blinks = replace(fit.problem.blinks, ranges_m=fit.problem.blinks.ranges_m - detour_m * shadowed)
    trial = yield from settle(replace(lowered, problem=replace(fit.problem, blinks=blinks)), 3)
    gain = trial.scores()[0] - (yield from settle(fit, 3)).scores()[0]
    taken = detour_m > _LEAST_DETOUR_M and gain + math.log(chance) > _MARGIN
    return _without(lowered, shadowed) if taken else None


def _located_without(fit: Adjustment, links: Mask) -> Sliced[Adjustment]:
    """Only a blink with few links that agree can have been led to a wrong place by one."""
    blind = _without(fit.pick([0]), links)
    frail = links.any(axis=1) & (_spare_clear_links(fit) < _AMPLE_SPARE_LINKS)
    rows = np.flatnonzero(frail & (blind.problem.spare_links > 0))
    if len(rows):
        blind.states[:, rows] = (yield from relocate(blind.rows(rows))).states
    return blind


def _without(fit: Adjustment, links: Mask) -> Adjustment:
    heard = fit.problem.blinks.heard & ~links
    blinks = replace(fit.problem.blinks, heard=heard, links=heard.sum(axis=1))
    return replace(fit, problem=replace(fit.problem, blinks=blinks))


def _spare_clear_links(fit: Adjustment) -> Ints:
    """(N,) of each tag's blink, those that agree over those that a fix needs; 0 for a fixed one."""
    problem, clear = fit.problem, (fit.judge()[1][0] > 0.5).sum(axis=1)
    return np.where(problem.fixed, 0, clear - problem.blinks.dimensions - 1)
