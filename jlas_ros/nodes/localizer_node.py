"""The localizer: hands reports to the engine and publishes what it gives back."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from jlas_ros.core.engine import Engine
from jlas_ros.core.health.stalls import StallWatch
from jlas_ros.core.intake.overload import Backpressure
from jlas_ros.core.intake.timeline import Report
from jlas_ros.core.results import Fix
from jlas_ros.core.settings import SettingSpec
from jlas_ros.core.site import Site
from jlas_ros.errors import JlasError
from jlas_ros.io.site_file import load_site
from jlas_ros.msg import ClockOffsets, Toa, ToaBatch
from jlas_ros.nodes.cdr import decode_toa
from jlas_ros.nodes.diagnostics import StatusPublisher, health_statuses
from jlas_ros.nodes.frames import OutputFrame
from jlas_ros.nodes.markers import draw_markers
from jlas_ros.nodes.messages import clocks_message, host_times_s
from jlas_ros.nodes.parameters import declare, declare_path, declare_settings, declare_triple
from jlas_ros.nodes.poses import PosePublisher
from jlas_ros.nodes.qos import REPORTS_IN, SINGLE_REPORTS_IN, reliable_publisher
from jlas_ros.nodes.quiet_time import QuietTime
from jlas_ros.nodes.spinning import every, now_s
from jlas_ros.scene import Scene

_QUIET_POLL_S = 0.005
_MOST_SINGLES = 200
_CLOCKS_PERIOD_S = 0.1
_MARKERS_PERIOD_S = 0.2
_HEALTH_PERIOD_S = 1.0

_PUBLISH_TF = SettingSpec("publish_tf", False, "Publish a frame tag_<id> for each tag on /tf.")
_PARENT_FRAME = SettingSpec(
    "parent_frame",
    "",
    "Publish in this frame, in which site_xyz and site_rpy place the site. Empty: the site's own.",
)


class Localizer:
    def __init__(self, node: Node) -> None:
        self._node = node
        settings = declare_settings(node)
        site_path = declare_path(node, "site", "Path of the site file.")
        site = load_site(site_path)
        self._frame = _declare_frame(node, site)
        try:
            self._engine = Engine(site, settings)
        except JlasError as error:
            raise JlasError(f"{site_path}: {error}") from None
        self._singles: list[Report] = []
        self._first_single_s = 0.0
        self._backpressure = Backpressure()
        self._stalls = StallWatch()
        self._quiet = QuietTime(_QUIET_POLL_S)
        self._health = self._engine.health()

        places = self._frame.points(site.anchor_positions)
        self._scene = Scene(dict(zip(site.anchor_ids, places, strict=True)))
        self._poses = PosePublisher(node, self._frame.name, declare(node, _PUBLISH_TF))
        self._diagnostics = StatusPublisher(node)
        self._clocks = reliable_publisher(node, ClockOffsets, "clock_offsets", depth=10)
        self._markers = reliable_publisher(node, MarkerArray, "markers", depth=1)

        node.create_subscription(Toa, "toa", self._on_toa, SINGLE_REPORTS_IN, raw=True)
        node.create_subscription(ToaBatch, "toa_batch", self._on_batch, REPORTS_IN)
        node.create_service(Trigger, "~/reset", self._on_reset)
        every(node, _QUIET_POLL_S, self._poll)
        every(node, _CLOCKS_PERIOD_S, self._publish_clocks)
        every(node, _MARKERS_PERIOD_S, self._publish_markers)
        every(node, _HEALTH_PERIOD_S, self._publish_health)
        node.get_logger().info(
            f"ready: {len(site.anchors)} anchors, method {settings.method}, "
            f"frame {self._frame.name}"
        )

    def _on_toa(self, data: bytes) -> None:
        """Single reports wait for the next poll, since the engine is cheaper with many."""
        report = decode_toa(data)
        if not self._singles:
            self._first_single_s = time.monotonic()
        self._singles.append(report if report[0] else (now_s(self._node), *report[1:]))
        if len(self._singles) >= _MOST_SINGLES:  # so many between two polls were waiting
            self._backpressure.add_work(time.monotonic() - self._first_single_s)
            self._feed_singles()

    def _feed_singles(self) -> None:
        singles, self._singles = self._singles, []
        self._feed(*zip(*singles, strict=True))

    def _on_batch(self, batch: ToaBatch) -> None:
        times_s = host_times_s(batch, lambda: now_s(self._node))
        self._feed(times_s, batch.anchor_ids, batch.agent_ids, batch.seqs, batch.ticks)

    def _feed(self, *columns: Sequence[Any]) -> None:
        start_s, before_s = time.monotonic(), self._engine.now_s
        shed = self._backpressure.must_shed(start_s, time.process_time(), before_s)
        self._engine.keep_up(self._backpressure.behind, shed)
        self._publish(self._engine.add_batch(*columns))
        self._backpressure.add_work(time.monotonic() - start_s)
        if self._engine.now_s != before_s:  # refused reports must not hold time still
            self._quiet.restart(self._engine.now_s)

    def _poll(self) -> None:
        self._stalls.tick(time.monotonic(), time.process_time())
        if self._singles:
            self._feed_singles()
        time_s = self._quiet.poll(now_s(self._node))
        if time_s > self._engine.now_s:
            self._publish(self._engine.advance(time_s))

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._engine.reset()
        self._singles.clear()
        self._quiet.restart(-math.inf)
        self._scene.keep_only(())
        response.success = True
        response.message = "reset: the clocks and the tags are forgotten"
        self._node.get_logger().info(response.message)
        return response

    def _publish(self, fixes: list[Fix]) -> None:
        if fixes:
            fixes = self._frame.fixes(fixes)
            self._poses.publish(fixes)
            self._scene.add(fixes)

    def _publish_clocks(self) -> None:
        if self._clocks.get_subscription_count():
            time_s = self._engine.now_s if math.isfinite(self._engine.now_s) else now_s(self._node)
            self._clocks.publish(clocks_message(self._engine.clocks(), time_s))

    def _publish_markers(self) -> None:
        if self._markers.get_subscription_count():
            self._markers.publish(draw_markers(self._scene, self._health, self._frame.name))

    def _publish_health(self) -> None:
        health, stalls = self._engine.health(), self._stalls.notices(time.monotonic())
        self._health = replace(health, notices=stalls + health.notices)
        self._diagnostics.log(self._health.notices, self._health.findings)
        self._diagnostics.publish(health_statuses(self._health))
        present = {tag.agent_id for tag in self._health.tags}
        self._poses.review(present)
        self._scene.keep_only(present)


def _declare_frame(node: Node, site: Site) -> OutputFrame:
    parent = declare(node, _PARENT_FRAME)
    frame = OutputFrame(
        parent or site.frame_id,
        declare_triple(node, "site_xyz", "The site's origin in parent_frame, in metres."),
        declare_triple(node, "site_rpy", "The site's roll, pitch and yaw there, in radians."),
    )
    if frame.moves and not parent:
        raise JlasError("parent_frame: is not set, but site_xyz or site_rpy places the site in it")
    return frame
