"""One blink's range model, against finite differences and exact cases."""

import numpy as np
import pytest

from jlas_ros.core.acquisition.joint_fit import clock_information
from jlas_ros.core.locate.candidates import candidate_states
from jlas_ros.core.locate.pseudoranges import Pseudoranges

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
