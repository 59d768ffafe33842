"""A body with one tag keeps its heading, and takes hints of it."""

import math

import numpy as np
import pytest
from drives import ONE_TAG, drive, drives, with_robot

from jlas_ros.core.intake.odometry import Pose
from jlas_ros.core.tracking.heading import Hint
from jlas_ros.core.tracking.tracker import Tracker
from jlas_ros.sim.robot_parts import Carry, Odometry, Period, Slip

START, YAW = 4 + 5j, math.radians(30)


def parked_until(until_s, seconds, **more):
    robot = {"motion": "driven", "start": (4, 5), "heading_deg": 30, "odometry": Odometry()}
    return {
        "scenario": with_robot(ONE_TAG, seconds, **robot, **more),
        "driver": lambda _, time_s: (0.5 * (time_s > until_s), 0.0),
    }


def clicked(position=START, yaw=YAW):
    return Hint(Pose(position, yaw), 0.5, 0.26, "the hint")


def test_the_first_heading_takes_about_a_metre():
    result = drives(**parked_until(3, 7))
    assert np.isnan(result.during("yaw_errors_deg", 0, 3.5)).all()
    assert result.during("yaw_errors_deg", 6).max() < 15


@pytest.mark.parametrize("slip_s", [1, 4])
def test_a_robot_that_slips_and_then_waits_keeps_its_heading(slip_s):
    slip, pause = Slip(from_s=8), Period(from_s=8 + slip_s)
    result = drives(**parked_until(2, 16, slips=[slip], pauses=[pause]))
    assert result.during("yaw_errors_deg", 7).max() < 15 and result.rms("errors_m", 14) < 0.15


def test_a_robot_that_is_carried_off_does_not():
    carry = Carry(at_s=8, to=(4, 9), turn_deg=150)
    scenario = with_robot(
        ONE_TAG, 14, odometry=Odometry(), carries=[carry], pauses=[Period(from_s=8)]
    )
    assert np.isnan(drives(scenario).during("yaw_errors_deg", 9.5)).all()


def test_a_new_calibration_keeps_the_heading(monkeypatch):
    advance = Tracker.advance

    def outdating(tracker, now_s):
        if 9 < now_s < 9.3:
            tracker._bodies["robot"].outdate()
        advance(tracker, now_s)

    monkeypatch.setattr(Tracker, "advance", outdating)
    result = drive(with_robot(ONE_TAG, 13, odometry=Odometry(), pauses=[Period(from_s=7)]))
    assert result.during("yaw_errors_deg", 7).max() < 8
    assert result.tracks[-1].covariance[3, 3] > 0.5, "the track did start again"


def test_an_outage_of_the_odometry_keeps_it_too():
    odometry = Odometry(outages=[Period(from_s=7, until_s=14)])
    result = drive(with_robot(ONE_TAG, 16, odometry=odometry, pauses=[Period(from_s=8)]))
    assert result.during("yaw_errors_deg", 14.2).max() < 8


def test_a_hint_gives_a_parked_robot_a_heading_that_only_driving_makes_sure():
    result = drive(**parked_until(4, 11), hint=clicked(START + 0.4, YAW + 0.2))
    assert result.during("yaw_errors_deg", 2.5).max() < 13 and not result.notices
    parked = [track for track in result.tracks if 2.5 < track.time_s < 4]
    assert min(track.covariance[3, 3] for track in parked) == pytest.approx((math.pi / 4) ** 2)
    assert result.during("yaw_errors_deg", 10).max() < 5


def test_a_hint_at_another_place_gives_no_heading_and_is_told_of():
    result = drive(**parked_until(9, 5), hint=clicked(START + 3))
    assert np.isnan(result.yaw_errors_deg).all()
    assert (
        "the hint is not used, since the radio finds it 3."
        in result.notices["hinted_position robot"]
    )


@pytest.mark.parametrize("wrong_deg", [90, 180])
def test_a_hint_that_faces_the_wrong_way_never_misleads_and_is_mended_within_a_metre(wrong_deg):
    result = drives(**parked_until(3, 9), hint=clicked(yaw=YAW + math.radians(wrong_deg)))
    assert not result.misleading() and np.isfinite(result.during("yaw_errors_deg", 2.5)).all()
    assert result.during("yaw_errors_deg", 5.5).max() < 20
    assert "degrees off that" in result.notices["hinted_heading robot"]


@pytest.mark.parametrize("was_at", [0j, -2 - 1j])
def test_an_earlier_pose_is_carried_on_by_the_odometry_unless_that_has_started_again(was_at):
    """The odometry is at zero if it has; else it has gone on from (5, 0) to (7, 1)."""
    now = Pose(7 + 1j) if was_at else Pose()
    hint = Hint(Pose(START, YAW).then(Pose(was_at)), 0.05, 0.05, "the last pose", Pose(5 + 0j))

    def misread(time_s, body, x, y, yaw):
        return time_s, body, x + now.position.real, y + now.position.imag, yaw

    result = drive(**parked_until(9, 4), hint=hint, misread=misread)
    assert result.during("yaw_errors_deg", 2.5).max() < 1 and not result.notices


def test_odometry_whose_clock_is_behind_gives_a_heading_before_that_is_learned():
    def misread(time_s, *rest):
        return time_s - 0.9, *rest

    result = drive(**parked_until(4, 10), hint=clicked(), misread=misread)
    latest = [track for track in result.tracks if track.time_s > 2.5]
    assert all(track.odometry and math.isfinite(track.yaw) for track in latest)
    assert not result.misleading() and "odometry_missing robot" not in result.notices
