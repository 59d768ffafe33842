"""Listens to a simulator and a localizer, and scores the fixes against the truth."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node

from jlas_ros.core.results import Clock, ClockState, Fix
from jlas_ros.msg import ClockOffsets, Fixes
from jlas_ros.names import tag_name
from jlas_ros.nodes.messages import clocks_of, fixes_of, stamp_s

_QUEUE = 100
_SCORED_FIXES = 1000
_SAME_BLINK_S = 0.04  # a fix's time is that of its first report, a little after the blink


@dataclass
class Track:
    latest: Fix
    fixes: int = 0
    errors_m: deque[float] = field(default_factory=lambda: deque(maxlen=_SCORED_FIXES))
    truths: deque[PoseStamped] = field(default_factory=lambda: deque(maxlen=_QUEUE))

    def add_truth(self, truth: PoseStamped) -> None:
        self.truths.append(truth)

    def add(self, fix: Fix) -> None:
        # The one before is scored, because a truth may be delivered after its fix.
        self._score(self.latest)
        self.latest = fix
        self.fixes += 1

    def _score(self, fix: Fix) -> None:
        def gap_s(truth: PoseStamped) -> float:
            return abs(stamp_s(truth.header.stamp) - fix.time_s)

        truth = min(self.truths, key=gap_s, default=None)
        if truth is not None and gap_s(truth) < _SAME_BLINK_S:
            point = truth.pose.position
            self.errors_m.append(math.dist(fix.position, (point.x, point.y, point.z)))


class Watcher:
    def __init__(self, node: Node) -> None:
        self.tracks: dict[str, Track] = {}
        self.clocks: list[Clock] = []
        self.notices: list[str] = []
        self._node = node
        self._status_name = f"{node.get_namespace().rstrip('/')}/localizer: engine"
        node.create_subscription(Fixes, "fixes", self._on_fixes, _QUEUE)
        node.create_subscription(ClockOffsets, "clock_offsets", self._on_clocks, 1)
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, _QUEUE)

    @property
    def reports_flow(self) -> bool:
        return any(clock.state != ClockState.UNHEARD for clock in self.clocks)

    def _on_fixes(self, message: Fixes) -> None:
        for fix in fixes_of(message):
            if fix.agent_id not in self.tracks:
                track = self.tracks[fix.agent_id] = Track(fix)
                topic = f"truth/{tag_name(fix.agent_id)}/pose"
                self._node.create_subscription(PoseStamped, topic, track.add_truth, _QUEUE)
            self.tracks[fix.agent_id].add(fix)

    def _on_clocks(self, message: ClockOffsets) -> None:
        self.clocks = clocks_of(message)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name == self._status_name:
                self.notices = [p.value for p in status.values if p.key.startswith("notice ")]
