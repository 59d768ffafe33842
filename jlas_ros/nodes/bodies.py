"""Ties bodies to their robots: odometry in, and out come the transform and its integrity."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from nav_msgs.msg import Odometry
from rclpy.node import Node

from jlas_ros.core.engine import Engine
from jlas_ros.core.intake.odometry import LARGEST_OFFSET_S, LEAST_REACH_S, Pose
from jlas_ros.core.results import Level, Notice, Track
from jlas_ros.core.site import Site
from jlas_ros.errors import JlasError
from jlas_ros.io.trajectories.pose_cells import tilt_of
from jlas_ros.msg import Integrity
from jlas_ros.nodes import options
from jlas_ros.nodes.body_frames import BodyFrames, tf_faults
from jlas_ros.nodes.body_transform import BodyTransform
from jlas_ros.nodes.frames import OutputFrame
from jlas_ros.nodes.guard import Guard
from jlas_ros.nodes.integrity_state import Facts, Hysteresis, Limits, integrity_of
from jlas_ros.nodes.messages import set_stamp, stamp_s, yaw_of
from jlas_ros.nodes.odom_frame import Rates
from jlas_ros.nodes.parameters import declare
from jlas_ros.nodes.qos import ODOMETRY_IN, reliable_publisher
from jlas_ros.nodes.spinning import now_s
from jlas_ros.track_messages import track_topic

_LONGEST_PAUSE_S = 3.0  # of a transform or of the start, before the user is told
# Live, a sample cannot come from the future. So a clock that is far ahead shows at once.
_FURTHEST_AHEAD_S = LARGEST_OFFSET_S + LEAST_REACH_S


class BodyOptions(NamedTuple):
    tolerance_s: float
    rates: Rates
    bounds_m: tuple[float, float]  # past which a body is degraded, and lost


def declare_body_options(node: Node) -> BodyOptions:
    return BodyOptions(
        declare(node, options.TRANSFORM_TOLERANCE),
        Rates(declare(node, options.CORRECTION_M_S), declare(node, options.CORRECTION_RAD_S)),
        (declare(node, options.DEGRADED_BOUND), declare(node, options.LOST_BOUND)),
    )


class Bodies:
    def __init__(
        self,
        node: Node,
        engine: Engine,
        frame: OutputFrame,
        given: BodyOptions,
        guard: Guard,
        on_odometry: Callable[[], None],
    ) -> None:
        self._node, self._engine, self._frame = node, engine, frame
        self._on_odometry, site = on_odometry, engine.site
        self._frames = {name: BodyFrames(name, site) for name in site.bodies}
        self._odometry_topics = self._subscribe(site, guard)
        self._odometry_heights_m: dict[str, float] = {}  # of the base frame, once it has been heard
        self._ahead_s: dict[str, float] = {}  # of odometry that is too far ahead to be used
        self._latest: dict[str, Track] = {}
        self._tracked_s: dict[str, float] = {}  # when that came, on the steady clock
        self._first_s = math.inf
        self._transforms = {
            name: BodyTransform(
                node, _resolved(node, site, name, "tf_topic"), frame, given.tolerance_s, given.rates
            )
            for name, body in site.bodies.items()
            if body.publish_tf
        }
        self._limits = Limits(*given.bounds_m, engine.settings.stale_s)
        self._integrity = {
            name: reliable_publisher(node, Integrity, f"bodies/{name}/integrity", depth=10)
            for name in site.bodies
        }
        self._hysteresis = {name: Hysteresis() for name in site.bodies}
        self._faults: dict[str, str] = {}
        self._check_frames()

    def wanted(self) -> set[str]:
        """Those on /tf are tracked even with no listener, so that a late one finds a heading."""
        watched = (name for name, each in self._integrity.items() if each.get_subscription_count())
        return {*self._transforms, *watched}

    def base_frame(self, name: str) -> str:
        return self._frames[name].base

    def publish(self, tracks: Iterable[Track]) -> None:
        """A transform that cannot be vouched for is left to expire, so that look-ups fail."""
        for track in tracks:
            name = track.name
            if not track.is_body or track.time_s <= self._time_of(name):
                continue
            self._latest[name], self._tracked_s[name] = track, time.monotonic()
            transform, child = self._transforms.get(name), self._frames[name].child
            if not (transform and child and math.isfinite(track.yaw)) or name in self._faults:
                continue
            if name not in self._odometry_topics:
                transform.place_base(child, track)
            elif name in self._odometry_heights_m:
                offset_s = self._engine.body_state(name).odometry_offset_s
                transform.place_odom(child, track, self._odometry_heights_m[name], offset_s)

    def publish_integrity(self) -> None:
        for name, publisher in self._integrity.items():
            if publisher.get_subscription_count():
                found = integrity_of(self._facts(name), self._limits)
                state, bound_m, turn, reason = self._hysteresis[name].of(found, time.monotonic())
                message = Integrity(bound_m=bound_m, heading_bound_rad=turn, reason=reason)
                message.state = int(state)
                message.header.frame_id = self._frame.name
                set_stamp(message.header.stamp, now_s(self._node))
                publisher.publish(message)

    def rewind(self) -> None:
        self._first_s = math.inf
        self._latest.clear()
        for transform in self._transforms.values():
            transform.rewind()

    def notices(self) -> list[Notice]:
        found = [
            (name, "body_frames", Level.WARN, frames.contradiction)
            for name, frames in self._frames.items()
        ]
        if math.isfinite(engine_s := self._engine.now_s):
            self._first_s = min(self._first_s, engine_s)
        started = engine_s > self._first_s + _LONGEST_PAUSE_S
        for name, topic in self._odometry_topics.items():
            if name in self._ahead_s:
                found.append((name, "odometry_ahead", Level.WARN, self._why_no_odometry(name)))
            elif started and name not in self._odometry_heights_m:
                text = f"no odometry has come on {topic}; check odometry_topic and the driver"
                found.append((name, "no_odometry", Level.WARN, text))
        for name, transform in self._transforms.items():
            if name in self._faults:
                found.append((name, "tf_conflict", Level.ERROR, f"no tf: {self._faults[name]}"))
            elif started and transform.sent_s < engine_s - _LONGEST_PAUSE_S:
                found.append((name, "no_tf", Level.WARN, self._why_no_tf(name)))
        return [
            Notice(kind, f"body {name}", level, f"Body {name}: {text}.")
            for name, kind, level, text in found
            if text
        ]

    def _subscribe(self, site: Site, guard: Guard) -> dict[str, str]:
        users = {self._node.resolve_topic_name(track_topic(n, True)): n for n in site.bodies}
        topics = {}
        for name, body in site.bodies.items():
            if body.odometry_topic:
                topic = topics[name] = _resolved(self._node, site, name, "odometry_topic")
                if topic in users:
                    raise JlasError(
                        f"bodies.{name}.odometry_topic: {topic} is already a topic of the body"
                        f" {users[topic]}; give the one on which this body's wheels report"
                    )
                users[topic] = name
                take = guard(partial(self._take, name))
                self._node.create_subscription(Odometry, body.odometry_topic, take, ODOMETRY_IN)
        return topics

    def _take(self, name: str, message: Odometry) -> None:
        if self._frames[name].hear(message.header.frame_id, message.child_frame_id):
            self._check_frames()
        at, turn = message.pose.pose.position, message.pose.pose.orientation
        self._odometry_heights_m[name] = at.z if math.isfinite(at.z) else 0.0
        time_s = stamp_s(message.header.stamp) or now_s(self._node)
        if _FURTHEST_AHEAD_S < (ahead_s := time_s - self._engine.now_s) < math.inf:
            self._ahead_s[name] = ahead_s
            return
        self._ahead_s.pop(name, None)
        tilt = tilt_of(turn.x, turn.y, turn.z, turn.w)
        self._engine.add_odometry(time_s, name, at.x, at.y, yaw_of(turn), *tilt)
        self._on_odometry()

    def _check_frames(self) -> None:
        links = {n: (t.topic, self._frames[n].child) for n, t in self._transforms.items()}
        self._faults = tf_faults(self._frame.name, links)

    def _time_of(self, name: str) -> float:
        return self._latest[name].time_s if name in self._latest else -math.inf

    def _facts(self, name: str) -> Facts:
        state, track = self._engine.body_state(name), self._latest.get(name)
        # The reports' time stands still with a paused bag, and the steady clock does not.
        unheard_s = time.monotonic() - self._tracked_s.get(name, -math.inf)
        silent_s = self._engine.now_s - state.checked_s if state.checked_s > -math.inf else math.inf
        has_wheels, transform = name in self._odometry_topics, self._transforms.get(name)
        needs_heading = has_wheels or state.tags_give_a_heading
        facts = Facts(track, max(silent_s, unheard_s), state, needs_heading, Pose())
        if name in self._faults:
            facts.fault = f"no tf: {self._faults[name]}"
        elif has_wheels and track and track.odometry is None:
            facts.caveat = self._why_no_odometry(name)
        if transform and has_wheels and transform.has_expired(self._engine.now_s):
            facts.fault = facts.fault or facts.caveat or self._why_no_tf(name)
        elif transform and has_wheels and track:
            # With no heading the last transform stands, and nothing says how wrong it is by now.
            is_renewed = math.isfinite(track.yaw)
            facts.held_back = transform.odom_frame.held_back if is_renewed else Pose(math.inf)
        return facts

    def _why_no_odometry(self, name: str) -> str:
        if name in self._ahead_s:
            return (
                f"its odometry is stamped {self._ahead_s[name]:.1f} s ahead of the reports, and is"
                " not used; synchronize the two computers' clocks"
            )
        return "it has no odometry with stamps near the reports'; check its driver and its clock"

    def _why_no_tf(self, name: str) -> str:
        if name not in self._latest or self._time_of(name) < self._engine.now_s - _LONGEST_PAUSE_S:
            return "no tf, since it is not located"
        if name not in self._odometry_topics:
            return "no tf until its heading is known, which takes two tags or an odometry_topic"
        if name not in self._odometry_heights_m:
            return "no tf until its odometry comes"
        if self._latest[name].odometry is None:
            return f"no tf, since {self._why_no_odometry(name)}"
        if math.isfinite(self._latest[name].yaw):
            return "no tf, since neither its odometry nor its blinks come"
        return "no tf until its heading is known; give it an initial pose, or drive it a metre"


def _resolved(node: Node, site: Site, name: str, key: str) -> str:
    topic = getattr(site.bodies[name], key)
    try:
        return str(node.resolve_topic_name(topic))
    except Exception:  # rclpy's errors for bad names share no narrower base
        raise JlasError(f"bodies.{name}.{key}: {topic!r} is no valid topic name") from None
