"""The localizer: hands reports to the engine and publishes what it gives back."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import filterfalse
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from jlas_ros.core.engine import Engine
from jlas_ros.core.health.faults import is_logged_already
from jlas_ros.core.health.monitor import after_silence
from jlas_ros.core.health.stalls import StallWatch
from jlas_ros.core.intake.overload import Backpressure
from jlas_ros.core.intake.timeline import LATE_S, Report
from jlas_ros.core.results import ClockState, Fix, Health, Level, Notice
from jlas_ros.core.site import Site
from jlas_ros.errors import JlasError
from jlas_ros.io.last_poses_file import last_poses_path
from jlas_ros.io.site_file import load_site
from jlas_ros.io.sites.alignment_file import survey_mark
from jlas_ros.io.sites.folder import calibration_in
from jlas_ros.msg import ClockOffsets, Ranges, Toa, ToaBatch
from jlas_ros.nodes import options
from jlas_ros.nodes.bodies import Bodies, declare_body_options
from jlas_ros.nodes.calibration_keeper import CalibrationKeeper
from jlas_ros.nodes.cdr import decode_batch, decode_toa
from jlas_ros.nodes.diagnostics import StatusPublisher, health_statuses
from jlas_ros.nodes.frames import OutputFrame
from jlas_ros.nodes.guard import Guard
from jlas_ros.nodes.initial_poses import InitialPoses
from jlas_ros.nodes.markers import draw_markers
from jlas_ros.nodes.messages import clocks_message
from jlas_ros.nodes.parameters import declare, declare_path, declare_settings, declare_triple
from jlas_ros.nodes.pose_keeper import PoseKeeper
from jlas_ros.nodes.poses import PosePublisher
from jlas_ros.nodes.qos import REPORTS_IN, SINGLE_REPORTS_IN, reliable_publisher
from jlas_ros.nodes.quiet_time import QuietTime
from jlas_ros.nodes.spinning import Alarm, every, now_s
from jlas_ros.nodes.track_pace import TrackPace
from jlas_ros.nodes.tracks import TrackPublisher
from jlas_ros.scene import Scene

_QUEUE_TURN_S = 0.001  # the wait for a lost report ends this late
_SINGLES_WAIT_S, _MOST_SINGLES = 0.002, 200
_TICK_S = 0.1  # of the clocks and the integrity
_SUBSCRIBERS_PERIOD_S = 0.2
_HEALTH_PERIOD_S = 1.0


class Localizer:
    def __init__(self, node: Node) -> None:
        self._node = node
        settings = declare_settings(node)
        site_path = declare_path(
            node, "site", "Path of the site file, or of its folder.", launched=True
        )
        site = load_site(site_path)
        self._frame = _declare_frame(node, site)
        self._misalignment = _check_alignment(node, site, site_path)
        body_options = declare_body_options(node)
        kept_at = declare(node, options.CALIBRATION) or str(calibration_in(site_path) or "")
        self._keeper = CalibrationKeeper(kept_at, site, time.monotonic()) if kept_at else None
        try:
            self._engine = Engine(site, settings, self._keeper.loaded if self._keeper else None)
            self._guard = guard = Guard(self._engine, lambda text: node.get_logger().error(text))
            self._bodies = Bodies(
                node, self._engine, self._frame, body_options, guard, self._on_odometry
            )
        except JlasError as error:
            raise JlasError(f"{site_path}: {error}") from None
        self._engine.never_wait()
        self._initial_poses = InitialPoses(node, self._engine, self._frame, guard)
        self._last_poses: PoseKeeper | None = None
        if kept_at and site.bodies:
            self._last_poses = PoseKeeper(last_poses_path(kept_at), time.monotonic())
            for name, hint in self._last_poses.hints().items():
                self._engine.hint(name, hint)
        self._singles: list[Report] = []
        self._first_single_s = 0.0
        self._backpressure = Backpressure()
        self._stalls = StallWatch()
        self._quiet = QuietTime(_QUEUE_TURN_S)
        self._alarm = Alarm(node, guard(self._catch_up))
        self._health = self._engine.health()
        self._silent_since_s = 0.0  # on the node's clock; 0 while reports come
        self._viewers = 0
        self._latest_s = -math.inf  # of the engine's times

        positions = self._frame.points(site.anchor_positions)
        self._scene = Scene(dict(zip(site.anchor_ids, positions, strict=True)))
        publish_tf = declare(node, options.PUBLISH_TF)
        prefix = declare(node, options.TAG_FRAME_PREFIX)
        self._poses = PosePublisher(node, self._frame.name, publish_tf, prefix)
        self._tracks = TrackPublisher(node, site, self._frame, self._bodies, prefix)
        self._track_pace = TrackPace()
        self._diagnostics = StatusPublisher(node)
        self._clocks = reliable_publisher(node, ClockOffsets, "clock_offsets", depth=10)
        self._markers = reliable_publisher(node, MarkerArray, "markers", depth=1)

        node.create_subscription(Toa, "toa", guard(self._on_toa), SINGLE_REPORTS_IN, raw=True)
        node.create_subscription(ToaBatch, "toa_batch", guard(self._on_batch), REPORTS_IN, raw=True)
        node.create_subscription(Ranges, "ranges", guard(self._on_ranges), REPORTS_IN, raw=True)
        node.create_service(Trigger, "~/reset", self._on_reset)
        every(node, _TICK_S, guard(self._tick))
        every(node, _SUBSCRIBERS_PERIOD_S, guard(self._serve_subscribers))
        every(node, _HEALTH_PERIOD_S, guard(self._publish_health))
        node.get_logger().info(
            f"ready: {len(site.anchors)} anchors, method {settings.method}, "
            f"frame {self._frame.name}"
        )

    def close(self) -> None:
        if self._last_poses:
            self._last_poses.close()
        if self._keeper:
            self._guard(self._save_calibration)(self._keeper, at_last=True)
            self._diagnostics.log(self._keeper.notices(time.monotonic()), self._keeper.findings)

    def _on_toa(self, data: bytes) -> None:
        """Single reports wait for each other, since the engine is cheaper with many."""
        report = decode_toa(data)
        if not self._singles:
            self._first_single_s = time.monotonic()
            self._alarm.set(_SINGLES_WAIT_S)
        self._singles.append(report if report[0] else (now_s(self._node), *report[1:]))
        if len(self._singles) >= _MOST_SINGLES:  # so many at once were waiting in the queue
            self._backpressure.add_work(time.monotonic() - self._first_single_s)
            self._feed_singles()

    def _feed_singles(self) -> None:
        singles, self._singles = self._singles, []
        self._feed(self._engine.add_batch, *zip(*singles, strict=True))

    def _on_batch(self, data: bytes) -> None:
        self._feed(self._engine.add_batch, *decode_batch(data, lambda: now_s(self._node)))

    def _on_ranges(self, data: bytes) -> None:
        columns = decode_batch(data, lambda: now_s(self._node), Ranges)
        self._feed(self._engine.add_range_batch, *columns)

    def _on_odometry(self) -> None:
        self._publish_tracks_if_due()
        self._sleep()

    def _feed(self, add: Callable[..., list[Fix]], *columns: Sequence[Any]) -> None:
        start_s, taken_s, before_s = time.monotonic(), now_s(self._node), self._engine.now_s
        shed = self._backpressure.must_shed(start_s, time.process_time(), before_s)
        self._engine.keep_up(self._backpressure.behind, shed)
        self._publish(add(*columns))
        self._backpressure.add_work(time.monotonic() - start_s)
        if self._engine.now_s != before_s:  # refused reports must not hold time still
            self._quiet.restart(self._engine.now_s, taken_s)
        self._sleep()

    def _catch_up(self) -> None:
        """Gives what has become due while no report came.

        Only the alarm may call it. That rings from the back of the executor's queue, so all reports
        that were waiting at one call have been delivered by the next.
        """
        if self._singles:
            self._feed_singles()
        time_s = self._quiet.poll(now_s(self._node)) - self._backpressure.backlog_s
        self._publish(self._engine.advance(time_s) if time_s > self._engine.now_s else [])
        self._sleep()

    def _sleep(self) -> None:
        """Until the engine's next deadline, unless a message comes first."""
        if (deadline_s := self._engine.deadline_s()) < math.inf:
            deadline_s += self._backpressure.backlog_s
            self._alarm.set(self._quiet.wait_s(deadline_s, now_s(self._node)))

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.message = "an internal error has stopped the reset; see the node's log"
        self._guard(self._reset)(response)
        return response

    def _reset(self, response: Trigger.Response) -> None:
        self._publish_tracks()
        self._engine.reset()
        self._singles.clear()
        self._quiet.restart(-math.inf, now_s(self._node))
        self._scene.keep_only(())
        self._scene.drop_bodies(math.inf)
        response.success = True
        response.message = "reset: the clocks and the tags are forgotten"
        self._node.get_logger().info(response.message)

    def _publish(self, fixes: list[Fix]) -> None:
        if fixes:
            fixes = self._frame.fixes(fixes)
            self._poses.publish(fixes)
            self._scene.add(fixes)
        self._publish_tracks_if_due()

    def _publish_tracks_if_due(self) -> None:
        if self._track_pace.is_due(steady_s := time.monotonic()):
            self._publish_tracks()
        elif self._engine.has_tracks():
            self._alarm.set(self._track_pace.wait_s(steady_s))

    def _publish_tracks(self) -> None:
        tracks, time_s = self._engine.take_tracks(), self._engine.now_s
        # After a small step back the stamps wait for time to catch up, but not after a bag's loop.
        if -math.inf < time_s < self._latest_s - LATE_S:
            self._latest_s = time_s
            self._tracks.rewind()
            self._bodies.rewind()
            self._scene.drop_bodies(math.inf)
            return  # those tracks are of the old time line
        self._latest_s = max(self._latest_s, time_s)
        if tracks:
            self._bodies.publish(tracks)
            self._tracks.publish(tracks)
            if self._last_poses:
                self._last_poses.add(tracks)
            self._scene.add_tracks(self._frame.as_drawn(t) for t in tracks if t.is_body)

    def _serve_subscribers(self) -> None:
        """Markers are drawn, and tracks are kept, only while something subscribes to them."""
        self._publish_markers()
        drawn = self._engine.site.bodies if self._viewers else ()
        names = {*self._tracks.subscribed(), *self._bodies.wanted(), *drawn}
        self._engine.keep_tracks(names)
        self._track_pace.kept = len(names)

    def _tick(self) -> None:
        self._stalls.tick(time.monotonic(), time.process_time())
        self._alarm.set(_QUEUE_TURN_S)  # so that the engine's time goes on in a silence
        self._publish_clocks()
        self._bodies.publish_integrity()

    def _publish_clocks(self) -> None:
        if self._clocks.get_subscription_count():
            time_s = self._engine.now_s if math.isfinite(self._engine.now_s) else now_s(self._node)
            self._clocks.publish(clocks_message(self._engine.clocks(), time_s))

    def _publish_markers(self) -> None:
        before, self._viewers = self._viewers, self._markers.get_subscription_count()
        if self._viewers:
            self._scene.drop_bodies(self._engine.now_s - self._engine.settings.stale_s)
            afresh = self._viewers > before
            self._markers.publish(draw_markers(self._scene, self._health, self._frame.name, afresh))

    def _publish_health(self) -> None:
        self._guard(self._update_health)()
        health = self._guard.added_to(self._health)
        self._diagnostics.log(filterfalse(is_logged_already, health.notices), health.findings)
        self._diagnostics.publish(health_statuses(health, self._engine.ranging))
        present = {tag.agent_id for tag in health.tags}
        self._poses.review(present)
        self._tracks.review(present)
        self._scene.keep_only(present)

    def _update_health(self) -> None:
        health, stalls = self._engine.health(), self._stalls.notices(time.monotonic())
        health = after_silence(health, self._silent_s(health), self._engine.settings.stale_s)
        of_bodies = [*self._bodies.notices(), *self._initial_poses.notices()]
        if self._last_poses:
            self._last_poses.save_if_due(time.monotonic())
            of_bodies += self._last_poses.notices(time.monotonic())
        notices = *stalls, *health.notices, *self._misalignment, *of_bodies
        self._health = replace(health, notices=notices)
        if self._keeper:
            self._guard(self._save_calibration)(self._keeper, at_last=False)
            self._health = self._keeper.added_to(self._health, time.monotonic())

    def _save_calibration(self, keeper: CalibrationKeeper, at_last: bool) -> None:
        keeper.must_keep_file |= self._engine.has_dropped_calibration()
        if at_last:
            keeper.close(self._engine.calibration())
        else:
            keeper.save_if_due(self._engine.calibration, time.monotonic())

    def _silent_s(self, health: Health) -> float:
        """For how long the engine has waited for its first blink."""
        if any(anchor.state != ClockState.UNHEARD for anchor in health.anchors):
            self._silent_since_s = 0.0
            return 0.0
        self._silent_since_s = self._silent_since_s or now_s(self._node)
        return now_s(self._node) - self._silent_since_s


def _declare_frame(node: Node, site: Site) -> OutputFrame:
    parent = declare(node, options.PARENT_FRAME)
    frame = OutputFrame(
        parent or site.frame_id,
        declare_triple(node, "site_xyz", "The site's origin in parent_frame, in metres."),
        declare_triple(node, "site_rpy", "The site's roll, pitch and yaw there, in radians."),
    )
    if frame.moves and not parent:
        raise JlasError("parent_frame: is not set, but site_xyz or site_rpy places the site in it")
    return frame


def _check_alignment(node: Node, site: Site, site_path: str) -> list[Notice]:
    if declare(node, options.ALIGNED_SURVEY) in ("", survey_mark(site)):
        return []
    text = (
        f"site_xyz and site_rpy were aligned for another survey than {site_path}, so all poses may"
        " be off. Run jlas align again, or leave them out if the survey had a --trajectory."
    )
    return [Notice("stale_alignment", "", Level.WARN, text)]
