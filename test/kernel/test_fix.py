"""One blink's fix: exact without noise, and with a covariance that is neither small nor huge."""

import numpy as np
import pytest
from benches import RING, Bench, distances_m

POSITION, START_M = np.array([8.0, 5.0, 1.2]), 40.0


@pytest.mark.parametrize("height_m", [1.2, None], ids=["2-D", "3-D"])
@pytest.mark.parametrize("excess_m", [[], [2.0], [0.0, 0.8, 0.0, 25.0]])
def test_noiseless_ranges_give_the_true_position_and_the_nlos_links(height_m, excess_m):
    excess_m = np.pad(excess_m, (0, 8 - len(excess_m)))
    solution = Bench(height_m=height_m, noise_m=0.01).solve(
        distances_m(POSITION) + START_M + excess_m
    )
    assert solution.located[0] and solution.positions[0] == pytest.approx(POSITION, abs=1e-4)
    assert solution.nlos[0].tolist() == (excess_m > 0).tolist()


def test_links_that_agree_on_nothing_give_no_fix():
    rng = np.random.default_rng(0)
    located = [Bench(noise_m=0.01).solve(rng.uniform(0, 30, 8)).located[0] for _ in range(50)]
    assert sum(located) <= 1


def test_the_covariance_of_level_anchors_spans_the_mirror_image():
    level = RING * [1, 1, 0] + [0, 0, 4]
    solution = Bench(level, None, mirrored=True).solve(distances_m(POSITION, level))
    assert solution.positions[0] == pytest.approx(POSITION, abs=1e-3)
    assert 0.3 < np.sqrt(solution.covariances[0, 2, 2]) / 5.6 < 1.5


@pytest.mark.parametrize("height_m", [1.2, None], ids=["2-D", "3-D"])
def test_the_errors_are_as_large_as_the_covariance_says(height_m):
    rng, bench, chi2 = np.random.default_rng(0), Bench(height_m=height_m, noise_m=0.03), []
    axes = slice(2 if height_m else 3)
    for step in range(1000):
        position = POSITION + np.array([np.sin(step / 30), np.cos(step / 20), 0])
        excess_m = (rng.random(8) < 0.05) * rng.uniform(0.5, 5, 8)
        solution = bench.solve(distances_m(position) + rng.normal(excess_m, 0.03), step / 10)
        error_m = (solution.positions[0] - position)[axes]
        chi2.append(error_m @ np.linalg.solve(solution.covariances[0, axes, axes], error_m))
    assert 0.75 < np.mean(chi2) / axes.stop < 1.15


def test_a_blink_says_nothing_of_offsets_that_look_like_a_shift_of_the_tag():
    bench = Bench(clocks_m2=0.02**2)
    bench.solve(distances_m(POSITION))
    information = np.linalg.inv(bench.filter.covariance) - np.eye(8) / 0.02**2
    directions = (POSITION - RING)[:, :2] / distances_m(POSITION)[:, None]
    assert np.abs(information @ np.column_stack([directions, np.ones(8)])).max() < 1e-3
    assert np.linalg.eigvalsh(information)[3:] == pytest.approx(0.05**-2, rel=0.05)


@pytest.mark.parametrize(("chance", "is_right"), [(0.0, False), (0.15, True)])
def test_an_early_link_is_left_out_where_its_clock_bias_may_hold_an_excess_path(chance, is_right):
    """Two other links are in NLoS. Without that chance, another position fits better."""
    anchors = np.array([(x, y, 3.0) for x in (0, 6, 12) for y in (0, 6, 12) if (x, y) != (6, 6)])
    position, errors_m = [2.0, 2.0, 1.2], [-2.4, 0, 0, 1.4, 1, 0, 0, 0]
    bench = Bench(anchors, noise_m=0.1, early_shares=chance * (np.arange(8) == 0))
    solution = bench.solve(distances_m(position, anchors) + errors_m)
    assert (np.linalg.norm(solution.positions[0] - position) < 0.1) == is_right
