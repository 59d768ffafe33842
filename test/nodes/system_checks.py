"""What a running simulator and localizer must show, however they were started.

The process tests and the launch tests both run these:

    with Probe("realistic") as probe:
        for check in CHECKS:
            check(probe)
"""

import math
import time

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from transform_history import TransformHistory
from visualization_msgs.msg import Marker, MarkerArray

from jlas_ros.msg import ClockOffsets, Fixes
from jlas_ros.names import tag_name
from jlas_ros.nodes.messages import yaw_of
from jlas_ros.sim.scenario import load_scenario

PATIENCE_S = 60.0  # only a failing check waits this long


class Probe:
    """A node that listens to the system under test, in the environment's ROS domain."""

    def __init__(self, scenario="realistic", namespace=""):
        self.site = load_scenario(scenario).site
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context)
        self.node = rclpy.create_node("probe", namespace=namespace, context=self._context)
        self.executor = SingleThreadedExecutor(context=self._context)
        self.executor.add_node(self.node)
        self.engine = None  # of a localizer that runs on this executor
        self._subscriptions = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self._context)

    def listen(self, message_type, topic):
        """A list that grows by the topic's messages while the probe waits. Subscribes reliably."""
        messages = []
        subscription = self.node.create_subscription(message_type, topic, messages.append, 1000)
        self._subscriptions.append(subscription)
        return messages

    def stop_listening(self):
        while self._subscriptions:
            self.node.destroy_subscription(self._subscriptions.pop())

    def wait_for(self, what, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not (result := condition()):
            assert time.monotonic() < deadline, f"gave up waiting for {what}"
            self.executor.spin_once(timeout_sec=0.05)
        return result

    def settle(self):
        """Runs the callbacks that are ready, of which one message may cause several."""
        for _ in range(10):
            self.executor.spin_once(timeout_sec=0)

    def call(self, service_type, name, request):
        client = self.node.create_client(service_type, name)
        self.wait_for(f"the service {name}", client.service_is_ready)
        future = client.call_async(request)
        self.wait_for(f"an answer from {name}", future.done)
        return future.result()

    def located_tag(self):
        """The topic token of a tag that has just been located."""
        fixes = self.listen(Fixes, "fixes")
        self.wait_for("a fix", lambda: fixes)
        return tag_name(fixes[0].agent_ids[0])

    def statuses(self, array):
        """This namespace's statuses in a DiagnosticArray, by the part of the name after ': '."""
        prefix = self.node.get_namespace().rstrip("/") + "/localizer: "
        return {s.name.removeprefix(prefix): s for s in array.status if s.name.startswith(prefix)}


def connected(probe, message_type, topic, qos=1000):
    publisher = probe.node.create_publisher(message_type, topic, qos)
    probe.wait_for(f"a subscriber to {topic}", publisher.get_subscription_count)
    return publisher


def pause(probe, duration_s):
    end_s = time.monotonic() + duration_s
    probe.wait_for("time to pass", lambda: time.monotonic() > end_s)


def seconds(message):
    return message.header.stamp.sec + message.header.stamp.nanosec * 1e-9


def xyz(point):
    return np.array([point.x, point.y, point.z])


def values(status):
    return {pair.key: pair.value for pair in status.values}


def check_poses_follow_the_truth(probe):
    probe.stop_listening()
    tag = probe.located_tag()
    truths = probe.listen(PoseStamped, f"truth/{tag}/pose")
    probe.wait_for("a true pose", lambda: truths)
    poses = probe.listen(PoseStamped, f"agents/{tag}/pose")
    probe.wait_for("30 poses", lambda: len(poses) >= 30)
    probe.wait_for("the truth of the last pose", lambda: seconds(truths[-1]) > seconds(poses[29]))

    errors, lags = [], []
    for pose in poses[:30]:
        truth = min(truths, key=lambda t, pose=pose: abs(seconds(t) - seconds(pose)))
        errors.append(np.linalg.norm(xyz(pose.pose.position) - xyz(truth.pose.position)))
        lags.append(abs(seconds(truth) - seconds(pose)))
    assert np.median(errors) < 0.4, errors
    assert np.median(lags) < 0.02, "a pose carries its blink's time"
    assert {pose.header.frame_id for pose in poses} == {probe.site.frame_id}


def check_covariances_suit_a_fusion_filter(probe):
    probe.stop_listening()
    poses = probe.listen(PoseWithCovarianceStamped, f"agents/{probe.located_tag()}/pose_cov")
    probe.wait_for("poses with a covariance", lambda: len(poses) >= 3)
    for message in poses:
        covariance = np.reshape(message.pose.covariance, (6, 6))
        assert np.allclose(covariance, covariance.T)
        assert np.linalg.eigvalsh(covariance).min() > 0
        assert np.diag(covariance)[3:].min() >= 1e3, "the orientation is not measured"
        assert message.pose.pose.orientation.w == 1.0


def check_every_clock_is_learned(probe):
    probe.stop_listening()
    messages = probe.listen(ClockOffsets, "clock_offsets")
    probe.wait_for(
        "all clocks to be synchronized",
        lambda: messages and set(messages[-1].states) == {ClockOffsets.SYNCHRONIZED},
    )
    clocks = messages[-1]
    assert tuple(clocks.anchor_ids) == probe.site.anchor_ids
    for numbers in (clocks.offsets_ns, clocks.skews_ppm, clocks.offset_stds_ns):
        assert len(numbers) == len(clocks.anchor_ids)
        assert np.isfinite(numbers).all()
    assert np.ptp(clocks.offsets_ns) > 0


def check_diagnostics_cover_every_anchor(probe):
    probe.stop_listening()
    statuses = _statuses_with_fixes(probe)
    for anchor_id in probe.site.anchor_ids:
        assert int(values(statuses[f"anchor {anchor_id}"])["reports"]) > 0
    assert statuses["tags"].values


def check_diagnostics_name_the_detour(probe):
    probe.stop_listening()
    arrays = probe.listen(DiagnosticArray, "/diagnostics")

    def found():
        latest = [statuses for statuses in map(probe.statuses, arrays[-3:]) if statuses]
        return latest and values(latest[-1]["calibration"]).get("detour a0 a10")

    assert "from anchor a10 to a0 is 2." in probe.wait_for("the beacon's detour", found)


def check_markers_show_the_site(probe):
    probe.stop_listening()
    arrays = probe.listen(MarkerArray, "markers")
    layers = {"anchors", "anchor_labels", "tags", "tag_labels", "trails", "ellipses", "nlos"}
    layers |= {"bodies", "body_labels", "headings"} if probe.site.bodies else set()

    def drawn():
        return {m.ns: m for array in arrays for m in array.markers if m.action == Marker.ADD}

    probe.wait_for("every layer of markers", lambda: set(drawn()) == layers)
    anchors = drawn()["anchors"]
    assert np.allclose([xyz(point) for point in anchors.points], probe.site.anchor_positions)
    assert len(anchors.colors) == len(anchors.points)
    assert arrays[0].markers[0].action == Marker.DELETEALL, "an earlier run's markers must go"
    assert all(marker.lifetime.sec > 0 for marker in drawn().values())


def check_transforms_place_the_robot(probe, tf_topic="/tf", name="robot", prefix=""):
    """What Nav2 does: it asks tf2 for map to base_link at the time of the latest odometry."""
    probe.stop_listening()
    odom, base = f"{prefix}odom", f"{prefix}base_link"
    history = TransformHistory(probe.listen(TFMessage, tf_topic))
    truths = probe.listen(PoseStamped, f"truth/bodies/{name}/pose")
    tracks = probe.listen(Odometry, f"bodies/{name}/odometry")

    def stamps_s():
        of_topics = [list(map(seconds, messages)) for messages in (truths, tracks)]
        return [history.stamps_s(odom), history.stamps_s(base), *of_topics]

    probe.wait_for("both transforms, the truth and the track", lambda: all(stamps_s()))
    start_s = max(each[0] for each in stamps_s()) + 0.2
    probe.wait_for("3 s of driving", lambda: min(each[-1] for each in stamps_s()) > start_s + 3)

    misses = []
    for truth in (truth for truth in truths if start_s < seconds(truth) < start_s + 3):
        position, yaw = history.compose(["map", odom, base], seconds(truth))
        turn = math.remainder(yaw - yaw_of(truth.pose.orientation), math.tau)
        misses.append((np.linalg.norm(position - xyz(truth.pose.position)), abs(turn)))
    assert len(misses) > 10
    assert (np.median(misses, axis=0) < (0.4, 0.25)).all(), misses
    # On a busy machine the localizer falls behind now and then.
    probe.wait_for("a stamp ahead", lambda: history.latest_s(odom) > history.latest_s(base) + 0.5)
    for each in (history.stamps_s(odom), list(map(seconds, tracks))):
        assert np.diff(each).min() > 0
    assert {(t.header.frame_id, t.child_frame_id) for t in tracks} == {("map", base)}
    twists = [t.twist.twist.linear for t in tracks if seconds(t) > start_s]
    forward, left = np.median([(twist.x, twist.y) for twist in twists], axis=0)
    assert forward > 0.3 and abs(left) < 0.2, "the twist is in the body's frame"


def check_ranges_locate_tags_and_a_robot(probe, tf_topic="/tf"):
    check_poses_follow_the_truth(probe)
    check_transforms_place_the_robot(probe, tf_topic)
    messages = probe.listen(ClockOffsets, "clock_offsets")
    delays = probe.wait_for("the antenna delays", lambda: messages)[-1]
    assert 0 < np.abs(delays.offsets_ns).max() < 3 and not any(delays.skews_ppm)
    assert all("rounds" in text for text in values(_statuses_with_fixes(probe)["tags"]).values())


def check_reset_forgets_and_recovers(probe):
    probe.stop_listening()
    assert probe.call(Trigger, "localizer/reset", Trigger.Request()).success
    check_poses_follow_the_truth(probe)


def _statuses_with_fixes(probe):
    arrays = probe.listen(DiagnosticArray, "/diagnostics")

    def found():
        for statuses in map(probe.statuses, arrays):
            if statuses and int(values(statuses["engine"])["fixes"]) > 0:
                return statuses
        return None

    return probe.wait_for("diagnostics that count a fix", found)


CHECKS = (
    check_poses_follow_the_truth,
    check_covariances_suit_a_fusion_filter,
    check_every_clock_is_learned,
    check_diagnostics_cover_every_anchor,
    check_markers_show_the_site,
    check_reset_forgets_and_recovers,
)
