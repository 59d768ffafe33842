"""First guesses at the clock biases, for the search to go on from."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jlas_ros.core.adjust.fit import FINE_SCALE_M, Fit
from jlas_ros.core.adjust.nlos_shares import with_learned_shares
from jlas_ros.core.adjust.search import Start
from jlas_ros.core.arrays import Floats
from jlas_ros.core.model import priors

BASIN_M = 0.7  # solutions that differ by less are one
IGNORED_M = 10.0  # an annealing scale at which a point's links have no say

_SHIFT_M = 1.5  # about as far as an excess path moves a fix
_FIRST_SCALES_M = 3.0, 0.5, 1.0  # the random starts take them in turn
_MOST_SHIFTS, _TRIED_LINKS, _TRIED_BLINKS = 600, 12_000, 8
_GUESSED_EXCESS_M = 0.4, 3.0
_SHIFT_GAP_M = 0.2  # about that between so many shifts
_STOREY_M = 3.0


def with_tags_moved(fit: Fit, shift_m: Floats) -> Fit:
    """All together, with the biases that would put them there."""
    anchors = fit.points[: fit.unknowns.anchor_count]
    inside = np.clip(fit.positions + shift_m, anchors.min(axis=0) - 1.0, anchors.max(axis=0) + 1.0)
    return fit.with_positions(inside).aligned(True)


def scattered(fit: Fit, count: int, rng: np.random.Generator) -> list[Start]:
    """Starts with the tags in the middle, where they are, at random, and where the paths suit."""
    if not fit.rows.tags.any():
        return []
    promising = _shifts_that_suit_the_paths(fit, count // 3, rng)
    shifts_m = rng.normal(0, _SHIFT_M, (count - len(promising), 3))
    middle = fit.points[: fit.unknowns.anchor_count].mean(axis=0)
    shifts_m[:2] = middle - np.median(fit.positions[fit.rows.tags], axis=0), np.zeros(3)
    scales_m = [*np.resize(_FIRST_SCALES_M, len(shifts_m)), *[_SHIFT_GAP_M] * len(promising)]
    return [
        Start(with_tags_moved(fit, shift_m), scale_m)
        for shift_m, scale_m in zip([*shifts_m, *promising], scales_m, strict=True)
    ]


def trusting_the_paths(fit: Fit) -> Fit:
    """With the biases that the fixed paths suggest by themselves."""
    paths = fit.take(fit.rows.fixed).annealed(priors.CLOCK_BIAS_M, steps=6)
    return replace(fit, values=paths.values).aligned()


def on_floors(fit: Fit) -> list[Fit]:
    """With each tag level among the anchors of its floor, and its links to the others in NLoS.

    Those links push a tag away from the other floor, which no shift of all tags together undoes.
    There is no such solution unless the anchors span a storey and some tag's height is unknown.
    """
    rows, heights_m = fit.rows, fit.points[: fit.unknowns.anchor_count, 2]
    free = rows.dimensions == 3
    if np.ptp(heights_m) < _STOREY_M or not free.any():
        return []
    same_tag = (rows.senders[free, None] == rows.senders) & free
    gaps_m = np.abs(heights_m - (same_tag @ fit.positions[:, 2] / same_tag.sum(axis=1))[:, None])
    near = gaps_m <= np.median(gaps_m, axis=1, keepdims=True)
    positions, shares = fit.positions.copy(), rows.nlos_shares.copy()
    positions[free, 2] = near @ heights_m / near.sum(axis=1)
    shares[free] = np.where(near, priors.NLOS_SHARE, 1 - priors.NLOS_SHARE)
    guess = fit.under(rows=rows.with_nlos_shares(shares)).with_positions(positions).aligned(True)
    return [with_learned_shares(guess.annealed(_SHIFT_GAP_M, steps=4))]


def from_few_paths(fit: Fit, count: int, rng: np.random.Generator) -> list[Fit]:
    """Solutions in which a minimal set of fixed paths is right, as in RANSAC. The tags are where
    those paths' anchors put them, and give the other biases.

    Where there is no other set to draw, one of the paths is given an excess.
    """
    rows, unknowns, fits = fit.rows, fit.unknowns, []
    paths, needed = rows.heard & ~rows.own & rows.fixed[:, None], rows.dimensions.max() + 1
    senders = np.flatnonzero(paths.sum(axis=1) >= needed)
    for row in rng.choice(senders, count) if len(senders) else ():
        anchors = rng.permutation(np.flatnonzero(paths[row]))[:needed]
        change_m = np.nan_to_num(fit.residuals_m[row])
        if paths.sum() == needed:
            change_m[anchors[0]] -= rng.uniform(*_GUESSED_EXCESS_M)
        others = ~np.isin(np.arange(unknowns.point_count), anchors)
        guess = (
            fit.shifted(unknowns.biases, change_m)
            .aligned()
            .relocated(np.where(others, IGNORED_M, FINE_SCALE_M))
        )
        guess = guess.under(prior=fit.problem.prior.holding(unknowns.biases[anchors]))
        guess = guess.aligned(others[: unknowns.anchor_count]).annealed(_SHIFT_GAP_M, steps=3)
        fits.append(guess.relocated().settled(2).under(fit.problem))
    return fits


def with_bias_refitted(fit: Fit, anchor: int) -> Fit:
    """With the tags where the other anchors put them, and this one's bias to suit."""
    chosen = np.arange(fit.unknowns.point_count) == anchor
    blind = fit.relocated(IGNORED_M * chosen).settled(3, np.where(chosen, IGNORED_M, 0.2))
    return blind.aligned(chosen[: fit.unknowns.anchor_count])


def _shifts_that_suit_the_paths(fit: Fit, count: int, rng: np.random.Generator) -> list[Floats]:
    """Shifts of all tags, with whose biases other fixed paths are in line of sight.

    Tags that keep to a part of the site fit nearly as well wherever they are moved. So the other
    solutions lie where the paths suit them, in basins too narrow for a few random starts. With
    under two links to spare, too many wrong positions fit for the paths to choose among them.
    """
    rows = fit.rows
    paths = (rows.heard & ~rows.own)[rows.fixed]
    if not paths.any() or rows.spare_links.max() < 2:
        return []
    tries = min(_TRIED_LINKS // paths.size + 1, _MOST_SHIFTS)
    shifts_m = rng.normal(0, _SHIFT_M, (tries, 3)) * [1, 1, 0]
    tags = fit.positions[rows.tags]
    lines = tags[:: len(tags) // _TRIED_BLINKS + 1, None] - fit.points[: paths.shape[1]]
    before_m2 = (lines**2).sum(axis=2)
    after_m2 = before_m2 + 2 * np.inner(shifts_m, lines) + (shifts_m**2).sum(axis=1)[:, None, None]
    longer_m = (np.sqrt(np.abs(after_m2)) - np.sqrt(before_m2)).mean(axis=1)

    residuals_m = np.where(paths, fit.residuals_m[rows.fixed], 1e3) + longer_m[:, None]
    residuals_m = (residuals_m - residuals_m.min(axis=2, keepdims=True))[:, paths]
    model = priors.link_model(priors.PATH_M)
    model.nlos_share = priors.PATH_NLOS_SHARE
    variances_m2 = np.full(residuals_m.size, priors.PATH_M**2 + _SHIFT_GAP_M**2)
    densities = model.densities(residuals_m.ravel(), variances_m2)[:3].sum(axis=0)
    scores = np.log(densities).reshape(tries, -1).sum(axis=1)
    kept: list[Floats] = [np.zeros(3)]
    for _ in range(count):
        scores[np.linalg.norm(shifts_m - kept[-1], axis=1) < BASIN_M] = -np.inf
        kept.append(shifts_m[scores.argmax()])
    return kept[1:]
