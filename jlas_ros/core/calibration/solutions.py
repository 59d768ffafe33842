"""Chooses among solutions for the clock biases: the keyframes propose, and the motion judges."""

from __future__ import annotations

from dataclasses import replace
from operator import itemgetter

import numpy as np

from jlas_ros.core.adjust.fit import FINE_SCALE_M, Fit
from jlas_ros.core.adjust.nlos_shares import settled_with_shares, with_learned_shares
from jlas_ros.core.adjust.search import distinct, gap_m, ranked, search
from jlas_ros.core.adjust.starts import from_few_paths, on_floors, scattered, trusting_the_paths
from jlas_ros.core.calibration import saved_prior
from jlas_ros.core.calibration.motion import FilterRun, Motion, unlabelled
from jlas_ros.core.calibration.recall import Recall
from jlas_ros.core.integrity.alternative_biases import AlternativeBiases, Solution
from jlas_ros.core.integrity.fit_checks import FEWEST_POSITIONS
from jlas_ros.core.integrity.odds import TEMPERATURE, tempered_cost

_SEARCHED_BLINKS = 48
_STARTS, _SEARCHED_LINKS = (3, 6), 6000  # the fewest and the most; and of all starts together
_MOST_JUDGED, _MOST_REFINED = 6, 2
_FEWEST_JUDGED = 3  # once tags have been at some positions, and no other solution is likely
_UNLIKELY = 0.01
_PARKED_POSITIONS = 2.0
_HOPELESS = 30.0  # in the keyframes' cost; the right solution can be nearly so far behind
_NEAR_M = 0.12  # about how far the biases of a proposal are from those of its solution
# The hypothesis that no proposal is right: how far the biases then are from the best one's, and
# the chance that one holds an excess path. Beforehand it is as likely as a proposal.
_MISSED_M, _MISSED_NLOS = 1.0, 0.1
_CHOSEN_PATHS = 0.2  # the worth of paths that agree with a proposal, which was chosen for that


def likeliest(
    present: Fit,
    earlier: AlternativeBiases,
    recall: Recall | None,
    motion: Motion | None,
    rng: np.random.Generator,
) -> tuple[Fit, AlternativeBiases]:
    """The fit at the likeliest clock biases, and the other solutions that are still possible."""
    rows = present.rows.sample(_SEARCHED_BLINKS)
    few = present.take(rows)
    few = few.under(few.problem.by_position())
    standing = [few, *earlier.starts(few)]
    if recall:
        finalists = proposals([saved_prior.disbelieving(each) for each in standing], rng)
        finalists = saved_prior.weighed(finalists, few, recall)
        standing = finalists[:1] + standing
    else:
        finalists = proposals(standing, rng)

    def whole(fit: Fit) -> Fit:
        full = replace(present, values=fit.values).aligned()
        full.states[rows], full.offsets_m[rows] = fit.states, fit.offsets_m
        return (saved_prior.disbelieving(full) if fit.problem.penalty else full).relocated()

    # The filter counts a lasting blockage again at each blink. For a tag that is parked behind a
    # pillar, that would outweigh any saved calibration in the end.
    positions = present.rows.distinct_positions
    if not motion or (recall and positions < _PARKED_POSITIONS):
        solutions = [Solution(each, -tempered_cost(each)) for each in finalists]
        solutions.sort(key=lambda each: -each.log_odds)
        best = with_learned_shares(whole(solutions[0].fit)).settled(1, FINE_SCALE_M)
        best = settled_with_shares(best.settled(1), 1)
        return best, AlternativeBiases.of(solutions)
    in_doubt = earlier.chance > _UNLIKELY or positions < FEWEST_POSITIONS
    fits = distinct([standing[0], finalists[0]], 2)
    if in_doubt or len(fits) > 1:
        count = _MOST_JUDGED if in_doubt else _FEWEST_JUDGED
        guesses = ranked([*finalists, *from_few_paths(finalists[0], count, rng)])
        hopeful = [each for each in guesses if each.cost < guesses[0].cost + _HOPELESS]
        fits = distinct([*standing, *hopeful], count)
    elif earlier.are_ruled_out:
        return _refined(motion.run(whole(fits[0]), _NEAR_M).fit), AlternativeBiases(True)
    solutions = _judged([whole(each) for each in fits], motion)
    return solutions[0].fit, AlternativeBiases.of(solutions)


def proposals(standing: list[Fit], rng: np.random.Generator) -> list[Fit]:
    """The finalists of a search around the first of these solutions, the best first."""
    present = standing[0]
    count = int(np.clip(_SEARCHED_LINKS // present.offsets_m.size, *_STARTS))
    trusting = [trusting_the_paths(present)] if present.rows.fixed.any() else []
    standing = [with_learned_shares(with_learned_shares(each)) for each in standing]
    fits = search(scattered(present, count, rng), [*standing, *trusting, *on_floors(present)])
    return ranked(map(settled_with_shares, fits))


def cost_by_motion(motion: Motion, fit: Fit) -> float:
    """With the odometry or without, whichever suits it."""
    judges = filter(None, [motion, motion.on_wheels(fit.rows)])
    return min(_cost(each.run(fit, _NEAR_M)) for each in judges)


def _judged(fits: list[Fit], motion: Motion) -> list[Solution]:
    """The likeliest comes first, and the hypothesis that all are wrong comes last."""
    motion, costs = _first_runs(fits, motion)
    runs = sorted(costs, key=costs.__getitem__)
    # With biases that are hardly known, the filter has only the links' changes to go by. That is
    # one more proposal, and the measure of how well the others should fit.
    free = motion.run(runs[0].fit, _MISSED_M, _MISSED_NLOS)
    refined = {each: _refined(each.fit) for each in (*runs[:_MOST_REFINED], free)}
    for fit in distinct(refined.values(), len(refined)):
        if all(gap_m(fit, each.fit) > _NEAR_M for each in costs):
            run = motion.run(unlabelled(fit).relocated(), _NEAR_M)
            costs[run] = _cost(run)
    best, *others = sorted(costs, key=costs.__getitem__)

    scatter_m = float(np.sqrt(free.biases_m2.diagonal().mean() - free.biases_m2.mean()))
    of_best = costs[best] + best.log_likelihood / TEMPERATURE
    by_paths = _paths_cost(free.fit, max(scatter_m, FINE_SCALE_M)) - of_best
    by_motion = (best.log_likelihood - free.log_likelihood) / TEMPERATURE
    missed = -costs[best] - by_motion - _CHOSEN_PATHS * max(by_paths, 0.0)
    return [
        Solution(refined.get(best) or _refined(best.fit), -costs[best]),
        *(Solution(each.fit, -costs[each]) for each in others),
        Solution(free.fit, missed, free.biases_m2),
    ]


def _first_runs(fits: list[Fit], motion: Motion) -> tuple[Motion, dict[FilterRun, float]]:
    """Each one's cost, with the odometry unless the best is likelier without it."""

    def costs_by(judge: Motion) -> dict[FilterRun, float]:
        return {run: _cost(run) for run in (judge.run(each, _NEAR_M) for each in fits)}

    if wheeled := motion.on_wheels(fits[0].rows):
        costs = costs_by(wheeled)
        _, fit, run = min(zip(costs.values(), fits, costs, strict=True), key=itemgetter(0))
        if run.log_likelihood > motion.run(fit, _NEAR_M).log_likelihood:
            return wheeled, costs
    return motion, costs_by(motion)


def _refined(labelled: Fit) -> Fit:
    return labelled.annealed(2 * FINE_SCALE_M, steps=2).settled(3)


def _cost(run: FilterRun) -> float:
    return _paths_cost(run.fit) - run.log_likelihood / TEMPERATURE


def _paths_cost(fit: Fit, scale_m: float = FINE_SCALE_M) -> float:
    """Of all but the tags: the fixed paths, a saved calibration, and the priors."""
    others = fit.take(~fit.rows.tags)
    if fit.unknowns.tags:  # nothing but their prior holds the antenna delays
        return others.cost
    others = others.under(prior=others.problem.prior.holding(fit.unknowns.biases))
    return others.settled(2, scale_m).cost_at(scale_m)
