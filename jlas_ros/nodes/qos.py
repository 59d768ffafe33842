"""The quality of service of our topics."""

from __future__ import annotations

from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

try:
    from rclpy.event_handler import PublisherEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks

REPORT_QUEUE = 5000  # messages; it rides out a slow step such as acquisition

# A best-effort subscription connects to reliable and best-effort drivers alike.
REPORTS_IN = QoSProfile(depth=REPORT_QUEUE, reliability=ReliabilityPolicy.BEST_EFFORT)
SINGLE_REPORTS_IN = QoSProfile(depth=4 * REPORT_QUEUE, reliability=ReliabilityPolicy.BEST_EFFORT)


def reliable_publisher(node: Node, message_type: Any, topic: str, depth: int = 100) -> Any:
    # The default event callbacks would give the executor one more thing to poll for each topic.
    callbacks = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(message_type, topic, depth, event_callbacks=callbacks)
