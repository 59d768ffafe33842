"""A body's integrity, its hints and its odometry's clock, in this process over real DDS."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("jlas_ros.msg", reason="needs ROS 2 and the built messages")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from system_checks import connected, pause, seconds, values
from test_tracks_node import HEADING, ONE_TAG, SITE, TWO_TAGS, Drive, notice
from test_tracks_node import start as start  # a fixture
from tf2_msgs.msg import TFMessage
from transform_history import TransformHistory

from jlas_ros.core.site import Body
from jlas_ros.core.tracking.target import BodyState
from jlas_ros.io.sites.alignment_file import survey_mark
from jlas_ros.msg import Integrity
from jlas_ros.nodes.messages import yaw_of


def robot(tags=ONE_TAG):
    return {"robot": Body(tags, odometry_topic="odom", publish_tf=True)}


class Parked(Drive):
    @staticmethod
    def position(_):
        return 4 + 4j

    def _odometry(self, time_s, start, yaw):
        message = super()._odometry(time_s, start, yaw)
        message.pose.pose = super()._odometry(100, start, yaw).pose.pose
        return message


def hint(position, yaw, frame):
    message = PoseWithCovarianceStamped()
    message.header.frame_id, pose = frame, message.pose.pose
    pose.position.x, pose.position.y = position.real, position.imag
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


def test_the_integrity_comes_with_no_input_and_is_lost_when_that_stops(probe, start):
    start(robot(TWO_TAGS), stale_s=1.0)
    states = probe.listen(Integrity, "bodies/robot/integrity")
    probe.wait_for("three messages", lambda: len(states) >= 3)
    assert {(each.state, each.bound_m) for each in states} == {(Integrity.LOST, math.inf)}
    drive = Drive(probe)
    probe.wait_for("a good state", lambda: drive.go(1, wheels=["odom"]) or not states[-1].reason)
    good = states[-1]
    assert good.state == Integrity.GOOD and good.header.frame_id == "map"
    assert 0.05 < good.bound_m < 1 and 0.01 < good.heading_bound_rad < math.pi / 4

    probe.wait_for("no odometry", lambda: drive.go(1) or "no odometry" in states[-1].reason)
    probe.wait_for("a lost state", lambda: drive.go(1) or states[-1].state == Integrity.LOST)
    probe.wait_for("the silence", lambda: "has not located it" in states[-1].reason)
    assert states[-1].state == Integrity.LOST


def test_an_initial_pose_in_the_parent_frame_places_a_parked_robot(probe, start):
    start(robot(), parent_frame="earth", site_xyz=[100, 0, 0], site_rpy=[0.0, 0.0, math.pi / 2])
    transforms = probe.listen(TFMessage, "tf")
    tracks = probe.listen(Odometry, "bodies/robot/odometry")
    hints, drive = connected(probe, PoseWithCovarianceStamped, "initialpose", 1), Parked(probe)
    true = 100 + 1j * drive.position(0), HEADING + math.pi / 2
    hints.publish(hint(*true, "map"))
    assert "in the frame map, and not in earth" in notice(probe, "bad_hint body robot")
    hints.publish(hint(true[0] + 6, true[1], "earth"))
    drive.go(40, ONE_TAG, ["odom"])
    assert (
        "its initial pose is not used" in notice(probe, "hinted_position robot") and not transforms
    )

    hints.publish(hint(true[0] + 0.3, true[1], "earth"))
    probe.wait_for("the transform", lambda: drive.go(1, ONE_TAG, ["odom"]) or transforms)
    drive.go(5, ONE_TAG, ["odom"])
    pose = tracks[-1].pose.pose
    assert abs(cmath.rect(1, yaw_of(pose.orientation) - true[1]) - 1) < 0.01
    assert abs(complex(pose.position.x, pose.position.y) - true[0]) < 0.2


def test_a_correction_turns_the_transform_no_faster_than_its_limit(probe, start):
    start(robot(), max_correction_rad_s=0.1, transform_tolerance=0.0)
    history = TransformHistory(probe.listen(TFMessage, "tf"))
    hints, drive = connected(probe, PoseWithCovarianceStamped, "initialpose", 1), Parked(probe)
    for yaw in (HEADING, HEADING + 0.3):
        hints.publish(hint(drive.position(0), yaw, "map"))
        drive.go(50, ONE_TAG, ["odom"])
    probe.wait_for("the last transform", lambda: history.latest_s("wheels") > drive.time_s - 0.2)
    yaws = np.unwrap([yaw_of(each.transform.rotation) for each in history.of("wheels")])
    assert yaws[-1] - yaws[0] == pytest.approx(0.3, abs=0.01)
    assert (np.abs(np.diff(yaws)) <= 0.1 * np.diff(history.stamps_s("wheels")) + 1e-6).all()


def test_odometry_from_the_future_is_named_at_once_and_gives_no_transform(probe, start):
    class Ahead(Drive):
        def _odometry(self, time_s, *start):
            return super()._odometry(time_s + 30, *start)

    start(robot(TWO_TAGS))
    transforms, states = (
        probe.listen(TFMessage, "tf"),
        probe.listen(Integrity, "bodies/robot/integrity"),
    )
    drive = Ahead(probe)
    drive.go(5)
    probe.wait_for(
        "the cause", lambda: drive.go(1, wheels=["odom"]) or "ahead" in states[-1].reason
    )
    assert states[-1].state == Integrity.LOST and not transforms
    assert "s ahead of the reports" in notice(probe, "odometry_ahead body robot")


def test_the_transform_is_stamped_on_the_odometrys_clock(probe, start, monkeypatch):
    state = BodyState(odometry_offset_s=0.8)
    monkeypatch.setattr("jlas_ros.core.engine.Engine.body_state", lambda *_: state)
    start(robot(TWO_TAGS), transform_tolerance=0.1)
    history = TransformHistory(probe.listen(TFMessage, "tf"))
    tracks = probe.listen(Odometry, "bodies/robot/odometry")
    Drive(probe).go(40, wheels=["odom"])
    pause(probe, 0.3)
    placed_s = [seconds(track) + 0.9 for track in tracks]
    assert np.abs(np.subtract(placed_s, history.latest_s("wheels"))).min() < 1e-6


@pytest.mark.parametrize("is_same", [True, False])
def test_an_alignment_of_another_survey_is_named(probe, start, is_same):
    other = replace(SITE, anchors=SITE.anchors | {"a0": (0.1, 0.0, 3.0)})
    start(robot(), parent_frame="map", aligned_survey=survey_mark(SITE if is_same else other))
    arrays = probe.listen(DiagnosticArray, "/diagnostics")
    statuses = probe.wait_for(
        "a status", lambda: next(filter(None, map(probe.statuses, arrays)), 0)
    )
    assert ("notice stale_alignment" in values(statuses["engine"])) != is_same
