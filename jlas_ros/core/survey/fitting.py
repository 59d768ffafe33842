"""Leads the batch fit from the sketch to the anchors' positions."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.adjust.problem import Problem
from jlas_ros.core.adjust.search import polished
from jlas_ros.core.arrays import Ints
from jlas_ros.core.model import priors
from jlas_ros.core.model.unknowns import TRANSMIT_DELAY
from jlas_ros.core.survey.distances import Distances
from jlas_ros.core.survey.problem import with_only_clocks_free
from jlas_ros.core.survey.searching import Alternative, search_positions
from jlas_ros.core.survey.sizes import with_learned_sizes

_MOST_BLINKS = 2000  # more at the same positions would average only noise, which is small by then
_SEARCHED_BLINKS, _SEARCHED_PER_POINT = 250, 6
_ROUNDS = 3
_NEIGHBOURS = 10  # blinks on each side, which outlast most NLoS regions
_LEAP = 5.0  # times the usual distance of a blink from their middle


def solve(
    problem: Problem, distances: Distances, show: Callable[[float], object]
) -> tuple[Fit, list[Alternative]]:
    """The best fit, and others that come close. `show` is told the share that is done."""
    rough = _at_the_sketch(problem)
    rough = _by_position(rough.take(_spread(rough, _MOST_BLINKS)))
    prior, unknowns = rough.problem.prior, rough.unknowns
    show(0.1)

    rows = rough.rows.sample(max(_SEARCHED_BLINKS, _SEARCHED_PER_POINT * unknowns.point_count))
    best, alternatives = search_positions(
        _by_position(rough.take(rows)), lambda done: show(0.1 + done / 2)
    )

    fit = (
        replace(rough, values=best.values)
        .under(prior=prior.holding(prior.free))
        .annealed(2.0, steps=8)
    )
    fit.states[rows], fit.offsets_m[rows] = best.states, best.offsets_m
    pattern_m = priors.PATTERN_M / math.sqrt(max(unknowns.harmonics, 1))
    fit = _by_position(fit.under(prior=prior.freeing(unknowns.patterns, pattern_m)))
    for done in range(1, _ROUNDS + 1):
        fit = polished(fit)
        if done == _ROUNDS:
            fit = fit.take(_on_their_walks(fit))
        fit = with_learned_sizes(_at_its_positions(fit), distances)
        show(0.6 + 0.4 * done / _ROUNDS)
    return fit.settled(), alternatives


def _at_its_positions(fit: Fit) -> Fit:
    return fit.under(rows=replace(fit.rows, positions=fit.positions))


def _by_position(fit: Fit) -> Fit:
    return fit.under(_at_its_positions(fit).problem.by_position())


def _at_the_sketch(problem: Problem) -> Fit:
    """Clocks and tags to a metre or two, with each tag begun among the anchors that heard it."""
    rows, points = problem.rows, problem.prior.points
    middles = rows.heard @ points / np.maximum(rows.heard.sum(axis=1), 1)[:, None]
    middles[:, 2] = np.minimum(middles[:, 2], points[:, 2].max() - 1.0)  # under level anchors
    fit = Fit.begun(problem).with_positions(middles).aligned()
    # An antenna delay that was never set is 150 m, so the prior widens with the value.
    delay_m = math.hypot(priors.TRANSMIT_DELAY_M, fit.values[TRANSMIT_DELAY] / 2)
    prior = problem.prior.freeing(TRANSMIT_DELAY, delay_m)
    fit = with_only_clocks_free(fit.under(prior=prior))
    if rows.fixed.any():
        paths = fit.take(rows.fixed).annealed(priors.CLOCK_BIAS_M, 2.0, steps=5)
        fit = replace(fit, values=paths.values).aligned()
    return fit.annealed(8.0, 2.0, steps=6).under(prior=prior)


def _spread(fit: Fit, most: int) -> Ints:
    """Whole keyframes of `most` blinks, spread over the positions, and the other rows."""
    rows, tags = fit.rows, np.flatnonzero(fit.rows.tags)
    if len(tags) <= most:
        return np.arange(len(rows))
    numbers, which, sizes = np.unique(rows.keyframes[tags], return_inverse=True, return_counts=True)
    squares = fit.positions[tags, :2] // priors.CORRELATION_M
    cells = np.unique(squares, axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((np.random.default_rng(0).permutation(len(numbers))[which], cells))
    earlier = np.arange(len(tags)) - np.searchsorted(cells[order], cells[order])
    wanted = np.argsort(-np.bincount(which[order], 1 / (1 + earlier)) / sizes, kind="stable")
    kept = numbers[wanted[sizes[wanted].cumsum() <= most]]
    return np.flatnonzero(~rows.tags | np.isin(rows.keyframes, kept))


def _on_their_walks(fit: Fit) -> Ints:
    """The rows, but for blinks that wrongly chosen links have put far from their neighbours."""
    kept = np.ones(len(fit.rows), bool)
    for tag in np.unique(fit.rows.senders[fit.rows.tags]):
        rows = np.flatnonzero(fit.rows.tags & (fit.rows.senders == tag))
        positions = fit.positions[rows, :2]
        padded = np.pad(positions, ((_NEIGHBOURS, _NEIGHBOURS), (0, 0)), "edge")
        usual = np.median(sliding_window_view(padded, 2 * _NEIGHBOURS + 1, axis=0), axis=2)
        misses_m = np.linalg.norm(positions - usual, axis=1)
        kept[rows] = misses_m < priors.CORRELATION_M / 2 + _LEAP * np.median(misses_m)
    return np.flatnonzero(kept)
