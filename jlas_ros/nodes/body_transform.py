"""One body's link to the output frame, on /tf."""

from __future__ import annotations

import math

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node

from jlas_ros.core.arrays import Floats
from jlas_ros.core.intake.odometry import LEAST_REACH_S, Pose
from jlas_ros.core.results import Track
from jlas_ros.nodes.frames import OutputFrame
from jlas_ros.nodes.messages import set_quaternion, set_stamp, set_vector
from jlas_ros.nodes.odom_frame import OdomFrame, Rates
from jlas_ros.nodes.qos import reliable_publisher, tf_message_type


class BodyTransform:
    """Its stamps only go forwards."""

    def __init__(
        self, node: Node, topic: str, frame: OutputFrame, ahead_s: float, rates: Rates
    ) -> None:
        self.topic = topic
        self.odom_frame = OdomFrame(rates, ahead_s)
        self._frame, self._ahead_s = frame, ahead_s
        self._message = tf_message_type()(transforms=[TransformStamped()])
        self._message.transforms[0].header.frame_id = frame.name
        self._publisher = reliable_publisher(node, type(self._message), topic)
        self.rewind()

    def rewind(self) -> None:
        self.sent_s = -math.inf  # the time of the last track that was sent
        self._stamp_s = -math.inf

    def has_expired(self, now_s: float) -> bool:
        """That of an odom frame."""
        return now_s > self.sent_s + max(self._ahead_s, LEAST_REACH_S)

    def place_base(self, child: str, track: Track) -> None:
        self.sent_s = track.time_s
        self._send(child, track.time_s, track.position, track.yaw)

    def place_odom(self, child: str, track: Track, height_m: float, offset_s: float) -> None:
        """An odom frame only drifts, so its present place holds for a while.

        It is stamped on the odometry's clock, which is `offset_s` ahead, since tf2 joins the two.
        """
        if track.odometry is None:
            return
        self.sent_s, (x, y, z), (*at, turn) = track.time_s, track.position.tolist(), track.odometry
        poses = Pose(complex(x, y), track.yaw), Pose(complex(*at), turn)
        origin, yaw = self.odom_frame.place(track.time_s, *poses)
        position = np.array([origin.real, origin.imag, z - height_m])
        stamp_s = self.sent_s + offset_s
        # tf2 interpolates across any gap, here from a position that may no longer hold.
        self._send(child, stamp_s, position, yaw)
        self._send(child, stamp_s + self._ahead_s, position, yaw)

    def _send(self, child: str, stamp_s: float, in_site: Floats, yaw: float) -> None:
        if stamp_s <= self._stamp_s:
            return
        self._stamp_s = stamp_s
        if self._publisher.get_subscription_count():
            (stamped,) = self._message.transforms
            position, orientation = self._frame.pose(in_site, yaw)
            stamped.child_frame_id = child
            set_stamp(stamped.header.stamp, stamp_s)
            set_vector(stamped.transform.translation, position)
            set_quaternion(stamped.transform.rotation, orientation)
            self._publisher.publish(self._message)
