"""Tells a node's health on `/diagnostics` and in the node's log."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from jlas_ros.core.health.notice_feed import NoticeFeed
from jlas_ros.core.results import AnchorHealth, Health, Level, Notice
from jlas_ros.nodes.options import STATUS_SLASH
from jlas_ros.nodes.parameters import declare
from jlas_ros.nodes.qos import reliable_publisher
from jlas_ros.reports import blinks_or_rounds

_MOST_LISTED_TAGS = 50  # those in trouble first; building more would hold up the poses
_FINDING_REPEAT_S = 3600.0


class StatusPublisher:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._slash = "/" if declare(node, STATUS_SLASH) else ""
        self._feed = NoticeFeed()
        self._findings = NoticeFeed(_FINDING_REPEAT_S)
        self._publisher = reliable_publisher(node, DiagnosticArray, "/diagnostics", depth=10)

    def publish(self, statuses: Iterable[DiagnosticStatus]) -> None:
        """Names each status after the node. With no subscriber, `statuses` is not even run."""
        if not self._publisher.get_subscription_count():
            return
        message, node_name = DiagnosticArray(), self._node.get_fully_qualified_name()
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.status = list(statuses)
        for each in message.status:
            each.name = f"{self._slash}{node_name[1:]}: {each.name}"
            each.hardware_id = each.hardware_id or node_name
        self._publisher.publish(message)

    def log(self, notices: Iterable[Notice], findings: Iterable[Notice] = ()) -> None:
        logger, now_s = self._node.get_logger(), time.monotonic()
        # rclpy ties a severity to a line of code, hence a call for each.
        for notice in self._feed.fresh(notices, now_s) + self._findings.fresh(findings, now_s):
            if notice.level == Level.OK:
                logger.info(notice.text)
            elif notice.level == Level.ERROR:
                logger.error(notice.text)
            else:
                logger.warning(notice.text)


def health_statuses(health: Health, ranging: bool) -> Iterator[DiagnosticStatus]:
    """One for the engine, one for the tags, one for what was learned, and one for each anchor."""
    yield _engine(health)
    yield _tags(health, blinks_or_rounds(ranging))
    yield _calibration(health)
    yield from map(_anchor, health.anchors)


def _gravity(level: Level) -> Level:
    """To a monitor, STALE would say that this node has stopped reporting."""
    return Level.WARN if level == Level.STALE else level


def _engine(health: Health) -> DiagnosticStatus:
    values = [
        *health.counts.items(),
        ("noise_ns", f"{health.noise_ns:.3f}"),
        *((f"notice {n.kind} {n.subject}".rstrip(), n.text) for n in health.notices),
    ]
    if health.notices:
        worst = max(health.notices, key=lambda notice: _gravity(notice.level))
        return status("engine", _gravity(worst.level), worst.text, values)
    if not health.counts["reports"]:
        text = "no report has come on toa, toa_batch or ranges; check the driver and its namespace"
        return status("engine", Level.WARN, text, values)
    return status("engine", Level.OK, "running", values)


def _tags(health: Health, counted: str) -> DiagnosticStatus:
    listed = sorted(health.tags, key=lambda tag: -_gravity(tag.level))[:_MOST_LISTED_TAGS]
    well = sum(tag.level == Level.OK for tag in health.tags)
    return status(
        "tags",
        _gravity(listed[0].level) if listed else Level.OK,
        f"{well} of {len(health.tags)} tags are located",
        [(t.agent_id, f"{t.text} ({t.fixes} fixes of {t.blinks} {counted})") for t in listed],
    )


def _calibration(health: Health) -> DiagnosticStatus:
    values = [(f"{each.kind} {each.subject}".rstrip(), each.text) for each in health.findings]
    text = health.findings[0].text if values else "no systematic error stands out"
    return status("calibration", Level.OK, text, values)


def _anchor(anchor: AnchorHealth) -> DiagnosticStatus:
    values = [
        ("state", anchor.state.value),
        ("reports", anchor.reports),
        ("nlos_share", f"{anchor.nlos_share:.3f}"),
        ("residual_m", f"{anchor.residual_m:.3f}"),
    ]
    result = status(f"anchor {anchor.anchor_id}", anchor.level, anchor.text, values)
    result.hardware_id = anchor.anchor_id
    return result


def status(
    name: str, level: Level, text: str, values: Iterable[tuple[str, object]]
) -> DiagnosticStatus:
    pairs = [KeyValue(key=key, value=str(value)) for key, value in values]
    return DiagnosticStatus(name=name, level=bytes([level]), message=text, values=pairs)
