"""The clock filter against the textbook's, and counters against exact arithmetic."""

import numpy as np
import pytest

from jlas_ros._kernel.clocks import PATH, follow_paths
from jlas_ros.core.clocks.ensemble import LIGHT_M_S, Ensemble, new_filter
from jlas_ros.core.clocks.stamps import Stamps
from jlas_ros.core.model import priors
from jlas_ros.core.site import ClockSpec


def clocks(state, covariance):
    count = state.shape[1]
    return new_filter(count, np.arange(count), state, covariance, np.ones((3, count)))


@pytest.mark.parametrize("count", [4, 70])
def test_a_fixed_blink_makes_the_textbook_kalman_update(count):
    rng = np.random.default_rng(2)
    root, state = rng.normal(0, 0.01, (3 * count, 3 * count)), rng.normal(size=(3, count))
    covariance, innovations_m = root @ root.T, rng.normal(0, 0.02, count)
    paths, ours = np.zeros((1, count), PATH), clocks(state, covariance)
    paths["shortest"] = 7.0, 0.1**2, 1e12, 0.0
    blink = innovations_m[None] + 100, np.zeros(1), np.zeros(1)
    given = priors.link_model(0.1), np.ones(count), 0.0, False
    follow_paths(ours, paths, np.zeros(count), [(0, 0)], *blink, *given)

    # The time of sending is unknown, so only differences between the anchors count.
    differences = np.diff(np.eye(count), axis=0)
    model = np.hstack([differences, np.zeros((count - 1, 2 * count))])
    noise_m2 = 0.1**2 * differences @ differences.T
    gain = covariance @ model.T @ np.linalg.inv(model @ covariance @ model.T + noise_m2)
    assert np.allclose(ours.state.ravel(), state.ravel() + gain @ differences @ innovations_m)
    assert np.allclose(ours.covariance, covariance - gain @ model @ covariance)


def test_two_predictions_equal_one_as_long_as_both():
    once, twice = (clocks(np.ones((3, 2)), np.eye(6)) for _ in range(2))
    once.predict(0.7)
    twice.predict(0.3)
    twice.predict(0.4)
    assert once.state[:, 0] == pytest.approx([1 + 0.7 + 0.7**2 / 2, 1.7, 1])
    assert np.allclose(once.state, twice.state) and np.allclose(once.covariance, twice.covariance)


def test_what_all_clocks_share_is_kept_out_of_the_covariance():
    ensemble = Ensemble(ClockSpec(), np.zeros(3, int), clocks(np.ones((3, 3)), np.eye(9)), 0, 0.0)
    ensemble.tidy()
    assert np.allclose(ensemble.filter.covariance, np.kron(np.eye(3), np.eye(3) - 1 / 3))


@pytest.mark.parametrize("bits", [32, 40, 64])
def test_counters_are_read_across_a_wrap_and_a_wild_stamp_is_marked(bits):
    spec, skews = ClockSpec(counter_bits=bits), np.array([6000.0, -3000, 0, 1500])
    bases, epoch, time_s = np.array([5, -(2**31), 2**30, 77]), 2**bits - 1000, 0.4
    state = np.array([np.zeros(4), skews, np.zeros(4)])
    ensemble = Ensemble(spec, bases, clocks(state, np.eye(12)), epoch, 10.0)
    paths_m = np.array([9e3, 3.0, 11.0, 7.0])
    counts = np.rint((time_s * (LIGHT_M_S + skews) + paths_m) / ensemble.tick_m).astype(int)
    ticks = np.array([[(epoch + int(each)) % 2**bits for each in bases + counts]], np.uint64)
    sender = np.zeros(1, int), np.full(1, -1), np.zeros((1, 2, 3))

    arrivals = ensemble.read(
        Stamps(*sender, np.array([10.41]), ticks, np.ones((1, 4), bool)), 100.0
    )
    assert arrivals.wild[0].tolist() == [True, False, False, False] and arrivals.links == [3]
    assert np.diff(arrivals.ranges_m[0, 1:]) == pytest.approx(np.diff(paths_m[1:]), abs=0.01)
    assert arrivals.times_s[0] == pytest.approx(time_s, abs=1e-6)
