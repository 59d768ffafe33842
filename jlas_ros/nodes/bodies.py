"""Ties bodies to their robots: odometry in, and the transform that places each on /tf out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from jlas_ros.core.arrays import Floats
from jlas_ros.core.results import Level, Notice, Track
from jlas_ros.core.site import Site
from jlas_ros.errors import JlasError
from jlas_ros.nodes.body_frames import BodyFrames, odom_origin, tf_faults
from jlas_ros.nodes.frames import OutputFrame
from jlas_ros.nodes.messages import set_quaternion, set_stamp, set_vector, stamp_s, yaw_of
from jlas_ros.nodes.qos import ODOMETRY_IN, reliable_publisher, tf_message_type
from jlas_ros.nodes.spinning import now_s
from jlas_ros.track_messages import track_topic

OnOdometry = Callable[[float, str, float, float, float], None]  # time_s, body, x, y, yaw

_LONGEST_PAUSE_S = 3.0  # of a transform or of the start, before the user is told


class Bodies:
    def __init__(
        self, node: Node, site: Site, frame: OutputFrame, ahead_s: float, on_odometry: OnOdometry
    ) -> None:
        self._node = node
        self._frame = frame
        self._on_odometry = on_odometry
        self._frames = {name: BodyFrames(name, site) for name in site.bodies}
        self._odometry_topics = self._subscribe(site)
        self._odometry_heights_m: dict[str, float] = {}  # of the base frame, once it has been heard
        self._first_s = math.inf
        self._transforms = {
            name: _Transform(node, site, name, frame.name, ahead_s)
            for name, body in site.bodies.items()
            if body.publish_tf
        }
        self._faults: dict[str, str] = {}
        self._check_frames()

    @property
    def on_tf(self) -> Iterable[str]:
        """They are tracked with or without a listener, so that a late one finds a heading."""
        return self._transforms.keys()

    def base_frame(self, name: str) -> str:
        return self._frames[name].base

    def publish(self, tracks: Iterable[Track]) -> None:
        """A transform that cannot be vouched for is left to expire, so that look-ups fail."""
        for track in tracks:
            transform = self._transforms.get(track.name) if track.is_body else None
            if transform is None or track.time_s <= transform.tracked_s:
                continue
            transform.tracked_s, transform.has_heading = track.time_s, math.isfinite(track.yaw)
            child = self._frames[track.name].child
            if not transform.has_heading or not child or track.name in self._faults:
                continue
            if track.name not in self._odometry_topics:
                transform.send(child, *self._frame.pose(track.position, track.yaw))
            elif track.odometry is not None:
                origin = odom_origin(track, track.odometry, self._odometry_heights_m[track.name])
                transform.send_ahead(child, *self._frame.pose(*origin))

    def rewind(self) -> None:
        self._first_s = math.inf
        for transform in self._transforms.values():
            transform.rewind()

    def notices(self, engine_s: float) -> list[Notice]:
        """`engine_s` is the present time on the reports' time line."""
        found = [
            (name, "body_frames", Level.WARN, frames.contradiction)
            for name, frames in self._frames.items()
        ]
        if math.isfinite(engine_s):
            self._first_s = min(self._first_s, engine_s)
        started = engine_s > self._first_s + _LONGEST_PAUSE_S
        for name, topic in self._odometry_topics.items():
            if started and name not in self._odometry_heights_m:
                found.append((name, "no_odometry", Level.WARN, f"no odometry has come on {topic}"))
        for name, transform in self._transforms.items():
            if name in self._faults:
                found.append((name, "tf_conflict", Level.ERROR, f"no tf: {self._faults[name]}"))
            elif started and transform.sent_s < engine_s - _LONGEST_PAUSE_S:
                found.append((name, "no_tf", Level.WARN, self._why_no_tf(name, engine_s)))
        return [
            Notice(kind, f"body {name}", level, f"Body {name}: {text}.")
            for name, kind, level, text in found
            if text
        ]

    def _subscribe(self, site: Site) -> dict[str, str]:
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
                take = partial(self._take, name)
                self._node.create_subscription(Odometry, body.odometry_topic, take, ODOMETRY_IN)
        return topics

    def _take(self, name: str, message: Odometry) -> None:
        if self._frames[name].hear(message.header.frame_id, message.child_frame_id):
            self._check_frames()
        pose = message.pose.pose
        self._odometry_heights_m[name] = pose.position.z if math.isfinite(pose.position.z) else 0.0
        time_s = stamp_s(message.header.stamp) or now_s(self._node)
        self._on_odometry(time_s, name, pose.position.x, pose.position.y, yaw_of(pose.orientation))

    def _check_frames(self) -> None:
        links = {n: (t.topic, self._frames[n].child) for n, t in self._transforms.items()}
        self._faults = tf_faults(self._frame.name, links)

    def _why_no_tf(self, name: str, engine_s: float) -> str:
        transform = self._transforms[name]
        if transform.tracked_s < engine_s - _LONGEST_PAUSE_S:
            return "no tf, since it is not located"
        if transform.has_heading:
            return "no tf, since it has no odometry with stamps near those of the reports"
        if name in self._odometry_heights_m:
            return "no tf until its heading is known; drive it a metre or two"
        if name in self._odometry_topics:
            return "no tf until its odometry comes"
        return "no tf until its heading is known, which takes two tags or an odometry_topic"


class _Transform:
    """One body's link to the output frame. Its stamps only go forwards."""

    def __init__(self, node: Node, site: Site, name: str, parent: str, ahead_s: float) -> None:
        self.topic = _resolved(node, site, name, "tf_topic")
        self._ahead_s = ahead_s
        self._message = tf_message_type()(transforms=[TransformStamped()])
        self._message.transforms[0].header.frame_id = parent
        self._publisher = reliable_publisher(node, type(self._message), site.bodies[name].tf_topic)
        self.rewind()

    def rewind(self) -> None:
        self.has_heading = False
        self.tracked_s = self.sent_s = -math.inf  # the latest row's time, and the last one sent

    def send_ahead(self, child: str, position: Floats, orientation: Floats) -> None:
        """For an odom frame. It only drifts, so its present place holds for a while."""
        # tf2 interpolates across any gap, here from a position that may no longer hold.
        if self._ahead_s and self.sent_s + self._ahead_s < self.tracked_s:
            self.send(child, position, orientation)
        self.send(child, position, orientation, self._ahead_s)

    def send(self, child: str, position: Floats, orientation: Floats, ahead_s: float = 0.0) -> None:
        self.sent_s = self.tracked_s
        if self._publisher.get_subscription_count():
            (stamped,) = self._message.transforms
            stamped.child_frame_id = child
            set_stamp(stamped.header.stamp, self.tracked_s + ahead_s)
            set_vector(stamped.transform.translation, position)
            set_quaternion(stamped.transform.rotation, orientation)
            self._publisher.publish(self._message)


def _resolved(node: Node, site: Site, name: str, key: str) -> str:
    topic = getattr(site.bodies[name], key)
    try:
        return str(node.resolve_topic_name(topic))
    except Exception:  # rclpy's errors for bad names share no narrower base
        raise JlasError(f"bodies.{name}.{key}: {topic!r} is no valid topic name") from None
