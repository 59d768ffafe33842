"""Publishes fixes: on each tag's own topics, together on `fixes`, and as transforms."""

from __future__ import annotations

from collections.abc import Sequence, Set

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped
from rclpy.node import Node

from jlas_ros.core.results import Fix
from jlas_ros.msg import Fixes
from jlas_ros.names import tag_name
from jlas_ros.nodes.cdr import PoseEncoder
from jlas_ros.nodes.messages import fixes_message, set_stamp, set_vector
from jlas_ros.nodes.qos import known_topics, reliable_publisher, tf_message_type

# A tag's topics take DDS over a millisecond to make, and 160 kB to keep.
_MOST_MADE_AT_ONCE = 10
_MOST_UNASKED = 500


class PosePublisher:
    """A tag's topics appear with its first fixes, or in a great crowd once they are subscribed to.

    Nothing is built for a topic that nobody reads.
    """

    def __init__(self, node: Node, frame_id: str, publish_tf: bool, tag_frame_prefix: str) -> None:
        self._node = node
        self._frame_id = frame_id
        self._tag_frame_prefix = tag_frame_prefix
        self._encoder = PoseEncoder(frame_id)
        self._tags: dict[str, _TagTopics] = {}
        self._subscribed: set[str] = set()  # tags that have no topics yet
        self._fixes = reliable_publisher(node, Fixes, "fixes")
        self._tf = None
        if publish_tf:
            TFMessage = tf_message_type()
            self._tf = reliable_publisher(node, TFMessage, "/tf")
            self._tf_message = TFMessage()

    def publish(self, fixes: Sequence[Fix]) -> None:
        most_tags = len(self._tags) + _MOST_MADE_AT_ONCE
        for fix in fixes:
            topics = self._tags.get(fix.agent_id)
            if topics is None:
                wanted = len(self._tags) < _MOST_UNASKED or fix.agent_id in self._subscribed
                if not wanted or len(self._tags) >= most_tags:
                    continue
                topics = self._tags[fix.agent_id] = _TagTopics(self._node, fix.agent_id)
            if topics.plain.get_subscription_count():
                topics.plain.publish(self._encoder.pose(fix))
            if topics.with_covariance.get_subscription_count():
                topics.with_covariance.publish(self._encoder.pose_with_covariance(fix))
        if self._fixes.get_subscription_count():
            self._fixes.publish(fixes_message(fixes, self._frame_id))
        if self._tf is not None and self._tf.get_subscription_count():
            self._tf_message.transforms = [self._transform(fix) for fix in fixes]
            self._tf.publish(self._tf_message)

    def review(self, present: Set[str]) -> None:
        """Free the topics of tags that have left, and look for subscribers that are waiting."""
        for agent_id in self._tags.keys() - present:
            self._tags.pop(agent_id).destroy(self._node)
        self._subscribed.clear()
        if len(self._tags) >= _MOST_UNASKED and (without := present - self._tags.keys()):
            topics = known_topics(self._node)
            for agent_id in without:
                pose = f"agents/{tag_name(agent_id)}/pose"
                if pose in topics or f"{pose}_cov" in topics:
                    self._subscribed.add(agent_id)

    def _transform(self, fix: Fix) -> TransformStamped:
        message = TransformStamped(child_frame_id=self._tag_frame_prefix + tag_name(fix.agent_id))
        message.header.frame_id = self._frame_id
        set_stamp(message.header.stamp, fix.time_s)
        set_vector(message.transform.translation, fix.position)
        return message


class _TagTopics:
    def __init__(self, node: Node, agent_id: str) -> None:
        name = tag_name(agent_id)
        self.plain = reliable_publisher(node, PoseStamped, f"agents/{name}/pose")
        self.with_covariance = reliable_publisher(
            node, PoseWithCovarianceStamped, f"agents/{name}/pose_cov"
        )

    def destroy(self, node: Node) -> None:
        node.destroy_publisher(self.plain)
        node.destroy_publisher(self.with_covariance)
