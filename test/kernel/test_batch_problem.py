"""The batch problem against a dense form with numerical Jacobians, and exact cases."""

from dataclasses import replace

import numpy as np
import pytest
from benches import RING, box, distances_m

from jlas_ros._kernel.adjust import DISTANCE_ROW, RANGE_ROW, TAG_ROW
from jlas_ros.core.adjust.clock_fit import powers
from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.adjust.problem import Problem
from jlas_ros.core.adjust.rows import Rows
from jlas_ros.core.adjust.search import search
from jlas_ros.core.adjust.starts import on_floors, scattered
from jlas_ros.core.model.unknowns import BiasSizes, Prior, unknowns_of

UNKNOWNS = unknowns_of(8, 8)
IDEAL = Prior.at(RING, UNKNOWNS)


def blinks(positions, height_m=1.2, **given):
    ranges_m = distances_m(positions[:, None])
    return Rows.of(TAG_ROW, ranges_m, positions=positions, boxes=box(height_m), **given)


def walk(count, seed=1):
    return np.random.default_rng(seed).uniform((1, 1, 1.2), (11, 11, 1.2), (count, 3))


def of_every_kind(components):
    """With every unknown free, and none of them zero."""
    rng = np.random.default_rng(2)
    measured_m = np.where(np.arange(8) > 2, distances_m(RING[2]), np.nan)[None]
    rounds = blinks(walk(4, 4), keyframes=2, senders=[3, 7, 7, 3])
    rows = Rows.stacked(
        [
            Rows.of_paths(np.array([0]), distances_m(RING[0])[None]),
            Rows.of(DISTANCE_ROW, measured_m, senders=2, variances_m2=0.01),
            Rows.of_clocks(np.zeros((1, 8)), 0.01, 0.02),
            blinks(walk(4), keyframes=0, components=components, powers=powers(np.arange(4) / 10)),
            blinks(walk(5, 3), None, keyframes=1, components=components),
            replace(rounds, kinds=np.full(4, RANGE_ROW)),
        ]
    )
    unknowns = unknowns_of(8, 8, tags=rows.ranging_tags)
    prior = Prior.at(RING, unknowns).freeing(np.arange(unknowns.size), 1.0)
    fit = Fit.begun(Problem(rows, prior, 0.05)).with_heights((rows.dimensions == 2) - 1, 1.0)
    return fit.shifted(np.arange(len(fit.values)), rng.normal(0, 0.01, len(fit.values))).aligned()


@pytest.mark.parametrize("components", [0, [0, 0, 0, 3, 3, 5, 6, 6]])
def test_the_normal_equations_are_the_schur_complement_of_numerical_jacobians(components):
    fit = of_every_kind(components)
    rows, heard = fit.rows, fit.rows.heard

    def jacobian(name, steps):
        # Taking no step brings a point's rows to the point, and a tag to its height.
        moved = (
            replace(fit, **{name: getattr(fit, name) + 1e-6 * each}).settled(0) for each in steps
        )
        return [(fit.residuals_m - each.residuals_m)[heard] / 1e-6 for each in moved]

    ours = jacobian("values", np.eye(len(fit.values)))
    others = jacobian("states", np.eye(fit.states.size).reshape(-1, len(rows), 4))
    for keyframe in (0, 1):
        cells = [(rows.keyframes == keyframe)[:, None] & (rows.components == c) for c in range(8)]
        others += jacobian("offsets_m", cells)
    root = np.sqrt(fit.link_weights[heard])[:, None]
    ours, others = root * np.transpose(ours), root * np.transpose(others)
    ours -= others @ np.linalg.lstsq(others, ours, rcond=1e-6)[0]

    equations = fit.equations()
    assert np.abs(equations.information).max() > 1000
    assert np.allclose(equations.information, ours.T @ ours, atol=0.1)
    assert np.allclose(
        equations.gradient, ours.T @ (root[:, 0] * fit.residuals_m[heard]), atol=0.01
    )


@pytest.mark.parametrize("seed", range(5))
def test_no_step_raises_the_cost(seed):
    fit, rng = of_every_kind(0), np.random.default_rng(seed)
    fit = fit.shifted(UNKNOWNS.biases, rng.normal(0, 2, 8)).aligned()
    costs = [fit.cost]
    for _ in range(10):
        fit = fit.settled(1)
        costs.append(fit.cost)
    assert (np.diff(costs) <= 0).all() and costs[-1] < costs[0] - 10


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_the_true_biases_through_nlos(seed):
    rng, positions = np.random.default_rng(seed), walk(30, seed)
    biases_m, excess_m = (
        rng.normal(0, 2, 8),
        (rng.random((30, 8)) < 0.1) * rng.uniform(1, 5, (30, 8)),
    )
    rows = blinks(positions)
    rows = replace(rows, ranges_m=rows.ranges_m + biases_m + excess_m, positions=walk(30, 99))
    start = Fit.begun(Problem(rows, IDEAL.freeing(UNKNOWNS.biases, 25.0), 0.02))
    best = search(scattered(start, 6, rng))[0]
    assert np.ptp(best.biases_m - biases_m) < 0.01
    assert (best.inliers == (excess_m == 0)).all()


def test_the_errors_are_as_large_as_the_covariance_says():
    rng, rows, chi2 = np.random.default_rng(0), blinks(walk(40)), []
    prior = IDEAL.freeing(UNKNOWNS.biases, 0.1).with_radios(BiasSizes(bearing_m=0.01, delay_m=0.0))
    exact = Fit.begun(Problem(rows, prior, 0.05))
    for _ in range(40):
        truth = replace(exact, values=rng.normal(prior.means, prior.stds))
        ranges_m = rng.normal(rows.ranges_m - truth.residuals_m, 0.05)
        fit = exact.under(rows=replace(rows, ranges_m=ranges_m)).annealed(0.3, steps=4).settled()
        errors, covariance = (
            (fit.values - truth.values)[prior.free],
            fit.equations().covariance(prior),
        )
        chi2.append(errors @ np.linalg.solve(covariance.matrix, errors) / len(errors))
    assert 0.9 < np.mean(chi2) < 1.1


def test_a_tag_that_the_floor_below_has_pushed_up_is_brought_back_to_its_own():
    lower = np.column_stack([RING[:, :2], np.resize([0.5, 3.0], 8)])
    storey_m = np.array([0, 0, 3.5])
    anchors = np.vstack([lower, lower + storey_m])
    prior = Prior.at(anchors, unknowns := unknowns_of(16, 16)).freeing(unknowns.biases, 25.0)
    errors_m = []
    for seed in range(6):
        rng, true = np.random.default_rng(seed), walk(40, seed) + storey_m
        ranges_m = np.linalg.norm(true[:, None] - anchors, axis=2) + rng.normal(0, 0.05, (40, 16))
        ranges_m[:, :8] += rng.uniform(0.4, 1.5, (40, 8))
        rows = Rows.of(TAG_ROW, ranges_m, senders=0, positions=true + storey_m, boxes=box(None))
        (fit,) = on_floors(Fit.begun(Problem(rows, prior, 0.05)).aligned(True))
        errors_m.append(np.median(abs(fit.settled().positions - true)[:, 2]))
    assert np.median(errors_m) < 0.3


def test_there_is_no_start_by_floors_for_tags_of_a_known_height():
    anchors = np.column_stack([RING[:, :2], np.resize([0.5, 6.0], 8)])
    assert not on_floors(Fit.begun(Problem(blinks(walk(5)), Prior.at(anchors, UNKNOWNS), 0.05)))
