"""Each piece of linear algebra against a slower, plainer form of it."""

import numpy as np
import pytest

from jlas_ros.core.kalman.acquire.joint_fit import clock_information
from jlas_ros.core.kalman.clocks.clock_filter import ClockFilter
from jlas_ros.core.kalman.clocks.synchronize import offset_information
from jlas_ros.core.kalman.clocks.wander import Wander
from jlas_ros.core.kalman.locate.candidates import candidate_states
from jlas_ros.core.kalman.locate.pseudoranges import Pseudoranges

ANCHORS = np.random.default_rng(1).uniform(0, 20, (3, 7))
STATE = np.array([[8.0, 11.0, 1.5, 40.0]])


def noiseless(dimensions, anchors=ANCHORS):
    box = np.array([[[-30.0, -30, -30], [50, 50, 50]]])
    if dimensions == 2:
        box[0, :, 2] = STATE[0, 2]
    ranges_m = np.linalg.norm(anchors.T - STATE[0, :3], axis=1)[None] + STATE[0, 3]
    return Pseudoranges.of(anchors, ranges_m, np.ones((1, 7), bool), box)


def test_slopes_match_finite_differences():
    blinks = noiseless(3)
    residuals_m, slopes = blinks.linearize(STATE)
    for axis, step in enumerate(np.eye(4) * 1e-6):
        change_m = residuals_m - blinks.linearize(STATE + step)[0]
        assert np.allclose(change_m / 1e-6, slopes[:, axis], atol=1e-5)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_every_minimal_set_gives_the_true_state(dimensions):
    pairs = candidate_states(noiseless(dimensions), dimensions).reshape(-1, 2, 4)
    assert np.linalg.norm(pairs - STATE, axis=2).min(axis=1).max() < 1e-3


def test_level_anchors_give_the_mirror_image_too():
    level = ANCHORS * [[1], [1], [0]] + [[0], [0], [4]]
    heights = candidate_states(noiseless(3, level), 3)[0, :2, 2]
    assert sorted(heights) == pytest.approx([1.5, 6.5], abs=1e-3)


def test_a_blink_says_nothing_of_offsets_that_look_like_a_shift_of_the_tag():
    blinks, weights = noiseless(3), np.full((1, 7), 400.0)
    slopes = blinks.linearize(STATE)[1]
    gains = blinks.gains(slopes, weights)[0]
    information = clock_information(np.ones((1, 1)), slopes, gains, weights)
    assert np.abs(information @ slopes[0].T).max() < 1e-3
    assert np.linalg.eigvalsh(information)[4:] == pytest.approx(400)


@pytest.mark.parametrize("heard", [0.08, 1.0])
def test_the_information_of_a_large_site_is_the_sum_of_its_blinks(heard):
    rng = np.random.default_rng(3)
    slopes = rng.normal(size=(5, 4, 150))
    weights = rng.uniform(1, 2, (5, 150)) * (rng.random((5, 150)) < heard)
    weighted = slopes * weights[:, None]
    gains = np.linalg.solve(weighted @ slopes.transpose(0, 2, 1), weighted)
    weights[0] = 0  # an uncertain blink has gains, but no say
    plain = sum(np.diag(w) - (s * w).T @ g for s, g, w in zip(slopes, gains, weights, strict=True))
    assert np.allclose(offset_information(slopes, gains, weights), plain)


@pytest.mark.parametrize("count", [4, 70])
def test_the_update_is_the_textbook_kalman_update(count):
    rng = np.random.default_rng(2)
    root, state = rng.normal(size=(3 * count, 3 * count)), rng.normal(size=(3, count))
    covariance, rows, innovation = root @ root.T, rng.normal(size=(2, count)), rng.normal(size=2)
    clocks = ClockFilter(state.copy(), covariance.copy(), Wander(np.ones(count)))
    clocks.update(rows.T @ rows, rows.T @ innovation)

    model = np.hstack([rows, np.zeros((2, 2 * count))])
    gain = covariance @ model.T @ np.linalg.inv(model @ covariance @ model.T + np.eye(2))
    assert np.allclose(clocks.state.ravel(), state.ravel() + gain @ innovation)
    assert np.allclose(clocks.covariance, covariance - gain @ model @ covariance)


def test_two_predictions_equal_one_as_long_as_both():
    once, twice = (ClockFilter(np.ones((3, 2)), np.eye(6), Wander(np.ones(2))) for _ in range(2))
    once.predict(0.7)
    twice.predict(0.3)
    twice.predict(0.4)
    assert np.allclose(once.state, twice.state)
    assert np.allclose(once.covariance, twice.covariance)
