"""Bags are read and written without ROS, so their bytes are held against the real messages."""

import pytest

pytest.importorskip("jlas_ros.msg", reason="needs ROS 2 and the built messages")
pytest.importorskip("rosbags")

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.serialization import deserialize_message, serialize_message
from rosbags import rosbag2

from jlas_ros.cli.main import main
from jlas_ros.io.bags.message_types import typestore
from jlas_ros.msg import ClockOffsets
from jlas_ros.nodes.messages import batch_message


def test_rosbags_reads_what_rclpy_writes():
    data = serialize_message(batch_message([(5.0, "a0", "t", 7, 2**40 - 1)], 0.0))
    batch = typestore().deserialize_cdr(data, "jlas_ros/msg/ToaBatch")
    assert (batch.header.stamp.sec, batch.anchor_ids, batch.ticks[0]) == (5, ["a0"], 2**40 - 1)


def test_rclpy_reads_what_a_replay_writes(tmp_path):
    main(["simulate", "--seconds", "3", "--out", str(tmp_path)])
    files = [f"{tmp_path}/toa.csv", "--site", f"{tmp_path}/site.yaml", "--out", str(tmp_path)]
    main(["replay", *files, "--mcap"])
    with rosbag2.Reader(tmp_path / "results.mcap") as bag:
        last = {connection.topic: bytes(data) for connection, _, data in bag.messages()}
    clocks = deserialize_message(last["/clock_offsets"], ClockOffsets)
    pose = deserialize_message(last["/agents/tag_t0/pose_cov"], PoseWithCovarianceStamped)
    assert set(clocks.states) == {ClockOffsets.SYNCHRONIZED}
    assert (pose.header.frame_id, pose.pose.pose.position.z) == ("map", 1.2)
