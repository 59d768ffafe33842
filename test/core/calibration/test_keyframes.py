import numpy as np

from jlas_ros.core.calibration.keyframes import Blink, Keyframes


def test_keyframes_are_bounded_and_a_long_rest_does_not_crowd_out_a_walk():
    keyframes = Keyframes(7)
    for step in range(4000):
        if keyframes.wanted([0], np.zeros(1, int), step * 0.25):
            position, links = np.array([min(step, 50) * 0.8, 0.0, 1.0]), np.ones(7)
            blink = position, np.zeros((2, 3)), links, links, 0.0, np.zeros(7, int)
            keyframes.add(Blink(keyframes.number, 0, step * 0.25, *blink))
    kept = keyframes.all()
    assert len(kept) <= 400
    assert len(np.unique(kept.positions[:, 0])) >= 50
    assert kept.times_s[-1] == 3999 * 0.25


def test_a_fixed_blinks_correction_is_shared_out_over_the_blinks_since_the_last():
    keyframes = Keyframes(2)
    for time_s in (0.5, 1.25, 1.75):
        blink = np.zeros(3), np.zeros((2, 3)), np.zeros(2), np.ones(2), 0.0, np.zeros(2, int)
        keyframes.add(Blink(int(4 * time_s), 0, time_s, *blink))
        if time_s == 1.25:
            in_use = keyframes.all()  # as by a job
    keyframes.smooth((1.0, 2.0), np.array([0.4, 0.0]), np.array([0.1, np.inf]))
    assert np.allclose(keyframes.all().ranges_m.T, [[0, -0.1, -0.3], [0, 0, 0]])
    assert np.allclose(keyframes.all().variances_m2.T, [[1, 0.1, 0.1], [1, 1, 1]])
    assert not in_use.ranges_m.any()
