import math

import numpy as np
import pytest

from jlas_ros.core.results import ORIENTATION_VARIANCE, Track
from jlas_ros.track_messages import odometry_fields


def northwards(is_body, yaw, yaw_rate):
    """At 2 m/s along y, with each variance telling its axis."""
    covariance = np.diag([1.0, 2, 3, 0.01 if math.isfinite(yaw) else ORIENTATION_VARIANCE])
    covariance[0, 3] = covariance[3, 0] = 0.05
    velocity, rates = np.array([0, 2.0, 0]), np.diag([5.0, 6, 7, 8])
    return Track(0, "n", is_body, np.zeros(3), yaw, velocity, yaw_rate, covariance, rates)


def test_the_twist_is_in_the_bodys_frame():
    fields = odometry_fields(northwards(True, math.pi / 2, 0.3))
    assert [*fields.velocity, fields.yaw_rate] == pytest.approx([2, 0, 0, 0.3])
    assert fields.twist_covariance.diagonal()[[0, 1, 2, 5]] == pytest.approx([6, 5.04, 7, 8])
    assert fields.pose_covariance[[0, 1, 2, 5, 0], [0, 1, 2, 5, 5]].tolist() == [
        1,
        2,
        3,
        0.01,
        0.05,
    ]
    assert 0 < fields.pose_covariance[3, 3] < 0.01


@pytest.mark.parametrize(("is_body", "variances"), [(True, [9, 10]), (False, [5, 6])])
def test_what_is_unknown_is_zero_with_a_huge_variance(is_body, variances):
    fields = odometry_fields(northwards(is_body, math.nan, math.nan))
    assert (fields.yaw, fields.yaw_rate, fields.velocity.tolist()) == (0, 0, [0, 2, 0])
    assert fields.twist_covariance.diagonal()[:2].tolist() == variances
    for covariance in (fields.pose_covariance, fields.twist_covariance):
        assert covariance[5].tolist() == [0] * 5 + [ORIENTATION_VARIANCE]
