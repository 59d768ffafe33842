"""The filter's linear algebra against a slower, plainer form of it."""

import numpy as np
import pytest

from jlas_ros.core.clocks.clock_filter import ClockFilter
from jlas_ros.core.clocks.connectivity import components
from jlas_ros.core.clocks.ensemble import Ensemble
from jlas_ros.core.clocks.synchronize import Synchronizer, offset_information
from jlas_ros.core.clocks.wander import Wander
from jlas_ros.core.site import ClockSpec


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


def test_connected_sets_are_named_by_their_first_anchor():
    ties = np.zeros((7, 7), bool)
    ties[[6, 4, 5, 2], [4, 5, 0, 3]] = True
    assert components(ties | ties.T).tolist() == [0, 1, 2, 2, 0, 0, 0]


def test_fixed_blinks_that_are_spread_in_time_give_the_skews():
    truth = np.array([[0.3, -0.1, -0.2, 0.0], [2.0, -1.0, 0.5, -1.5]])
    clocks = ClockFilter(np.zeros((3, 4)), np.diag([1e2] * 8 + [0.0] * 4), Wander(np.ones(4)))
    ensemble = Ensemble(ClockSpec(), np.arange(4), np.zeros(4, int), clocks, 0, 0.0)
    times_s, starts_m = np.linspace(-0.2, 0, 6), np.arange(6.0)[:, None]
    residuals_m, weights = truth[0] + times_s[:, None] * truth[1], np.full((6, 4), 1e4)
    weights[range(4), range(4)] = 0
    update = Synchronizer(lambda *_: None).update_fixed
    now_m, then_m = update(ensemble, times_s, residuals_m + starts_m, weights)
    assert np.allclose(clocks.state[:2], truth, atol=1e-3)
    assert np.allclose(now_m, truth[0], atol=1e-3) and np.allclose(then_m, residuals_m, atol=1e-3)
