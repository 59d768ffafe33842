"""Tells the engine's health on `/diagnostics` and in the node's log."""

from __future__ import annotations

import time
from collections.abc import Iterable

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from jlas_ros.core.notice_feed import NoticeFeed
from jlas_ros.core.results import AnchorHealth, Health, Level
from jlas_ros.nodes.qos import reliable_publisher


class HealthPublisher:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._feed = NoticeFeed()
        self._publisher = reliable_publisher(node, DiagnosticArray, "/diagnostics", depth=10)

    def publish(self, health: Health) -> None:
        self._log(health)
        if self._publisher.get_subscription_count():
            message = DiagnosticArray(
                status=statuses(health, self._node.get_fully_qualified_name())
            )
            message.header.stamp = self._node.get_clock().now().to_msg()
            self._publisher.publish(message)

    def _log(self, health: Health) -> None:
        logger = self._node.get_logger()
        # rclpy ties a severity to a line of code, hence a call for each.
        for notice in self._feed.fresh(health.notices, time.monotonic()):
            if notice.level == Level.OK:
                logger.info(notice.text)
            elif notice.level == Level.ERROR:
                logger.error(notice.text)
            else:
                logger.warning(notice.text)


def statuses(health: Health, node_name: str) -> list[DiagnosticStatus]:
    """One for the engine, one for the tags, and one for each anchor."""
    result = [_engine(health), _tags(health), *map(_anchor, health.anchors)]
    for status in result:
        status.name = f"{node_name}: {status.name}"
        status.hardware_id = status.hardware_id or node_name
    return result


def _engine(health: Health) -> DiagnosticStatus:
    values = [
        *health.counts.items(),
        ("noise_ns", f"{health.noise_ns:.3f}"),
        *((f"notice {n.kind} {n.subject}".rstrip(), n.text) for n in health.notices),
    ]
    if health.notices:
        worst = max(health.notices, key=lambda n: (n.level == Level.ERROR, n.level != Level.OK))
        # To a monitor, STALE would say that this node has stopped reporting.
        level = Level.WARN if worst.level == Level.STALE else worst.level
        return _status("engine", level, worst.text, values)
    if not health.counts["reports"]:
        return _status("engine", Level.WARN, "no report has come on toa or toa_batch", values)
    return _status("engine", Level.OK, "running", values)


def _tags(health: Health) -> DiagnosticStatus:
    well = sum(tag.level == Level.OK for tag in health.tags)
    return _status(
        "tags",
        Level.OK if well == len(health.tags) else Level.WARN,
        f"{well} of {len(health.tags)} tags are located",
        [(t.agent_id, f"{t.text} ({t.fixes} fixes of {t.blinks} blinks)") for t in health.tags],
    )


def _anchor(anchor: AnchorHealth) -> DiagnosticStatus:
    values = [
        ("state", anchor.state.value),
        ("reports", anchor.reports),
        ("nlos_share", f"{anchor.nlos_share:.3f}"),
        ("residual_m", f"{anchor.residual_m:.3f}"),
    ]
    status = _status(f"anchor {anchor.anchor_id}", anchor.level, anchor.text, values)
    status.hardware_id = anchor.anchor_id
    return status


def _status(
    name: str, level: Level, text: str, values: Iterable[tuple[str, object]]
) -> DiagnosticStatus:
    pairs = [KeyValue(key=key, value=str(value)) for key, value in values]
    return DiagnosticStatus(name=name, level=bytes([level]), message=text, values=pairs)
