"""Searches for all the places that a blink may have come from, and weighs them."""

from __future__ import annotations

import math

import numpy as np

from jlas_ros.core.arrays import Floats, Ints
from jlas_ros.core.locate.candidates import candidate_states
from jlas_ros.core.locate.link_errors import visible_variances_m2
from jlas_ros.core.locate.pseudoranges import (
    Pseudoranges,
    position_variances_m2,
    squared_gaps_m2,
)
from jlas_ros.core.locate.robust_fit import Fit, descend, settle_labels
from jlas_ros.core.locate.transmitters import Hints
from jlas_ros.core.model.link_model import LinkModel

RIVAL_CAUTION = 20.0  # a rival with a chance of 1 in 500 still lies within 5 sigma
_FINALISTS = 5
_OUT_OF_THE_RUNNING = 18.0  # in log-likelihood: three more links that need a blockage
_LATEST_SIGMAS, _EARLIEST_SIGMAS = 3.0, math.sqrt(20)  # a link that is further off costs no more
_JUMP_COST = 12.0  # in chi-square, of leaving the last fix
_SAME_PLACE_M2 = 0.1
_LEAST_JUMP_CHANCE = 0.01
# A blocked link fits a given wrong place if its detour falls within this window, of that span.
_WINDOW_SIGMAS, _DETOURS_M = 2.5, 6.0
_COINCIDENCES = 0.03, 0.5  # the bounds of that chance
_ROOM_M2 = 6.0**2  # a hint this wide is no better than none
_STRIDE_M2 = 1.0  # a step between two blinks that needs no explaining
_POSITION_AXES = np.diag([1.0, 1.0, 1.0, 0.0])


def best_of_rivals(
    blinks: Pseudoranges,
    hints: Hints,
    noise_m2: Floats,
    clocks_m2: Floats,
    model: LinkModel,
    followed: Floats,
) -> tuple[Fit, Floats]:
    """The likeliest of several distinct fixes, and (B, 3, 3) the spread of its rivals.

    `followed`, (B, 4), is where a fit from the last fix has ended.
    """
    count, each = len(followed), _FINALISTS + 2
    slack_m2 = 4 * model.noise_m**2 + 0.01
    finalists = _finalists(blinks, hints, noise_m2 + clocks_m2.diagonal() + slack_m2, model.noise_m)
    stayed = blinks.start_at(hints.positions)
    starts = np.concatenate([stayed[:, None], followed[:, None], finalists], axis=1).reshape(-1, 4)
    owners = np.arange(count).repeat(each)
    copies, noise_m2 = blinks.take(owners), noise_m2[owners]
    variances_m2 = noise_m2 + visible_variances_m2(
        copies, starts, noise_m2, clocks_m2, model.noise_m
    )
    # One start is kept near the last fix. If the clear links leave a direction open, as along a
    # corridor, a free fit slides away until a blocked link fits too.
    copies.stiffness[::each] += (
        _POSITION_AXES * (hints.steady() / hints.variances_m2)[:, None, None]
    )
    slacks_m2 = 2 * slack_m2, slack_m2, slack_m2 / 4, 0.0
    states, clear = descend(copies, starts, variances_m2, model, slacks_m2, starts)

    # Most starts end at places that few links fit, and those would take longest to settle.
    residuals_m = copies.ranges_m - copies.distances_m(states[:, :3]) - states[:, 3:]
    scores = _log_likelihoods(copies, residuals_m, variances_m2 + slack_m2, model).reshape(-1, each)
    running = scores > scores.max(axis=1, keepdims=True) - _OUT_OF_THE_RUNNING
    running[:, :2] = True  # the last fix speaks for these
    rows = running.ravel().nonzero()[0]
    copies, variances_m2 = copies.take(rows), variances_m2[rows]
    fits = settle_labels(copies, states[rows], variances_m2, model, clear[rows], starts[rows])

    scores[:] = -np.inf
    scores[running] = (
        _log_likelihoods(copies, fits.residuals_m, variances_m2, model)
        + 0.5 * np.linalg.slogdet(fits.covariances)[1]
        + _log_prior(copies, hints.take(owners[rows]), fits)
    )
    best = fits.take(rows.searchsorted(np.arange(count) * each + scores.argmax(axis=1)))
    chances = np.exp(scores - scores.max(axis=1, keepdims=True))
    states[rows] = fits.states
    ways = states.reshape(count, each, 4)[:, :, :3] - best.states[:, None, :3]
    cover = np.minimum(RIVAL_CAUTION * chances, 0.5)
    return best, (ways * cover[:, :, None]).transpose(0, 2, 1) @ ways


def coincidence_m2(
    blinks: Pseudoranges, hints: Hints, fit: Fit, clear: Ints, moved_m2: Floats, slack_m2: Floats
) -> Floats:
    """(B,) covers the tag's being elsewhere, with blocked links that agree on this place by chance.

    No search finds that rival, since too few links are clear there to give a fix. The fix is
    `moved_m2` from its hint, and `slack_m2` is the variance of both.
    """
    jumps = np.maximum(hints.jump_chances, _LEAST_JUMP_CHANCE)
    near = (1 - jumps) * np.exp(-0.5 * moved_m2 / slack_m2)
    odds = (1 - jumps) / (near + jumps * np.minimum(slack_m2 / _ROOM_M2, 1.0))
    widths_m = (np.sqrt(fit.left_out_m2) * fit.clear).sum(axis=1) / np.maximum(clear, 1)
    chances = (widths_m * (_WINDOW_SIGMAS / _DETOURS_M)).clip(*_COINCIDENCES)
    # It takes a blocked link more than are spare. After a blink that fitted nowhere, one is known.
    chances **= np.maximum(clear - blinks.dimensions - 1, 1) + ~hints.missed
    elsewhere_m2 = np.minimum(moved_m2 + hints.variances_m2 * hints.missed, _ROOM_M2)
    cover = np.minimum(RIVAL_CAUTION * odds * chances, 0.5)
    return cover * np.maximum(elsewhere_m2 - _STRIDE_M2, 0.0) / 2


def _finalists(blinks: Pseudoranges, hints: Hints, variances_m2: Floats, noise_m: float) -> Floats:
    """(B, F, 4) the candidates that explain the links best, no two of them close together."""
    states = candidate_states(blinks, int(blinks.dimensions[0]))
    places, starts_m = states.transpose(2, 0, 1)[:3], states[:, None, :, 3]  # (3, B, C), (B, 1, C)
    rows = np.arange(len(states))
    links = (~blinks.heard).argsort(axis=1)[:, : blinks.links.max(), None]
    picked = rows[:, None, None], links
    distances_m = np.sqrt(_squared(places[:, :, None] - blinks.anchors.take(links, axis=1)))
    residuals_m = blinks.ranges_m[picked] - distances_m - starts_m
    # A truncated square stands in for the mixture, at a fraction of its cost.
    sigmas = (residuals_m / np.sqrt(variances_m2[picked])).clip(-_EARLIEST_SIGMAS, _LATEST_SIGMAS)
    costs = np.einsum("blc,blc->bc", sigmas, sigmas)
    moves_m2 = _squared(places - hints.positions.T[:, :, None])
    steady = hints.steady()[:, None]
    costs += (
        np.minimum(moves_m2 / (hints.variances_m2[:, None] + _SAME_PLACE_M2), _JUMP_COST) * steady
    )
    apart_m2 = (5 * noise_m) ** 2 + _SAME_PLACE_M2
    finalists = np.empty((len(states), _FINALISTS, 4))
    for rank in range(_FINALISTS):
        finalists[:, rank] = chosen = states[rows, costs.argmin(axis=1)]
        costs[_squared(places - chosen.T[:3, :, None]) < apart_m2] += 1e6
    return finalists


def _squared(ways: Floats) -> Floats:
    """The squared lengths of (3, ...) ways, which are overwritten."""
    ways *= ways
    return ways[0] + ways[1] + ways[2]


def _log_likelihoods(
    blinks: Pseudoranges, residuals_m: Floats, variances_m2: Floats, model: LinkModel
) -> Floats:
    return (model.log_density(residuals_m, variances_m2, blinks.odds) * blinks.heard).sum(axis=1)


def _log_prior(blinks: Pseudoranges, hints: Hints, fit: Fit) -> Floats:
    """(B,) a tag is near its last place, or else anywhere, and then most likely by the anchors."""
    dimensions, positions = blinks.dimensions, fit.states[:, :3]
    variances_m2 = hints.variances_m2 + position_variances_m2(fit.covariances) + 0.01
    near = np.exp(-0.5 * squared_gaps_m2(positions, hints.positions) / variances_m2)
    near /= (2 * math.pi * variances_m2) ** (dimensions / 2)
    low, high = blinks.anchors.min(axis=1), blinks.anchors.max(axis=1)
    size_m = max((high - low).max(), 3.0)
    outside_m2 = ((positions - positions.clip(low, high))[:, :2] ** 2).sum(axis=1)
    # Of a fix and its mirror image, the one under the anchors is the better bet.
    anywhere = np.where(positions[:, 2] > high[2], 0.5, 1.0) / size_m**dimensions
    anywhere /= 1 + 25 * outside_m2 / size_m**2
    jumps = hints.jump_chances.clip(_LEAST_JUMP_CHANCE, 1 - _LEAST_JUMP_CHANCE)
    return np.log((1 - jumps) * near + jumps * anywhere)
