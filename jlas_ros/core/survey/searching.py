"""Looks for the anchors' places from several starts, since shadows make more than one that fits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jlas_ros.core.adjust.search import relocate
from jlas_ros.core.arrays import Floats
from jlas_ros.core.slices import finished
from jlas_ros.core.survey.model import SurveyFit

_FIRST_SLACKS_M = np.array([2.0, 1.0, 0.5, 0.5])  # one for each start
_TRIES, _FINALISTS = 12, 2
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 8
_BETTER = 1.0  # in log-likelihood
_THROWS = 0.5, 1.0, 0.5, 3.0  # of the sketch's error; the tries take them in turn
_STRETCHES = np.array([-0.5, 0.5, 1.0, 1.5])  # likewise; wide slacks shrink a site with blockages
_EARLY_QUANTILE = 0.15  # of an anchor's links are clear, at the least
_BASIN_M = 0.3  # solutions whose points differ by less are one


class Rival(NamedTuple):
    chance: float
    moves_m: Floats  # (K, 2) from the best fit's places


def narrowed(fit: SurveyFit, first_m: Floats | float, last_m: float, steps: int) -> SurveyFit:
    """Steps with a slack that shrinks from the one to the other."""
    for share in np.linspace(0, 1, steps):
        fit = fit.stepped(first_m * (last_m / first_m) ** share)
    return fit


def search(rough: SurveyFit, show: Callable[[float], object]) -> tuple[SurveyFit, list[Rival]]:
    """From the sketch, and then again and again from the best fit so far, shaken."""
    rng, unknowns = np.random.default_rng(0), rough.unknowns
    starts = rough.pick([0] * len(_FIRST_SLACKS_M))
    throws = rng.normal(0, _THROWS[0], starts.values[1:, unknowns.xy].shape)
    starts.values[1:, unknowns.xy] += throws * unknowns.sketch_m[:, None]
    found = _settled(narrowed(starts.seated(), _FIRST_SLACKS_M[:, None, None], 0.08, 20))
    for done in range(1, _MOST_ROUNDS + 1):
        show(done / (done + _FEWEST_ROUNDS))
        best = found.pick([0])
        found = _distinct(
            found.joined(_settled(_thrown(best, rng)), _settled(_stretched(best, rng)))
        )
        if done >= _FEWEST_ROUNDS and found.scores()[0] < best.scores()[0] + _BETTER:
            break
    odds = np.exp(found.scores() - found.scores()[0])
    rivals = map(Rival, odds[1:] / odds.sum(), found.places[1:] - found.places[0])
    return found.pick([0]), list(rivals)


def _thrown(best: SurveyFit, rng: np.random.Generator) -> SurveyFit:
    """Tries that each begin with one point elsewhere, and a level that suits its earliest links."""
    problem, unknowns = best.problem, best.unknowns
    need = (1 - best.clear_shares()) ** 2 + 1e-9
    points = rng.choice(len(need), _TRIES, p=need / need.sum())
    throws_m = np.resize(_THROWS, _TRIES) * unknowns.sketch_m[points]
    tries = best.pick([0] * _TRIES)
    moves_m = rng.normal(0, throws_m[:, None], (_TRIES, 2))
    tries.values[np.arange(_TRIES)[:, None], unknowns.xy[points]] += moves_m
    residuals_m = tries.seated().residuals_m
    for start, point in enumerate(points):
        if (rows := problem.blinks.heard[:, point] & ~problem.fixed).any():
            tries.values[start, point] += np.quantile(
                residuals_m[start, rows, point], _EARLY_QUANTILE
            )
    theirs = np.tile(points[:, None, None] == np.arange(len(need)), (len(problem.fixed), 1))
    theirs[:, problem.fixed] |= (points[:, None] == problem.senders)[:, :, None]
    return narrowed(tries.seated(), 0.1 + theirs * throws_m[:, None, None] / 2, 0.05, 12)


def _stretched(best: SurveyFit, rng: np.random.Generator) -> SurveyFit:
    """Tries that each begin with all points further out or in, and a little askew."""
    unknowns, arms_m = best.unknowns, best.places[0] - best.places[0].mean(axis=0)
    outward_m = arms_m / np.sqrt((arms_m**2).sum(axis=1).mean()) * unknowns.sketch_m[:, None]
    tries = best.pick([0] * len(_STRETCHES))
    askew_m = rng.normal(0, 0.25, tries.places.shape) * unknowns.sketch_m[:, None]
    tries.values[:, unknowns.xy] += np.multiply.outer(_STRETCHES, outward_m) + askew_m
    tries = replace(tries, held=np.arange(unknowns.size) >= unknowns.range.start).seated()
    tries = narrowed(tries, 1.0, 0.3, 4)
    return narrowed(replace(tries, held=None), 0.3, 0.05, 10)


def _settled(starts: SurveyFit) -> SurveyFit:
    finalists = _distinct(starts)
    finalists = finalists.pick(list(range(min(len(finalists.values), _FINALISTS + 1))))
    return _distinct(narrowed(finished(relocate(finalists)), 0.12, 0.02, 6))


def _distinct(fits: SurveyFit) -> SurveyFit:
    """From the best down, without those that have met a better one."""
    kept: list[int] = []
    for start in np.argsort(-fits.scores()).tolist():
        gaps_m = np.linalg.norm(fits.places[kept] - fits.places[start], axis=2)
        if (gaps_m.max(axis=1) > _BASIN_M).all():
            kept.append(start)
    return fits.pick(kept)
