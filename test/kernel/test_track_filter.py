"""A track's filter on made-up links, whose truth is exact."""

import cmath
from dataclasses import replace

import numpy as np
import pytest
from benches import RING, box, distances_m

from jlas_ros._kernel.model import RangeModel
from jlas_ros._kernel.tracking import Filter, Observation, Platform, WheelErrors
from jlas_ros.core.intake.odometry import LEVEL, Tilt
from jlas_ros.core.links import Links
from jlas_ros.core.model import priors

POSITION, NOISE_M, MODEL = np.array([4.0, 5.0, 1.2]), 0.05, RangeModel.geometric(RING)
LONE_TAG = Platform(np.zeros(3), [np.zeros(3)], *box(1.2))


def links_of(ranges_m, **changes):
    links = Links.none(1, MODEL)
    links = replace(links, ranges_m=ranges_m[None], noise_m2=links.noise_m2 * NOISE_M**2)
    return replace(links, **changes).table()


def started(platform=LONE_TAG, **changes):
    first = Observation(
        links_of(distances_m(POSITION), **changes), 0, 0, POSITION, np.eye(3) * 0.01
    )
    return Filter(priors.TRACK_PRIORS, platform, 0.0, first)


def estimate(track):
    """The position, the yaw, the velocity and the pose's covariance."""
    position, yaw, velocity, _, covariance, _, _ = track.estimate(
        track.time_s, 0j, 0.0, 0j, 0.0, None
    )
    return position, yaw, velocity, covariance


def watch(errors_m, changes=lambda step: {}, steps=80):
    """A tag that rests. Gives its filter, and its position after each blink."""
    track, rng, positions = started(**changes(0)), np.random.default_rng(0), []
    for step in range(steps):
        links = links_of(
            rng.normal(distances_m(POSITION) + errors_m(step), NOISE_M), **changes(step)
        )
        track.predict(step / 10, 0j, 0.0, *LEVEL)
        positions.append(track.update(Observation(links, 0, 0), 0.0, 0.0).position.copy())
    return track, np.array(positions)


def test_the_step_of_a_blockage_is_seen_however_uncertain_the_biases_are():
    biases_m = np.random.default_rng(1).normal(0, 0.3, 8)
    track, positions = watch(
        lambda step: biases_m + np.eye(8)[0] * 0.5 * (step >= 30),
        lambda step: {"unmodelled_m2": np.ones(8)},
        steps=40,
    )
    chances, excess_m = np.array(track.nlos(0)).T
    assert chances[0] > 0.8 and chances[1:].max() < 0.05
    assert excess_m[0] == pytest.approx(0.5, abs=0.1)
    assert np.linalg.norm(positions[30:].mean(axis=0) - positions[20:30].mean(axis=0)) < 0.06


def test_a_track_that_is_lost_starts_again_from_the_fixes():
    track, there = watch(lambda step: 0.0, steps=20)[0], POSITION + np.array([2.0, 1.0, 0.0])
    for step in range(20, 26):
        track.predict(step / 10, 0j, 0.0, *LEVEL)
        seen = Observation(links_of(distances_m(there)), 0, 0, there, np.eye(3) * 0.01)
        error_m = track.update(seen, 0.0, 0.0).position - there
        assert track.sigmas_to(error_m) < 5
    assert np.linalg.norm(error_m) < 0.05


def test_a_track_on_wheels_covers_a_wide_fix_that_contradicts_it():
    track, gap_m = (
        watch(lambda step: 0.0, steps=20)[0].on_wheels(WheelErrors()),
        np.array([0.0, 1.4, 0.0]),
    )
    links = links_of(distances_m(POSITION))
    track.update(Observation(links, 0, 0, POSITION, np.eye(3) * 4), 0.0, 0.0)
    assert track.sigmas_to(gap_m) > 20, "one that agrees widens nothing"
    track.update(Observation(links, 0, 0, POSITION + gap_m, np.eye(3) * 4), 0.0, 0.0)
    assert track.sigmas_to(gap_m) == pytest.approx(4, abs=0.3)
    assert track.sigmas_to(gap_m + np.array([0.15, 0, 0])) < 5, "a fix scatters across its gap too"


def test_three_links_in_an_nlos_region_leave_the_track_where_it_is():
    track, positions = watch(lambda step: np.array([0.7, 1.2, 2, 0, 0, 0, 0, 0]) * (step >= 30))
    assert np.abs(positions[32:] - POSITION).max() < 0.15
    assert np.array(track.nlos(0))[:3, 1] == pytest.approx([0.7, 1.2, 2], abs=0.15)


def test_a_new_calibration_moves_the_track_at_once_and_gives_it_no_speed():
    biases_m = distances_m(POSITION + np.array([0.6, 0, 0])) - distances_m(POSITION)
    calibrated = {"model": RangeModel.geometric(RING), "corrections_m": biases_m}
    track, positions = watch(
        lambda step: biases_m * (step < 30), lambda step: calibrated if step >= 30 else {}, 32
    )
    assert positions[29, 0] > 4.5 and np.abs(positions[30:] - POSITION).max() < 0.08
    assert np.abs(estimate(track)[2]).max() < 0.25


def test_exact_wheels_and_links_give_the_true_heading():
    track, at, yaw = started().on_wheels(WheelErrors()), complex(*POSITION[:2]), 2.0
    for step in range(1, 120):
        shift_m = cmath.rect(0.05, 0.015)
        at, yaw = at + shift_m * cmath.rect(1, yaw), yaw + 0.03
        track.predict(step / 10, shift_m, 0.03, *LEVEL)
        track.update(Observation(links_of(distances_m([at.real, at.imag, 1.2])), 0, 0), 0.0, 0.0)
    position, found, _, _ = estimate(track)
    assert complex(*position[:2]) == pytest.approx(at, abs=2e-3)
    assert cmath.rect(1, found - yaw) == pytest.approx(1, abs=5e-3)


def test_a_mast_that_sways_moves_the_tag_and_not_the_body():
    mast = Platform(np.array([0, 0, 1.2]), [np.zeros(3)], *box(1.2))
    track, at = started(mast).on_wheels(WheelErrors()), complex(*POSITION[:2])
    for step in range(1, 60):
        tilt, at = Tilt(0.2 * np.sin(step / 7), 0.2 * np.sin(step / 5)), at + 0.05j
        # It faces along y, so it rolls towards x and pitches towards y.
        tag = at + 1.2 * (np.sin(tilt.roll) + 1j * np.sin(tilt.pitch) * np.cos(tilt.roll))
        assert at + 1j * tilt.level(0, 0, 1.2) == pytest.approx(tag)
        track.predict(step / 10, 0.05, 0.0, *tilt)
        track.update(Observation(links_of(distances_m([tag.real, tag.imag, 1.2])), 0, 0), 0.0, 0.0)
        assert step < 30 or complex(*estimate(track)[0][:2]) == pytest.approx(at, abs=5e-3)


def test_the_errors_are_as_large_as_the_covariance_says():
    """Each link has the bias that the filter expects, and the velocity is a random walk."""
    rng, chi2 = np.random.default_rng(0), []
    for _ in range(60):
        track, biases_m = started(), rng.normal(0, priors.LINK_BIAS_M, 8)
        position, velocity = POSITION.copy(), np.zeros(3)
        for step in range(1, 40):
            velocity[:2] += rng.normal(0, 0.15, 2)
            position += velocity / 10
            track.predict(step / 10, 0j, 0.0, *LEVEL)
            links = links_of(rng.normal(distances_m(position) + biases_m, NOISE_M))
            track.update(Observation(links, 0, 0), 0.0, 0.0)
            found, _, _, covariance = estimate(track)
            error_m = (found - position)[:2]
            chi2.append(error_m @ np.linalg.solve(covariance[:2, :2], error_m) / 2)
    assert 0.6 < np.mean(chi2) < 1.2
