"""Makes our topics, with their quality of service."""

from __future__ import annotations

from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from jlas_ros.errors import JlasError

try:
    from rclpy.event_handler import PublisherEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks

REPORT_QUEUE = 5000  # messages; it rides out a slow step such as acquisition

# A best-effort subscription connects to reliable and best-effort drivers alike.
REPORTS_IN = QoSProfile(depth=REPORT_QUEUE, reliability=ReliabilityPolicy.BEST_EFFORT)
SINGLE_REPORTS_IN = QoSProfile(depth=4 * REPORT_QUEUE, reliability=ReliabilityPolicy.BEST_EFFORT)
ODOMETRY_IN = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)


def reliable_publisher(node: Node, message_type: Any, topic: str, depth: int = 100) -> Any:
    # The default event callbacks would give the executor one more thing to poll for each topic.
    callbacks = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(message_type, topic, depth, event_callbacks=callbacks)


def known_topics(node: Node) -> set[str]:
    """All that anyone publishes or subscribes to, relative to the node's namespace."""
    root = node.get_namespace().rstrip("/") + "/"
    return {
        topic.removeprefix(root)
        for topic, _ in node.get_topic_names_and_types()
        if topic.startswith(root)
    }


def tf_message_type() -> Any:
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError as error:
        raise JlasError("publish_tf: needs the ROS package tf2_msgs") from error
    return TFMessage
