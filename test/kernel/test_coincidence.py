"""Excess paths that agree on a wrong fix, and go on doing so while the blockage lasts."""

import numpy as np
import pytest
from benches import RING, Bench, distances_m

ANCHORS = RING[[0, 1, 2, 4, 5, 6]]
TRUE, WRONG = np.array([8.0, 5.0, 1.2]), np.array([8.9, 3.8, 1.2])
CLEAR_M = distances_m(TRUE, ANCHORS)


def coinciding_m(fitting):
    """Ranges of which so many fit the wrong position. None is short, and the others are longer."""
    excess_m = distances_m(WRONG, ANCHORS) - CLEAR_M
    excess_m -= excess_m.min()
    return CLEAR_M + excess_m + np.linspace(0.7, 1.7, 6) * np.roll(np.arange(6) >= fitting, 1)


def followed(blinks_m, seed):
    """The error, the claim and the error in sigmas of each pose, at 10 Hz; NaN without one."""
    bench, rng, rows = Bench(ANCHORS), np.random.default_rng(seed), []
    for step, ranges_m in enumerate(blinks_m):
        solution = bench.solve(rng.normal(ranges_m, 0.03), step / 10)
        error_m, covariance = (solution.positions[0] - TRUE)[:2], solution.covariances[0, :2, :2]
        squares = (
            error_m @ error_m,
            covariance.trace(),
            error_m @ np.linalg.solve(covariance, error_m),
        )
        rows.append(np.sqrt(squares) if solution.located[0] else np.full(3, np.nan))
    return np.transpose(rows)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fitting", [4, 5])
def test_a_wrong_fix_does_not_confirm_itself_by_repeating(fitting, seed):
    errors_m, _, sigmas = followed([CLEAR_M] * 20 + [coinciding_m(fitting)] * 25, seed)
    assert errors_m[-1] > 1.4, "the blockage should lead the fix astray"
    assert np.nanmax(sigmas) < 5


@pytest.mark.parametrize("seed", range(3))
def test_the_doubt_shrinks_as_soon_as_all_links_are_clear(seed):
    errors_m, claims_m, _ = followed([CLEAR_M] * 20 + [coinciding_m(4)] * 10 + [CLEAR_M] * 5, seed)
    assert claims_m[29] > 0.3
    assert errors_m[-1] < 0.1 and claims_m[-1] < 0.2


def test_one_blocked_link_among_six_raises_no_doubt():
    _, claims_m, _ = followed([CLEAR_M] * 20 + [CLEAR_M + 1.5 * np.eye(6)[2]] * 20, 0)
    assert claims_m[20:].max() < 0.15
