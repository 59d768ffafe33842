"""Wheel odometry in a rosbag2 recording."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from jlas_ros.core.site import Body
from jlas_ros.errors import JlasError
from jlas_ros.io.bags.reader import Bag, stamp_s
from jlas_ros.io.trajectories.odometry_file import OdometrySample
from jlas_ros.io.trajectories.pose_cells import tilt_of, yaw_of

ODOMETRY = "nav_msgs/msg/Odometry"
_OUR_OUTPUT = re.compile(r".*/(bodies/\w+/odometry|agents/tag_\w+/(track|pose|pose_cov))")


class OdometryBagReader(Bag):
    """Iterates as `OdometryReader` does."""

    def __init__(
        self, path: Path, bodies: Mapping[str, Body], warn: Callable[[str], object]
    ) -> None:
        super().__init__(path, warn)
        self._bodies = bodies

    def __iter__(self) -> Iterator[OdometrySample]:
        bodies = self._bodies_by_topic()

        def convert(topic: str, message: Any, received_s: float) -> OdometrySample:
            return stamp_s(message) or received_s, bodies[topic], *_pose(message.pose.pose)

        return self.read(bodies, convert, "is damaged, or has no valid pose")

    def _bodies_by_topic(self) -> dict[str, str]:
        topics = sorted(
            topic
            for topic, kind in self.topics().items()
            if kind == ODOMETRY and not is_our_output(topic)
        )
        if not topics:
            raise JlasError(f"{self._path}: has no {ODOMETRY} other than the localizer's own")
        keys = {name: b.odometry_topic for name, b in self._bodies.items() if b.odometry_topic}
        if not keys and len(self._bodies) == len(topics) == 1:
            return dict(zip(topics, self._bodies, strict=True))
        found: dict[str, str] = {}
        listed = f"its odometry topics are: {', '.join(topics)}"
        # The longest first, so that `odom` does not take the topic of `cart/odom`.
        for name in sorted(keys, key=lambda name: -len(absolute(keys[name]))):
            matches = topics_called(keys[name], [topic for topic in topics if topic not in found])
            if len(matches) > 1:
                raise JlasError(
                    f"{self._path}: bodies.{name}.odometry_topic fits {' and '.join(matches)};"
                    " give the whole name"
                )
            found |= dict.fromkeys(matches, name)
        if not found:
            raise JlasError(f"{self._path}: no body's odometry_topic is in it; {listed}")
        for name in sorted(keys.keys() - found.values()):
            self._warn(f"{self._path}: lacks {keys[name]}, the odometry of {name}; {listed}")
        return found


def is_our_output(topic: str) -> bool:
    return bool(_OUR_OUTPUT.fullmatch(absolute(topic)))


def topics_called(key: str, topics: list[str]) -> list[str]:
    """A relative name may be in any namespace, since the localizer's is not known here."""
    whole = [topic for topic in topics if absolute(topic) == absolute(key)]
    if whole or key.startswith("/"):
        return whole
    return [topic for topic in topics if topic.endswith(absolute(key))]


def absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def _pose(pose: Any) -> tuple[float, float, float, float, float]:
    x, y, q = pose.position.x, pose.position.y, pose.orientation
    if not math.isfinite(x + y):
        raise ValueError
    return x, y, yaw_of(q.x, q.y, q.z, q.w), *tilt_of(q.x, q.y, q.z, q.w)
