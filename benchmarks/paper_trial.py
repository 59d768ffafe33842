"""One trial of the paper's Section IV: its data, and its figures for each estimator."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from paper_estimators import ESTIMATORS, Round
from processes import timed

from jlas_ros.core.arrays import Floats
from jlas_ros.core.instant import Instant
from jlas_ros.core.site import LIGHT_M_PER_NS, Site
from jlas_ros.sim.scenario import Scenario, load_scenario
from jlas_ros.sim.simulation import record

INSTANTS = 500
BOUND = "Cramér-Rao bound"
FIGURES = ("position_m", "clock_ns", "nlos_found", "seconds")
_DRAWS = 16


@dataclass(frozen=True)
class Condition:
    anchors: int = 25
    noise_ns: float = 0.4


def scenario_for(condition: Condition) -> Scenario:
    paper, axis = load_scenario("paper"), np.linspace(0, 32, math.isqrt(condition.anchors))
    anchors = {f"a{i}_{j}": (x, y, 5.0) for i, x in enumerate(axis) for j, y in enumerate(axis)}
    blocked = math.ceil(0.12 * condition.anchors - 1e-9)
    channel = replace(paper.channel, noise_ns=condition.noise_ns, nlos_count=blocked)
    return replace(paper, site=replace(paper.site, anchors=anchors), channel=channel)


def rounds(scenario: Scenario, seed: int, instants: int) -> Iterator[Round]:
    site, (reports, truths) = scenario.site, record(scenario, seed, instants / 10 - 0.05)
    ticks = {(int(t * 10 + 0.5), tag, anchor): count for t, anchor, tag, _, count in reports}
    for t in range(instants):
        own = truths[4 * t : 4 * t + 4]
        stamps = [[ticks[t, truth.agent_id, name] for name in site.anchor_ids] for truth in own]
        times_s = np.array([truth.time_s for truth in own])
        instant = Instant(
            [truth.agent_id for truth in own],
            [truth.seq for truth in own],
            times_s,
            np.array(stamps, np.uint64),
            np.ones((4, len(site.anchors)), bool),
            times_s,
        )
        blocked = np.array([np.isin(site.anchor_ids, truth.nlos) for truth in own])
        positions = np.array([truth.position for truth in own])
        yield Round(instant, blocked, positions, own[0].clock_offsets_ns)


def rmse(errors: Floats) -> float:
    """The paper's RMSE inside its expectation, for (N, axes) errors."""
    return math.sqrt(np.mean(np.sum(errors**2, axis=1)))


def run_trial(
    condition: Condition, seed: int, names: tuple[str, ...], instants: int = INSTANTS
) -> dict[str, Floats]:
    """(4, T) for each estimator: the `FIGURES` at each instant, NaN where it gave no answer."""
    scenario = scenario_for(condition)
    data, results = list(rounds(scenario, seed, instants)), {}
    for name in names:
        estimator, rows = ESTIMATORS[name](scenario.site), []
        for each in data:
            took_s, (positions, rejected) = timed(estimator.step, each)
            found = rejected[each.blocked].mean() if np.isfinite(positions).any() else math.nan
            clock_ns = np.std(estimator.offsets_ns() - each.offsets_ns)
            rows.append((rmse(positions - each.positions), clock_ns, found, took_s))
        results[name] = np.array(rows).T
    results[BOUND] = _bounds(scenario.site, data, condition.noise_ns, np.random.default_rng(seed))
    return results


def _bounds(site: Site, data: list[Round], noise_ns: float, rng: np.random.Generator) -> Floats:
    """For known NLoS links. The position's is for known clocks; the clocks' for all data so far.

    The paper takes its root before its mean, which gives less than the root of the bound's trace.
    So errors are drawn from the bound, and go through the same formula.
    """
    count, rows = len(site.anchors), []
    information = np.zeros((count, count))
    for each in data:
        lines = each.positions[:, :, None] - site.anchor_positions.T
        jacobians = lines / np.linalg.norm(lines, axis=1, keepdims=True)
        jacobians[:, 2] = 1.0  # the height is known, and this is the time of sending
        weights = ~each.blocked / (noise_ns * LIGHT_M_PER_NS) ** 2
        weighted = jacobians * weights[:, None]
        covariances = np.linalg.inv(weighted @ jacobians.transpose(0, 2, 1))
        errors = np.linalg.cholesky(covariances[:, :2, :2]) @ rng.normal(size=(4, 2, _DRAWS))
        # The Schur complement, which takes each blink's own unknowns out.
        information += np.diag(weights.sum(axis=0))
        information -= np.einsum("nim,nij,njk->mk", weighted, covariances, weighted)
        precisions = np.linalg.eigvalsh(information)[1:]
        clock_m = math.sqrt(np.sum(1 / precisions) / count) if precisions[0] > 1e-6 else math.nan
        position_m = np.sqrt((errors**2).sum(axis=1).mean(axis=0)).mean()
        rows.append((position_m, clock_m / LIGHT_M_PER_NS, math.nan, math.nan))
    return np.array(rows).T
