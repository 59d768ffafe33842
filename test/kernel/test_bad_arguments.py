"""No argument crashes the process: a wrong shape or index is refused, and any number is taken."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from benches import RING, Bench, box, constant_clocks, distances_m

from jlas_ros._kernel import adjust, clocks, intake, locate, model, tracking
from jlas_ros.core.links import Links
from jlas_ros.core.model import priors
from jlas_ros.core.model.unknowns import Prior, unknowns_of

RANGES_M = distances_m([4.0, 5.0, 1.2])
PRIOR = Prior.at(RING, unknowns_of(8, 8, tags=(0,))).freeing(np.arange(30), 1.0)
ESTIMATE = [PRIOR.means, np.ones((5, 4)), np.zeros((5, 8))]


def problem_arguments():
    links = np.ones((5, 8))
    rows = (
        np.array([1, 2, 3, 0, 4]),
        np.array([0, 1, -1, -1, -1]),
        np.full(5, len(PRIOR.means) - 1),
        np.zeros(5, int),
        np.tile(box().ravel(), (5, 1)),
    )
    errors = (
        links * RANGES_M,
        links / 100,
        links / 10,
        np.full(5, 0.01),
        links.astype(int) * np.arange(8),
    )
    return [*rows, np.ones((5, 3)), np.ones(5), *errors, 1.0, 8, PRIOR.means, PRIOR.stds]


def use_problem(*arguments):
    *given, values, states, offsets_m, scales_m, weights, anchors = arguments
    problem, estimate = adjust.Problem(*given), (values, states, offsets_m)
    problem.refine(problem.relocate(problem.align(estimate, anchors), scales_m), [scales_m] * 2)
    for method in (problem.equations, problem.gains):
        method(estimate, weights)
    return problem.cost(estimate, scales_m), problem.links(estimate), problem.jacobian(estimate, 3)


def use_track(
    ranges_m, noise_m2, offsets_m2, corrections_m, row, tag, position, covariance, corners
):
    ranges = model.RangeModel.geometric(RING)
    by_anchor = [corrections_m] * 3
    given = offsets_m2, 1.0, 0.0, 0.01, *by_anchor, priors.link_model(0.1), False
    seen = tracking.Observation(
        tracking.LinkTable(ranges_m, noise_m2, ranges, *given), row, tag, position, covariance
    )
    platform = tracking.Platform(np.zeros(3), [np.ones(3)], *corners)
    free = tracking.Filter(priors.TRACK_PRIORS, platform, 0.0, seen)
    for track in (free, free.on_wheels(tracking.WheelErrors())):
        for time_s in (0.1, 0.2):
            track.predict(time_s, 0.1j, 0.1, 0.0, 0.1)
            track.update(seen, 0.0, 0.0)
        track.estimate(0.3, 0j, 0.0, 1j, 0.0, (1j, 0.1))


def use_evidence(ranges_m, *blinks):
    links = Links.none(len(ranges_m), model.RangeModel.geometric(RING))
    return tracking.motion_evidence(
        priors.TRACK_PRIORS, replace(links, ranges_m=ranges_m).table(), *blinks
    )


def use_filter(*arguments):
    found = clocks.ClockFilter(*arguments)
    found.predict(0.1)
    return found.update(), found.offsets_m2(), found.prediction_m2(np.ones(2))


def use_range_model(*arguments):
    *given, positions, gains = arguments
    ranges = model.RangeModel(*given)
    return ranges.ranges_m(positions), ranges.position_covariance(np.ones(3), gains)


def path_arguments():
    paths = np.zeros((1, 8), clocks.PATH)
    paths["shortest"] = 5.0, 0.01, 9.0, 0.0
    blink = [(0, 0)], RANGES_M[None], np.zeros(1), np.zeros(1)
    return [
        constant_clocks(8, 1.0),
        paths,
        np.zeros(8),
        *blink,
        priors.link_model(0.1),
        np.ones(8),
        0.0,
        False,
    ]


def counter_arguments():
    free_running = clocks.ClockFilter(
        8, np.arange(8), np.ones((3, 8)), np.eye(24), np.ones((3, 8)), 15, 0, 1
    )
    stamps = np.arange(8, dtype=np.uint64)[None] ** 12, np.ones((1, 8), bool), np.zeros(1), [-1]
    return [free_running, 6.4e10, 40, np.zeros(8, int), 0, 0.0, 100.0, 400.0, *stamps]


CALLS = {
    "problem": (
        use_problem,
        lambda: [*problem_arguments(), *ESTIMATE, np.zeros(8), np.ones((5, 8)), np.ones(8, bool)],
    ),
    "track": (
        use_track,
        lambda: [
            RANGES_M[None],
            np.ones((1, 8)),
            np.eye(8),
            np.zeros(8),
            0,
            0,
            np.ones(3),
            np.eye(3),
            box(),
        ],
    ),
    "evidence": (
        use_evidence,
        lambda: [
            np.tile(RANGES_M, (3, 1)),
            np.array([0, 0, 1]),
            np.arange(3.0),
            np.tile(box().ravel(), (3, 1)),
            np.ones((3, 3)),
            np.array([[0, 0, 0, 0.2, 0], [0.1, 0, 0.1, 0.2, 0], [np.nan] * 5]),
        ],
    ),
    "fix": (locate.solve_tags, lambda: Bench(clocks_m2=0.1).arguments(RANGES_M)),
    "fix in 3-D": (locate.solve_tags, lambda: replace(Bench(), height_m=None).arguments(RANGES_M)),
    "filter": (
        use_filter,
        lambda: [8, np.arange(8), np.ones((3, 8)), np.eye(24), np.ones((3, 8)), 15.0, 0.0, 1.0],
    ),
    "range model": (
        use_range_model,
        lambda: [PRIOR.means, 8, np.arange(9), np.eye(9), np.ones((2, 3)), np.ones((3, 8))],
    ),
    "paths": (clocks.follow_paths, path_arguments),
    "counters": (clocks.read_counters, counter_arguments),
}


def of_other_shapes(argument):
    if isinstance(argument, np.ndarray):
        yield argument[:0]
        for axis in range(argument.ndim):
            yield np.delete(argument, -1, axis)
            yield np.concatenate([argument] * 2, axis)


def with_other_values(argument):
    if isinstance(argument, np.ndarray) and argument.dtype.kind in "fi":
        extremes = (
            [np.nan, np.inf, -np.inf, 1e300] if argument.dtype.kind == "f" else [2**62, -(2**62), 8]
        )
        for value in [*extremes, 0, -1]:
            for cells in (np.s_[...], np.s_[..., -1]):
                changed = argument.copy()
                changed[cells] = value
                yield changed
    elif type(argument) is float:
        yield from (np.nan, np.inf, 0.0, -1.0)
    elif type(argument) is int:
        yield from (-1, 0, 9, 2**62)
    elif isinstance(argument, list) and isinstance(argument[0], tuple):
        yield from ([(row, argument[0][1])] for row in (-1, 1))
        yield from ([(0, other)] for other in (None, -1, 1))


@pytest.mark.parametrize("name", CALLS)
def test_an_array_of_another_shape_is_refused(name):
    call, arguments = CALLS[name]
    call(*arguments())
    accepted = set()
    for position, argument in enumerate(arguments()):
        for other in of_other_shapes(argument):
            with suppress(ValueError, TypeError):
                call(*arguments()[:position], other, *arguments()[position + 1 :])
                accepted.add(position)
    # Only the number of points' values and that of positions are free.
    assert accepted == {"range model": {0, 4}}.get(name, set())


@pytest.mark.parametrize("name", CALLS)
def test_any_value_is_refused_or_taken(name):
    call, arguments = CALLS[name]
    taken = 0
    for position, argument in enumerate(arguments()):
        for other in with_other_values(argument):
            with suppress(ValueError, TypeError):
                call(*arguments()[:position], other, *arguments()[position + 1 :])
                taken += 1
    assert taken > 10


def test_texts_are_not_read_past_the_end_of_a_message():
    message = b"\2\0\0\0a\0\0\0" + b"\3\0\0\0\xffb\0"
    assert intake.read_texts(message, 0, 2) == (["a", "\ufffdb"], 15)
    cuts = [(message[:size], 0, 2) for size in range(len(message))]
    for given in [*cuts, (message, 2**64 - 1, 1), (message, 0, 2**63), (b"\xff" * 9, 0, 1)]:
        with pytest.raises(ValueError, match="cut short"):
            intake.read_texts(*given)
