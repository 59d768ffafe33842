"""Publishes fixes: on each tag's own topics, together on `fixes`, and as transforms."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped
from rclpy.node import Node

from jlas_ros.core.results import ORIENTATION_VARIANCE, Fix
from jlas_ros.errors import JlasError
from jlas_ros.msg import Fixes
from jlas_ros.names import tag_name
from jlas_ros.nodes.messages import fixes_message, set_stamp
from jlas_ros.nodes.qos import reliable_publisher


class PosePublisher:
    """A tag's topics appear with its first fix. Nothing is built for a topic that nobody reads."""

    def __init__(self, node: Node, frame_id: str, publish_tf: bool) -> None:
        self._node = node
        self._frame_id = frame_id
        self._tags: dict[str, _TagTopics] = {}
        self._fixes = reliable_publisher(node, Fixes, "fixes")
        self._tf = None
        if publish_tf:
            try:
                from tf2_msgs.msg import TFMessage
            except ImportError as error:
                raise JlasError("publish_tf: needs the ROS package tf2_msgs") from error
            self._tf = reliable_publisher(node, TFMessage, "/tf")
            self._tf_message = TFMessage()

    def publish(self, fixes: Sequence[Fix]) -> None:
        for fix in fixes:
            if fix.agent_id not in self._tags:
                self._tags[fix.agent_id] = _TagTopics(self._node, fix.agent_id, self._frame_id)
            self._tags[fix.agent_id].publish(fix)
        if self._fixes.get_subscription_count():
            self._fixes.publish(fixes_message(fixes, self._frame_id))
        if self._tf is not None and self._tf.get_subscription_count():
            self._tf_message.transforms = [self._transform(fix) for fix in fixes]
            self._tf.publish(self._tf_message)

    def keep_only(self, agent_ids: Collection[str]) -> None:
        for agent_id in self._tags.keys() - agent_ids:
            self._tags.pop(agent_id).destroy(self._node)

    def _transform(self, fix: Fix) -> TransformStamped:
        message = TransformStamped(child_frame_id=self._tags[fix.agent_id].name)
        message.header.frame_id = self._frame_id
        set_stamp(message.header.stamp, fix.time_s)
        shift = message.transform.translation
        shift.x, shift.y, shift.z = fix.position.tolist()
        return message


class _TagTopics:
    """One tag's publishers, and two reused messages that share their header and pose."""

    def __init__(self, node: Node, agent_id: str, frame_id: str) -> None:
        self.name = tag_name(agent_id)
        self._plain = reliable_publisher(node, PoseStamped, f"agents/{self.name}/pose")
        self._with_covariance = reliable_publisher(
            node, PoseWithCovarianceStamped, f"agents/{self.name}/pose_cov"
        )
        self._pose = PoseStamped()
        self._pose.header.frame_id = frame_id
        self._pose_cov = PoseWithCovarianceStamped(header=self._pose.header)
        self._pose_cov.pose.pose = self._pose.pose
        self._covariance = self._pose_cov.pose.covariance.reshape(6, 6)  # a view
        self._covariance[3:, 3:] = ORIENTATION_VARIANCE * np.eye(3)

    def publish(self, fix: Fix) -> None:
        plain = self._plain.get_subscription_count()
        with_covariance = self._with_covariance.get_subscription_count()
        if not (plain or with_covariance):
            return
        set_stamp(self._pose.header.stamp, fix.time_s)
        point = self._pose.pose.position
        point.x, point.y, point.z = fix.position.tolist()
        if plain:
            self._plain.publish(self._pose)
        if with_covariance:
            self._covariance[:3, :3] = fix.covariance
            self._with_covariance.publish(self._pose_cov)

    def destroy(self, node: Node) -> None:
        node.destroy_publisher(self._plain)
        node.destroy_publisher(self._with_covariance)
