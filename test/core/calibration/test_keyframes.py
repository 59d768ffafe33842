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
