import numpy as np
import pytest

from jlas_ros.core.tracking.motion import HEADING, SIZE, WHEEL_ERRORS, Gaussians, Steps, predict


@pytest.mark.parametrize("wheeled", [False, True])
def test_the_covariance_moves_as_the_mean_does(wheeled):
    rng = np.random.default_rng(0)
    mean, direction = rng.normal(size=(2, 1, 1, SIZE))
    mean[..., HEADING], mean[..., WHEEL_ERRORS] = [0.6, -0.8], 0.03
    step = 0.1, wheeled, (0.2 + 0.02j) * wheeled, 0.15 * wheeled, 0.3 - 0.1j, np.zeros(3)
    steps = Steps(*(np.array([each]) for each in step))

    def moved(mean, scale=0.0):
        along = scale * direction[..., None] * direction[..., None, :]
        return predict(Gaussians(mean, along), steps)

    slope = (moved(mean + 1e-6 * direction).means - moved(mean).means)[0, 0] / 1e-6
    added = (moved(mean, 1.0).covariances - moved(mean).covariances)[0, 0]
    assert added == pytest.approx(np.outer(slope, slope), abs=0.01)  # a step is nearly an arc
