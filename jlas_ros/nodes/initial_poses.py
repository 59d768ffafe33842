"""Takes the hints that rviz's 2D Pose Estimate sends, and gives them to the engine."""

from __future__ import annotations

import math
import time
from functools import partial

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node

from jlas_ros.core.engine import Engine
from jlas_ros.core.intake.refusals import EVENT_S
from jlas_ros.core.results import Level, Notice
from jlas_ros.core.tracking.heading import Hint
from jlas_ros.core.tracking.output import UNCONFIRMED_RAD
from jlas_ros.nodes.frames import OutputFrame
from jlas_ros.nodes.guard import Guard
from jlas_ros.nodes.messages import yaw_of

# A hint that claims less, as one with no covariance does, is still only a click. These are rviz's.
_LEAST_STD_M, _LEAST_STD_RAD = 0.5, math.pi / 12
_FARTHEST_M = 1e9
_QUEUE = 10  # and reliable, since a hint is sent only once


class InitialPoses:
    def __init__(self, node: Node, engine: Engine, frame: OutputFrame, guard: Guard) -> None:
        self._node, self._engine, self._frame = node, engine, frame
        self._refusals: dict[str, tuple[float, str]] = {}  # by body: when, and why
        for name in (bodies := engine.site.bodies):
            take = guard(partial(self._take, name))
            node.create_subscription(
                PoseWithCovarianceStamped, f"bodies/{name}/initialpose", take, _QUEUE
            )
            if len(bodies) == 1:
                node.create_subscription(PoseWithCovarianceStamped, "initialpose", take, _QUEUE)

    def notices(self) -> list[Notice]:
        return [
            Notice("bad_hint", f"body {name}", Level.WARN, f"Body {name}: {text}.")
            for name, (since_s, text) in self._refusals.items()
            if time.monotonic() < since_s + EVENT_S
        ]

    def _take(self, name: str, message: PoseWithCovarianceStamped) -> None:
        pose, variances = message.pose.pose, np.reshape(message.pose.covariance, (6, 6)).diagonal()
        position = np.array([pose.position.x, pose.position.y, pose.position.z])
        yaw, frame = yaw_of(pose.orientation), message.header.frame_id.removeprefix("/")
        if not self._engine.site.bodies[name].odometry_topic:
            cause = "only wheels can carry a heading on, and it has no odometry_topic"
        elif frame not in ("", self._frame.name):
            cause = f"it is in the frame {frame[:80]}, and not in {self._frame.name}"
        elif not (np.abs([*position, yaw, *variances[:2]]) < _FARTHEST_M).all():
            cause = "its numbers are not finite, or its quaternion is zero"
        elif not variances[5] < UNCONFIRMED_RAD**2:
            cause = "its covariance leaves the heading open"
        else:
            std_m = math.sqrt(max(*variances[:2], _LEAST_STD_M**2))
            std_rad = math.sqrt(max(variances[5], _LEAST_STD_RAD**2))
            in_site = self._frame.in_site(position, yaw)
            self._engine.hint(name, Hint(in_site, std_m, std_rad, "its initial pose"))
            self._refusals.pop(name, None)
            self._node.get_logger().info(f"Body {name}: took an initial pose as a hint.")
            return
        self._refusals[name] = time.monotonic(), f"its initial pose is not used, since {cause}"
