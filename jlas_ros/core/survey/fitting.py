"""Leads the batch fit from the sketch to the anchors' places."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jlas_ros.core.adjust.keyframes import PLACE_M
from jlas_ros.core.adjust.search import relocate
from jlas_ros.core.adjust.starts import restarted, with_own_delay
from jlas_ros.core.arrays import Ints
from jlas_ros.core.model.unknowns import BiasSizes
from jlas_ros.core.slices import finished
from jlas_ros.core.survey.model import SurveyFit, SurveyProblem, SurveyUnknowns
from jlas_ros.core.survey.searching import Rival, narrowed, search
from jlas_ros.core.survey.sizes import with_learned_sizes

_MOST_BLINKS = 2000  # more at the same places would average only noise, which is small by then
_MOST_TIE_CELLS = 1e7  # of the keyframes' own offsets against the unknowns: 80 MB for each array
_SEARCHED_BLINKS, _SEARCHED_PER_POINT = 250, 6
_ROUNDS = 3
_NEIGHBOURS = 10  # blinks on each side, which outlast most shadows
_LEAP = 5.0  # times the usual distance of a blink from their middle


def solve(
    problem: SurveyProblem, unknowns: SurveyUnknowns, show: Callable[[float], object]
) -> tuple[SurveyFit, list[Rival]]:
    """The best fit, and others that come close. `show` is told the share that is done."""
    rough = _at_the_sketch(problem.take(problem.sample(_room(problem, unknowns))), unknowns)
    every = replace(unknowns, by_bearing=True)
    rough = rough.rows(_spread(rough, min(_MOST_BLINKS, _room(rough.problem, every)))).placed()
    show(0.1)
    rows = rough.problem.sample(max(_SEARCHED_BLINKS, _SEARCHED_PER_POINT * unknowns.anchor_count))
    best, rivals = search(replace(rough, held=None).rows(rows), lambda done: show(0.1 + done / 2))

    fit = replace(rough, values=best.values, held=np.ones(unknowns.size, bool))
    fit = narrowed(fit.seated(), 2.0, 0.1, 8)
    fit.states[:, rows], fit.offsets_m[:, rows] = best.states, best.offsets_m
    fit = replace(fit, held=None).with_unknowns(every)
    for done in range(_ROUNDS):
        fit = finished(relocate(fit))
        if done == _ROUNDS - 1:
            fit = fit.rows(_on_their_walks(fit))
        fit = with_learned_sizes(narrowed(fit.placed(), 0.08, 0.01, 4))
        show(0.6 + 0.4 * (done + 1) / _ROUNDS)
    return narrowed(fit, 0.01, 0.01, 3), rivals


def _room(problem: SurveyProblem, unknowns: SurveyUnknowns) -> int:
    """How many of the blinks fit in memory."""
    cells = len(problem.tied_keyframes) * unknowns.anchor_count * unknowns.size
    return int(len(problem.fixed) * _MOST_TIE_CELLS / max(cells, _MOST_TIE_CELLS))


def _at_the_sketch(problem: SurveyProblem, unknowns: SurveyUnknowns) -> SurveyFit:
    """Levels and tags to a metre or two, with each tag begun among the anchors that heard it."""
    blinks, states = problem.blinks, np.zeros((1, len(problem.fixed), 4))
    middles = blinks.heard @ blinks.anchors.T / np.maximum(blinks.links, 1)[:, None]
    middles[:, 2] = np.minimum(middles[:, 2], blinks.anchors[2].max() - 1.0)  # under level anchors
    states[0, :, :3] = np.clip(middles, blinks.boxes[:, 0], blinks.boxes[:, 1])
    values, offsets_m = unknowns.prior_m(BiasSizes())[0][None], np.zeros((1, *blinks.heard.shape))
    held = np.arange(unknowns.size) >= unknowns.range.start
    fit = SurveyFit(problem, unknowns, BiasSizes(), values, states, offsets_m, held)
    fit = with_own_delay(restarted(fit)).seated()
    if problem.fixed.any():
        paths = narrowed(fit.rows(np.flatnonzero(problem.fixed)), 30.0, 2.0, 5)
        fit = restarted(replace(fit, values=paths.values)).seated()
    return narrowed(fit, 8.0, 2.0, 6)


def _spread(fit: SurveyFit, most: int) -> Ints:
    """The fixed rows, and whole keyframes of `most` blinks, of which each place has its share."""
    problem = fit.problem
    tags = np.flatnonzero(~problem.fixed)
    if len(tags) <= most:
        return np.arange(len(problem.fixed))
    numbers, which, sizes = np.unique(
        problem.keyframes[tags], return_inverse=True, return_counts=True
    )
    cells = np.unique(fit.states[0, tags, :2] // PLACE_M, axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((np.random.default_rng(0).permutation(len(numbers))[which], cells))
    earlier = np.arange(len(tags)) - np.searchsorted(cells[order], cells[order])
    wanted = np.argsort(-np.bincount(which[order], 1 / (1 + earlier)) / sizes, kind="stable")
    kept = numbers[wanted[sizes[wanted].cumsum() <= most]]
    return np.flatnonzero(problem.fixed | np.isin(problem.keyframes, kept))


def _on_their_walks(fit: SurveyFit) -> Ints:
    """The rows, but for blinks that wrongly chosen links have put far from their neighbours."""
    problem, kept = fit.problem, np.ones(len(fit.problem.fixed), bool)
    for tag in np.unique(problem.tags[~problem.fixed]):
        rows = np.flatnonzero(problem.tags == tag)
        places = fit.states[0, rows, :2]
        padded = np.pad(places, ((_NEIGHBOURS, _NEIGHBOURS), (0, 0)), "edge")
        usual = np.median(sliding_window_view(padded, 2 * _NEIGHBOURS + 1, axis=0), axis=2)
        misses_m = np.linalg.norm(places - usual, axis=1)
        kept[rows] = misses_m < PLACE_M / 2 + _LEAP * np.median(misses_m)
    return np.flatnonzero(kept)
