"""A robot's poses in its map, from a topic in a rosbag2 recording."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any

from jlas_ros.errors import JlasError
from jlas_ros.io.bags.reader import Bag, stamp_s
from jlas_ros.io.losses import Warn
from jlas_ros.io.trajectories.odometry_bag import ODOMETRY, absolute, is_our_output, topics_called
from jlas_ros.io.trajectories.pose_cells import yaw_of
from jlas_ros.io.trajectories.trajectory_file import Labelled

_KINDS = ("geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped", ODOMETRY)
_COMMANDS = re.compile(r".*/(initialpose|goal|goal_pose|goal_update)")  # as rviz and Nav2 have them


def is_odom_frame(frame: str) -> bool:
    return "odom" in frame.rpartition("/")[2]


def read_bag(path: Path, topic: str, warn: Warn) -> tuple[str, list[Labelled]]:
    """The topic and its poses. If none is named, it is the only one that may be in a map."""
    bag = Bag(path, warn)
    kinds = bag.topics()
    topics = sorted(name for name, kind in kinds.items() if kind in _KINDS)
    listed = f"its topics of poses are: {', '.join(topics) or 'none'}"
    if topic:
        if not (topics := topics_called(topic, topics)):
            raise JlasError(f"{path}: has no poses on {topic}; {listed}")
    elif not (topics := [name for name in topics if _may_be_the_robots(name)]):
        raise JlasError(
            f"{path}: has no PoseStamped, PoseWithCovarianceStamped or Odometry of the robot;"
            f" record one, such as amcl_pose; {listed}"
        )
    poses: dict[str, list[Labelled]] = {}
    for name, pose in bag.read(topics, _pose, "is damaged, or has no valid pose"):
        poses.setdefault(name, []).append(pose)
    in_a_map = {name: rows for name, rows in poses.items() if not is_odom_frame(rows[-1][1])}
    if len(poses := in_a_map or poses) > 1:
        raise JlasError(
            f"{path}: has poses on {' and '.join(sorted(poses))}; name the robot's with --topic"
        )
    return next(iter(poses.items()), (topics[0], []))


def _may_be_the_robots(topic: str) -> bool:
    return not (is_our_output(topic) or _COMMANDS.fullmatch(absolute(topic)))


def _pose(topic: str, message: Any, received_s: float) -> tuple[str, Labelled]:
    pose = getattr(message.pose, "pose", message.pose)
    position, turn = pose.position, pose.orientation
    if not math.isfinite(position.x + position.y + position.z):
        raise ValueError
    parts = turn.x, turn.y, turn.z, turn.w
    yaw = yaw_of(*parts) if any(parts) else math.nan
    row = stamp_s(message) or received_s, position.x, position.y, position.z, yaw
    return topic, ("", message.header.frame_id, row)
