"""The localizer in this process, over real DDS, on the executor that Humble would use."""

import math
from array import array

import numpy as np
import pytest

pytest.importorskip("jlas_ros.msg", reason="needs ROS 2 and the built messages")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger
from system_checks import connected, pause, seconds, values, xyz

from jlas_ros.core.settings import SETTING_SPECS
from jlas_ros.core.site import LIGHT_M_PER_NS
from jlas_ros.errors import JlasError
from jlas_ros.msg import ClockOffsets, Fixes, Toa, ToaBatch
from jlas_ros.names import tag_name
from jlas_ros.nodes.messages import batch_message, fixes_of, set_stamp, toa_message
from jlas_ros.resources import config_dir

PLACE = np.array([10.0, 20.0, 1.5])


def blink(site, seq, agent_id="t"):
    """Exact reports from perfect clocks, at 10 Hz from host time 100."""
    flights_ns = np.linalg.norm(site.anchor_positions - PLACE, axis=1) / LIGHT_M_PER_NS
    ticks = np.rint((seq * 0.1 + flights_ns * 1e-9) * site.clock.tick_hz).astype(int).tolist()
    pairs = zip(site.anchor_ids, ticks, strict=True)
    return [(100 + seq * 0.1, anchor_id, agent_id, seq, t) for anchor_id, t in pairs]


def blink_until(probe, condition, agent_id="t"):
    """Returns the publisher and the next sequence number."""
    publisher = connected(probe, ToaBatch, "toa_batch", qos_profile_sensor_data)
    for seq in range(100):
        publisher.publish(batch_message(blink(probe.site, seq, agent_id), 0.0))
        pause(probe, 0.05)
        if condition():
            return publisher, seq + 1
    raise AssertionError("100 blinks were not enough")


def test_parameters_are_described_bounded_and_read_only(localizer):
    node = localizer(stale_s=2)
    assert repr(node.get_parameter("stale_s").value) == "2.0"
    others = ["site", "publish_tf", "parent_frame", "site_xyz", "site_rpy"]
    others += ["tag_frame_prefix", "transform_tolerance", "status_slash"]
    for name in [spec.name for spec in SETTING_SPECS] + others:
        descriptor = node.describe_parameter(name)
        assert descriptor.description and descriptor.read_only
    for spec in SETTING_SPECS:
        descriptor = node.describe_parameter(spec.name)
        ranges = [*descriptor.floating_point_range, *descriptor.integer_range]
        assert [(r.from_value, r.to_value) for r in ranges] == [spec.bounds] * bool(spec.bounds)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"site": ""}, "site: is not set"),
        ({"site": 5}, "site: 5 is not text"),
        ({"window_s": 99}, "window_s: 99 is not between"),
        ({"window_s": "soon"}, "window_s: 'soon' is not a number"),
        ({"max_iterations": 2.5}, "max_iterations: 2.5 is not a whole number"),
        ({"transform_tolerance": "soon"}, "^transform_tolerance: "),
        ({"method": "magic"}, "method: 'magic' is not one of"),
        ({"publish_tf": 1}, "publish_tf: 1 is not true or false"),
        ({"site_xyz": [1.0, 2.0]}, "site_xyz: .* three finite"),
        ({"site_rpy": [0.0, 0.0, math.nan]}, "site_rpy: .* three finite"),
        ({"site_xyz": [1, 2, 3]}, "parent_frame: is not set"),
    ],
)
def test_a_bad_parameter_is_named(localizer, parameters, words):
    with pytest.raises(JlasError, match=words):
        localizer(**parameters)


def test_every_output_is_in_the_parent_frame(probe, localizer):
    tf2_msgs = pytest.importorskip("tf2_msgs.msg")
    placing = {"site_xyz": [100, 0, 1], "site_rpy": [0.0, 0.0, math.pi / 2]}
    localizer(parent_frame="earth", publish_tf=True, tag_frame_prefix="east/", **placing)
    name = tag_name("de:ca/1")
    poses = probe.listen(PoseStamped, f"agents/{name}/pose")
    with_covariance = probe.listen(PoseWithCovarianceStamped, f"agents/{name}/pose_cov")
    fixes = probe.listen(Fixes, "fixes")
    tfs = probe.listen(tf2_msgs.TFMessage, "tf")
    blink_until(probe, lambda: poses and with_covariance and fixes and tfs, "de:ca/1")

    pose_cov, (transform,) = with_covariance[-1], tfs[-1].transforms
    for point in (
        poses[-1].pose.position,
        pose_cov.pose.pose.position,
        transform.transform.translation,
    ):
        assert np.allclose(xyz(point), [80, 10, 2.5], atol=0.02)
    assert {m.header.frame_id for m in (poses[-1], pose_cov, transform, fixes[-1])} == {"earth"}
    assert transform.child_frame_id == f"east/{name}"

    probe.wait_for("the same fix", lambda: seconds(fixes[-1]) >= seconds(pose_cov))
    (fix,) = fixes_of(next(m for m in fixes if seconds(m) == seconds(pose_cov)))
    assert fix.agent_id == "de:ca/1"
    assert np.array_equal(np.reshape(pose_cov.pose.covariance, (6, 6))[:3, :3], fix.covariance)


def test_bad_reports_are_counted_and_harm_no_other(probe, localizer):
    localizer()
    fixes = probe.listen(Fixes, "fixes")
    diagnostics = probe.listen(DiagnosticArray, "/diagnostics")
    _, seq = blink_until(probe, lambda: fixes)
    publisher = connected(probe, ToaBatch, "toa_batch")
    good = blink(probe.site, seq)
    time_s, anchor_id = good[0][:2]
    unequal = batch_message(good, 0.0)
    unequal.seqs = array("I", [1])
    bad = [
        *[(time_s, "nobody", "t", seq, 5)] * 3,
        (time_s, anchor_id, "t", seq, 2**63),
        (math.nan, anchor_id, "t", seq, 5),
    ]
    for message in (ToaBatch(), unequal, batch_message(bad + good, 0.0)):
        publisher.publish(message)

    probe.wait_for("the good blink's fix", lambda: list(fixes[-1].seqs) == [seq])
    assert np.allclose(fixes[-1].positions, PLACE, atol=0.02)
    diagnostics.clear()
    engine = probe.wait_for(
        "fresh diagnostics",
        lambda: [s["engine"] for s in map(probe.statuses, diagnostics) if s][1:],
    )[-1]
    for kind in ("ticks_out_of_range", "bad_host_time", "unequal_arrays"):
        assert values(engine)[kind] == "1"
    assert engine.level != DiagnosticStatus.OK
    assert values(engine)["unknown_anchor"] == "3"
    assert "'nobody'" in values(engine)["notice unknown_anchor"]


def test_simulated_time_stamps_reports_closes_blinks_and_frees_tags(probe, localizer, namespace):
    node = localizer(use_sim_time=True)
    fixes = probe.listen(Fixes, "fixes")
    clock = connected(probe, Clock, "clock")
    _, seq = blink_until(probe, lambda: fixes)
    publisher = connected(probe, Toa, "toa")

    def set_time(time_s):
        message = Clock()
        set_stamp(message.clock, time_s)
        clock.publish(message)
        probe.wait_for("the clock", lambda: node.get_clock().now().nanoseconds > time_s * 1e9 - 9)
        pause(probe, 0.1)

    short_blink = blink(probe.site, seq)[:-2]
    time_s = short_blink[0][0]
    set_time(time_s)
    for report in short_blink:
        publisher.publish(toa_message((0.0, *report[1:]), 0.0))
    pause(probe, 0.5)
    assert list(fixes[-1].seqs) != [seq], "the window cannot end while time stands still"

    set_time(time_s + 1)
    set_time(time_s + 2)
    probe.wait_for("the short blink's fix", lambda: list(fixes[-1].seqs) == [seq])
    assert seconds(fixes[-1]) == pytest.approx(time_s)
    assert list(fixes[-1].link_counts) == [len(short_blink)]

    topic = f"{namespace}/agents/tag_t/pose"
    assert node.count_publishers(topic) == 1
    set_time(time_s + 10_000)
    set_time(time_s + 10_001)
    probe.wait_for("the tag's topics to go", lambda: node.count_publishers(topic) == 0)


def test_in_a_great_crowd_a_tag_gets_its_topics_by_a_subscription(
    probe, localizer, namespace, monkeypatch
):
    monkeypatch.setattr("jlas_ros.nodes.poses._MOST_UNASKED", 0)
    node = localizer()
    fixes = probe.listen(Fixes, "fixes")
    publisher, seq = blink_until(probe, lambda: fixes)
    assert node.count_publishers(f"{namespace}/agents/tag_t/pose") == 0

    poses = probe.listen(PoseStamped, "agents/tag_t/pose")
    for later in range(seq, 250):
        publisher.publish(batch_message(blink(probe.site, later), 0.0))
        pause(probe, 0.1)
        if poses:
            break
    assert np.allclose(xyz(poses[0].pose.position), PLACE, atol=0.02)


def test_reset_forgets_the_clocks(probe, localizer):
    localizer()
    clocks = probe.listen(ClockOffsets, "clock_offsets")
    blink_until(probe, lambda: clocks and np.isfinite(clocks[-1].offsets_ns).any())
    pause(probe, 0.2)
    assert probe.call(Trigger, "localizer/reset", Trigger.Request()).success
    probe.wait_for("unheard anchors", lambda: set(clocks[-1].states) == {ClockOffsets.UNHEARD})
    assert np.isnan(clocks[-1].offsets_ns).all()


def test_status_names_may_do_without_the_slash(probe, localizer, namespace):
    localizer(status_slash=False)
    arrays = probe.listen(DiagnosticArray, "/diagnostics")
    name = f"{namespace[1:]}/localizer: engine"
    probe.wait_for(name, lambda: any(s.name == name for array in arrays for s in array.status))


def test_an_expected_tag_is_an_error_even_if_no_report_ever_comes(probe, localizer, monkeypatch):
    monkeypatch.setattr("jlas_ros.core.health.monitor._START_UP_S", 0.5)
    localizer(site=str(config_dir() / "realistic_site.yaml"), method="kalman", stale_s=0.5)
    arrays = probe.listen(DiagnosticArray, "/diagnostics")

    def errors():
        tags = [found["tags"] for found in map(probe.statuses, arrays) if found]
        return [status for status in tags if status.level == DiagnosticStatus.ERROR]

    status = probe.wait_for("the error", errors)[0]
    assert status.message == "0 of 1 tags are located" and "Missing" in values(status)["t3"]
