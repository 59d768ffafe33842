"""The fit's algebra against a dense form of it, and its bounds on work and memory."""

from dataclasses import replace

import numpy as np
import pytest
from worlds import KIT, run

from jlas_ros.core.adjust import costs
from jlas_ros.core.adjust.adjustment import Adjustment
from jlas_ros.core.adjust.keyframes import Keyframes, Sightings
from jlas_ros.core.adjust.problem import Problem
from jlas_ros.core.calibration import schedule
from jlas_ros.core.model.link_model import LinkModel
from jlas_ros.core.model.unknowns import BiasSizes, Unknowns

ANCHORS = np.random.default_rng(0).uniform(0, 12, (3, 7))


def sightings(positions, keyframes, islands=0, time_s=0.0):
    count, shape = len(positions), (len(positions), 7)
    return Sightings(
        keyframes=np.array(keyframes),
        tags=np.arange(count),
        times_s=np.full(count, time_s),
        positions=positions,
        boxes=np.tile([[-50.0] * 3, [50.0] * 3], (count, 1, 1)),
        ranges_m=np.linalg.norm(positions[:, :, None] - ANCHORS, axis=1),
        heard=np.ones(shape, bool),
        clocks_m2=np.zeros(shape),
        repeats=np.zeros(shape),
        islands=np.zeros(shape, int) + islands,
    )


def exact_fit(islands):
    seen = sightings(np.random.default_rng(1).uniform(2, 10, (9, 3)), [0] * 4 + [1] * 5, islands)
    place, own = ANCHORS[:, :1].T, np.arange(7)[None] == 0
    lengths_m = np.linalg.norm(place[:, :, None] - ANCHORS, axis=1)
    problem = Problem.of(ANCHORS, seen, place, lengths_m, own, LinkModel(0.05), 0.0)
    unknowns = Unknowns(7, by_range=True, by_bearing=True, movable=(3,))
    states = np.column_stack([problem.positions, np.zeros(10)])[None]
    zeros = np.zeros((1, unknowns.size))
    return Adjustment(problem, unknowns, BiasSizes(), zeros, states, np.zeros((1, 10, 7)))


def test_exact_ranges_leave_no_residual():
    assert np.abs(exact_fit(0).residuals_m).max() < 1e-6


@pytest.mark.parametrize("islands", [0, [0, 0, 0, 3, 3, 5, 6]])
@pytest.mark.parametrize("most", [1, 3, 99])
def test_the_reduced_equations_are_the_schur_complement_of_numerical_slopes(
    islands, most, monkeypatch
):
    monkeypatch.setattr(costs, "one_slice", lambda items, *_: (min(items, most), 1.0))
    fit = exact_fit(islands)
    fit.problem.blinks.ranges_m += np.random.default_rng(2).normal(0, 0.03, (10, 7))

    def slopes(name, directions):
        moved = (replace(fit, **{name: getattr(fit, name) + 1e-6 * each}) for each in directions)
        return [(fit.residuals_m - each.residuals_m).ravel() / 1e-6 for each in moved]

    ours = slopes("values", np.eye(fit.unknowns.size))
    others = slopes("states", np.eye(40)[3:].reshape(-1, 10, 4))  # the beacon's place is known
    for rows in (np.s_[1:5], np.s_[5:]):
        for island in np.unique(islands):
            offsets_m = np.zeros((10, 7))
            offsets_m[rows] = np.array(islands) == island
            others += slopes("offsets_m", [offsets_m])
    weights = fit.weights()
    root = np.sqrt(weights.ravel())[:, None]
    ours, others = root * np.transpose(ours), root * np.transpose(others)
    ours -= others @ np.linalg.lstsq(others, ours, rcond=1e-6)[0]

    information, pull = fit.equations(weights)
    assert np.allclose(information[0], ours.T @ ours, atol=0.1)
    assert np.allclose(pull[0], ours.T @ (root[:, 0] * fit.residuals_m.ravel()), atol=0.01)

    effects = np.random.default_rng(3).normal(size=(10, 7)) * ~fit.problem.fixed[:, None]
    more = root[:, 0] * effects.ravel()
    more -= others @ np.linalg.lstsq(others, more, rcond=1e-6)[0]
    information, pull, crossed = fit.of_tags.of_one_more(effects)
    assert information == pytest.approx(more @ more, rel=1e-4)
    assert pull == pytest.approx(more @ (root[:, 0] * fit.residuals_m.ravel()), abs=0.01)
    assert np.allclose(crossed, more @ ours, atol=0.1)


def test_keyframes_are_bounded_and_a_long_rest_does_not_crowd_out_a_walk():
    keyframes = Keyframes(7)
    for step in range(4000):
        place = np.array([[min(step, 50) * 0.8, 0.0, 1.0]])
        number, _ = keyframes.wanted(np.zeros(1, int), step * 0.25)
        keyframes.add(sightings(place, [number], time_s=step * 0.25))
    kept = keyframes.all()
    assert len(kept.tags) <= 400
    assert len(np.unique(kept.positions[:, 0])) >= 50
    assert kept.times_s[-1] == 3999 * 0.25


def test_a_replay_is_repeatable_and_no_call_does_much_of_the_fit(monkeypatch):
    steps, stepped, advance = [], Adjustment.stepped, schedule.Schedule.advance

    def counted(fit, *slack_m):
        if type(fit) is Adjustment:  # and not the diagnosis' own kind
            steps[-1] += 1
        return stepped(fit, *slack_m)

    monkeypatch.setattr(Adjustment, "stepped", counted)
    monkeypatch.setattr(schedule.Schedule, "advance", lambda *a: (steps.append(0), advance(*a)))
    one, other = (run(replace(KIT, seconds=8)).errors_m for _ in range(2))
    assert np.array_equal(one, other, equal_nan=True) and np.isfinite(one[20:]).all()
    assert sum(steps) > 200 and max(steps) <= 30
