import cmath

import pytest

from jlas_ros.core.intake.odometry import Pose
from jlas_ros.nodes.odom_frame import OdomFrame, Rates

ODOMETRY, BEFORE = Pose(40 - 30j, 1.0), Pose(3 + 4j, 3.1)  # the odom frame's origin is far away


def corrected(frame, track, steps):
    """The robot's pose by the transform, and what is held back, at each tenth of a second."""
    frame.place(0.0, BEFORE, ODOMETRY)
    for step in range(1, steps + 1):
        yield frame.place(step / 10, track, ODOMETRY).then(ODOMETRY), frame.held_back


def test_a_correction_is_made_at_the_rates_and_what_is_left_of_it_is_told():
    track = Pose(BEFORE.position + 0.34j, -3.1)
    results = list(corrected(OdomFrame(Rates(0.2, 0.05), 0.0), track, 20))
    pose, held_back = results[9]
    assert pose.position == pytest.approx(BEFORE.position + 0.2j)
    assert cmath.rect(1, pose.yaw) == pytest.approx(cmath.rect(1, 3.15))
    assert held_back == pytest.approx((0.14, 2 * cmath.pi - 6.25))
    assert results[-1][0].wrapped() == pytest.approx(track)


@pytest.mark.parametrize(
    ("rates", "track"),
    [
        (Rates(), Pose(3 + 4.3j, 3.0)),
        (Rates(0.2, 0.1), Pose(6 + 4j, 3.1)),
        (Rates(1, 1), Pose(3 + 4j)),
    ],
)
def test_without_a_limit_or_once_carried_off_it_jumps(rates, track):
    ((pose, held_back),) = corrected(OdomFrame(rates, 0.0), track, 1)
    assert pose.wrapped() == pytest.approx(track) and held_back == pytest.approx((0, 0), abs=1e-9)


def test_a_correction_counts_as_held_back_until_its_stamp_is_due():
    results = corrected(OdomFrame(Rates(), 0.45), Pose(3.5 + 4j, 3.1), 7)
    assert [round(abs(held.position), 6) for _, held in results] == [0.5] * 5 + [0] * 2
