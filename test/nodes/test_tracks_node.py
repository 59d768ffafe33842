"""Tracks, odometry and transforms of the localizer in this process, over real DDS."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("jlas_ros.msg", reason="needs ROS 2 and the built messages")

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from system_checks import connected, pause, seconds, values, xyz
from tf2_msgs.msg import TFMessage
from transform_history import TransformHistory
from worlds import grid

from jlas_ros.core.engine import Engine
from jlas_ros.core.intake.overload import Backpressure
from jlas_ros.core.site import LIGHT_M_PER_NS, Body, Site
from jlas_ros.errors import JlasError
from jlas_ros.io.site_file import site_to_yaml
from jlas_ros.msg import ToaBatch
from jlas_ros.nodes.messages import batch_message, set_stamp, yaw_of

SITE = Site(grid(3, 3, spacing=10.0), {"ref": (9, 11, 3)}, agent_height=1.0)
ONE_TAG = {"front": (0.6, 0, 1.0)}
TWO_TAGS = ONE_TAG | {"back": (-0.6, 0, 1.0)}
HEADING, SPEED_M_S = 0.7, 0.8
ODOMETRY_START = 3 - 2j, -2.0  # where the wheels think that they start


class Drive:
    """A robot drives straight through the site, as fast as the localizer takes the messages."""

    def __init__(self, probe):
        self.probe, self.seq = probe, 0
        self._noise = np.random.default_rng(0)
        self._reports = connected(probe, ToaBatch, "toa_batch")
        self._wheels = {}
        pause(probe, 0.3)  # for the localizer to see who subscribes

    @staticmethod
    def position(time_s):
        return 4 + 4j + cmath.rect(SPEED_M_S * (time_s - 100), HEADING)

    @property
    def time_s(self):
        return 100 + self.seq * 0.1

    def go(self, blinks, tags=TWO_TAGS, wheels=(), start=ODOMETRY_START):
        for topic in set(wheels) - self._wheels.keys():
            self._wheels[topic] = connected(self.probe, Odometry, topic, qos_profile_sensor_data)
        for _ in range(blinks):
            self.seq += 1
            positions = {"ref": SITE.references["ref"]}
            for tag, (x, y, z) in tags.items():
                at = self.position(self.time_s) + complex(x, y) * cmath.exp(1j * HEADING)
                positions[tag] = at.real, at.imag, z
            for topic in wheels:
                self._wheels[topic].publish(self._odometry(self.time_s - 0.03, *start))
            self._send([report for item in positions.items() for report in self._blink(*item)])

    def _send(self, reports):
        intake = self.probe.engine._intake
        count = intake.count + len(reports)
        self._reports.publish(batch_message(reports, 0.0))
        self.probe.wait_for("the reports to be taken", lambda: intake.count >= count)
        self.probe.settle()

    def _blink(self, tag, position):
        ranges_m = np.linalg.norm(SITE.anchor_positions - position, axis=1)
        flights_s = self._noise.normal(ranges_m, 0.03) / LIGHT_M_PER_NS * 1e-9
        ticks = np.rint((self.seq * 0.1 + flights_s) * SITE.clock.tick_hz).astype(int) % 2**40
        pairs = zip(SITE.anchor_ids, ticks.tolist(), strict=True)
        return [(self.time_s, anchor, tag, self.seq % 256, tick) for anchor, tick in pairs]

    def _odometry(self, time_s, start, yaw):
        message = Odometry(child_frame_id="footprint")
        message.header.frame_id = "wheels"
        set_stamp(message.header.stamp, time_s)
        at, pose = start + cmath.rect(SPEED_M_S * (time_s - 100), yaw), message.pose.pose
        pose.position.x, pose.position.y, pose.position.z = at.real, at.imag, 0.1
        pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        return message


@pytest.fixture
def start(localizer, tmp_path, monkeypatch):
    """Only the reports move its time on, so a slow machine gives what a fast one does."""
    monkeypatch.setattr(Engine, "never_wait", lambda _: None)
    monkeypatch.setattr(Backpressure, "must_shed", lambda *_: False)

    def with_bodies(bodies, **parameters):
        (tmp_path / "site.yaml").write_text(site_to_yaml(replace(SITE, bodies=bodies)))
        site = str(tmp_path / "site.yaml")
        return localizer(site=site, method="kalman", use_sim_time=True, **parameters)

    return with_bodies


def notice(probe, key, drive=None):
    """A `drive` goes on meanwhile with one tag, since a robot that is not heard is soon lost."""
    arrays = probe.listen(DiagnosticArray, "/diagnostics")

    def found():
        if drive:
            drive.go(1, ONE_TAG)
        engines = [statuses["engine"] for statuses in map(probe.statuses, arrays) if statuses]
        return engines and values(engines[-1]).get(f"notice {key}")

    return probe.wait_for(key, found)


def test_a_bodys_outputs_are_in_the_parent_frame_and_end_with_its_odometry(probe, start):
    body = Body(TWO_TAGS, odometry_topic="odom", publish_tf=True, base_frame="base_link")
    placing = {"site_xyz": [100, 0, 1], "site_rpy": [0.0, 0.0, math.pi / 2]}
    start({"robot": body}, parent_frame="earth", transform_tolerance=0.5, **placing)
    history = TransformHistory(probe.listen(TFMessage, "tf"))
    tracks = probe.listen(Odometry, "bodies/robot/odometry")
    drive = Drive(probe)
    drive.go(80, wheels=["odom"])
    probe.wait_for("the last track", lambda: tracks and seconds(tracks[-1]) > drive.time_s - 0.2)
    probe.wait_for("its transform", lambda: history.latest_s("wheels") > drive.time_s + 0.3)

    track, time_s = tracks[-1], seconds(tracks[-1])
    true = 100 + 1j * drive.position(time_s)
    assert np.allclose(xyz(track.pose.pose.position), [true.real, true.imag, 1], atol=0.15)
    assert yaw_of(track.pose.pose.orientation) == pytest.approx(HEADING + math.pi / 2, abs=0.1)
    assert np.allclose(xyz(track.twist.twist.linear), [SPEED_M_S, 0, 0], atol=0.1)
    assert (track.header.frame_id, track.child_frame_id) == ("earth", "base_link")
    for covariance in (track.pose.covariance, track.twist.covariance):
        assert np.linalg.eigvalsh(np.reshape(covariance, (6, 6))).min() > 0

    shift, yaw = history.compose(["earth", "wheels"], time_s)
    wheels = ODOMETRY_START[0] + cmath.rect(SPEED_M_S * (time_s - 100), ODOMETRY_START[1])
    assert abs(complex(*shift[:2]) + wheels * cmath.exp(1j * yaw) - true) < 0.15
    assert shift[2] == pytest.approx(1 - 0.1)
    assert history.stamps_s("wheels")[-1] == pytest.approx(time_s + 0.5, abs=0.2)
    assert "odometry names footprint" in notice(probe, "body_frames body robot")

    stopped_s = drive.time_s
    drive.go(50)
    assert "no odometry" in notice(probe, "no_tf body robot")
    probe.wait_for("a later track", lambda: seconds(tracks[-1]) > stopped_s + 4)
    assert history.stamps_s("wheels")[-1] < stopped_s + 1.5
    assert not history.of("base_link"), "a frame must never get a second parent"

    # The driver is back, with another origin: no look-up may mix the old one in.
    restarted_s = drive.time_s
    drive.go(30, wheels=["odom"], start=(0j, 0.0))
    probe.wait_for("the new transform", lambda: history.stamps_s("wheels")[-1] > drive.time_s)
    first_s = next(s for s in history.stamps_s("wheels") if s > restarted_s)
    assert first_s < restarted_s + 0.5
    yaw = history.compose(["earth", "wheels"], first_s + 0.1)[1]
    assert math.remainder(yaw - HEADING - math.pi / 2, math.tau) == pytest.approx(0, abs=0.15)
    assert np.diff(history.stamps_s("wheels")).min() > 0
    assert np.diff([seconds(track) for track in tracks]).min() > 0


def test_without_a_heading_there_is_a_track_but_no_transform(probe, start):
    start({"cart": Body(ONE_TAG, publish_tf=True)})
    transforms = probe.listen(TFMessage, "tf")
    tracks = probe.listen(Odometry, "bodies/cart/odometry")
    drive = Drive(probe)
    drive.go(50, ONE_TAG)
    assert "two tags or an odometry_topic" in notice(probe, "no_tf body cart", drive)
    assert tracks[-1].pose.covariance[35] >= 1e6 and not transforms


def test_an_odometry_topic_that_stays_silent_is_named(probe, start, namespace):
    start({"robot": Body(ONE_TAG, odometry_topic="misspelt", publish_tf=True)})
    drive = Drive(probe)
    drive.go(50, ONE_TAG)
    assert f"{namespace}/misspelt" in notice(probe, "no_odometry body robot", drive)
    assert "until its odometry comes" in notice(probe, "no_tf body robot", drive)


def test_without_odometry_the_base_frame_is_placed_at_its_true_time_also_after_a_rewind(
    probe, start
):
    start({"cart": Body(TWO_TAGS, publish_tf=True, tf_topic="cart/tf")})
    messages = probe.listen(TFMessage, "cart/tf")
    history, drive = TransformHistory(messages), Drive(probe)
    for _ in range(2):
        drive.seq = 0
        drive.go(10)
        messages.clear()
        drive.go(130)
        probe.wait_for("the transform", lambda: max(history.stamps_s("base_link"), default=0) > 113)
        position, yaw = history.compose(["map", "base_link"], 112.0)
        assert abs(complex(*position[:2]) - drive.position(112.0)) < 0.15
        assert yaw == pytest.approx(HEADING, abs=0.15)


def test_robots_that_name_one_odom_frame_get_an_error_and_no_transform(probe, start):
    others = {"left": (0, 2, 1.0), "right": (0, -2, 1.0)}
    start(
        {
            name: Body(tags, odometry_topic=f"{name}/odom", publish_tf=True)
            for name, tags in (("a", TWO_TAGS), ("b", others))
        }
    )
    transforms = probe.listen(TFMessage, "tf")
    tracks = probe.listen(Odometry, "bodies/b/odometry")
    Drive(probe).go(50, TWO_TAGS | others, wheels=["a/odom", "b/odom"])
    assert "a and b would all place the frame wheels" in notice(probe, "tf_conflict body a")
    assert tracks[-1].pose.covariance[35] < 1 and not transforms


def test_a_tag_is_tracked_only_while_someone_reads_its_track(probe, start, monkeypatch):
    monkeypatch.setattr("jlas_ros.nodes.tracks._MOST_UNASKED", 0)
    kept, keep = [], Engine.keep_tracks
    monkeypatch.setattr(Engine, "keep_tracks", lambda *call: (kept.append(call[1]), keep(*call)))
    node = start({}, parent_frame="earth", site_rpy=[0.0, 0.0, math.pi / 2], stale_s=60)
    drive = Drive(probe)
    drive.go(30)
    assert kept and not any(kept)

    tracks = probe.listen(Odometry, "agents/tag_front/track")
    probe.wait_for("the subscription", lambda: kept[-1] == {"front"})
    assert not node.count_publishers("agents/tag_back/track")
    drive.go(50)
    probe.wait_for("the last track", lambda: tracks and seconds(tracks[-1]) > drive.time_s - 0.2)
    velocity = cmath.rect(SPEED_M_S, HEADING + math.pi / 2)
    assert tracks[-1].pose.pose.orientation.w == 1 and tracks[-1].child_frame_id == "tag_front"
    assert abs(complex(*xyz(tracks[-1].twist.twist.linear)[:2]) - velocity) < 0.3
    probe.stop_listening()
    probe.wait_for("the end of the track", lambda: not kept[-1])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"odometry_topic": "my odom"}, "odometry_topic: 'my odom' is no valid topic"),
        ({"publish_tf": True, "tf_topic": "tf/"}, "tf_topic: 'tf/' is no valid topic"),
        ({"odometry_topic": "bodies/robot/odometry"}, "odometry_topic: .* is already a topic"),
    ],
)
def test_a_bad_topic_is_named(start, keys, words):
    with pytest.raises(JlasError, match=f"site.yaml: bodies.robot.{words}"):
        start({"robot": Body(ONE_TAG, **keys)})
