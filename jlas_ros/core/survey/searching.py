"""The starts of a survey's search. NLoS regions make more than one layout fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.adjust.search import Start, distinct, ranked, search
from jlas_ros.core.arrays import Floats
from jlas_ros.core.survey.problem import shares_by_point, with_only_clocks_free

_FIRST_SCALES_M = 2.0, 1.0, 0.5, 0.5  # one for each start at the sketch
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 8
_BETTER = 1.0  # in log-likelihood
_KEPT = 12
# As shares of the sketch's error. Wide scales shrink a site that has blockages, so most stretch it.
_THROWS = (0.5, 1.0, 0.5, 3.0) * 3
_STRETCHES = -0.5, 0.5, 1.0, 1.5


class Alternative(NamedTuple):
    chance: float
    moves_m: Floats  # (K, 2) from the best fit's points


def search_positions(rough: Fit, show: Callable[[float], object]) -> tuple[Fit, list[Alternative]]:
    """From the sketch, and then again and again from the best fit so far, shaken."""
    rng, xy = np.random.default_rng(0), rough.unknowns.positions[:, :2]
    stds_m = rough.problem.prior.stds[xy]
    moves_m = [0.0 * stds_m] + [rng.normal(0, _THROWS[0] * stds_m) for _ in _FIRST_SCALES_M[1:]]
    starts = map(Start, (rough.shifted(xy, each) for each in moves_m), _FIRST_SCALES_M)
    found = search(starts, steps=20)
    for done in range(1, _MOST_ROUNDS + 1):
        show(done / (done + _FEWEST_ROUNDS))
        best = found[0]
        found += search(_thrown(best, stds_m, rng)) + search(_stretched(best, stds_m, rng))
        found = distinct(ranked(found), _KEPT)
        if done >= _FEWEST_ROUNDS and found[0].cost > best.cost - _BETTER:
            break
    odds = np.exp([found[0].cost - each.cost for each in found])
    gaps_m = [(each.points - found[0].points)[:, :2] for each in found[1:]]
    return found[0], list(map(Alternative, odds[1:] / odds.sum(), gaps_m))


def _thrown(best: Fit, stds_m: Floats, rng: np.random.Generator) -> Iterator[Start]:
    """Each with one point elsewhere, and a clock bias that suits its earlier links."""
    need = shares_by_point(best, 1 - best.los) ** 2 + 1e-9
    for throw in _THROWS:
        point = rng.choice(len(need), p=need / need.sum())
        chosen, throw_m = np.arange(len(need)) == point, throw * stds_m[point, 0]
        moved = best.shifted(best.unknowns.positions[point, :2], rng.normal(0, throw_m, 2))
        yield Start(moved.aligned(chosen), 0.1 + chosen * throw_m / 2)


def _stretched(best: Fit, stds_m: Floats, rng: np.random.Generator) -> Iterator[Start]:
    """Each with all points further out or in, and a little askew."""
    arms_m = (best.points - best.points.mean(axis=0))[:, :2]
    outward = arms_m / np.sqrt((arms_m**2).sum(axis=1).mean())
    for stretch in _STRETCHES:
        moves_m = rng.normal(stretch * outward, 0.25) * stds_m
        moved = with_only_clocks_free(best.shifted(best.unknowns.positions[:, :2], moves_m))
        yield Start(moved.annealed(1.0, 0.3, steps=4).under(best.problem), 0.3)
