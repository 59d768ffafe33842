"""Publishes tracks as nav_msgs/Odometry, and knows which of them have a reader."""

from __future__ import annotations

import math
from collections.abc import Iterable, Set
from itertools import islice

from nav_msgs.msg import Odometry
from rclpy.node import Node

from jlas_ros.core.results import Track
from jlas_ros.core.site import Site
from jlas_ros.names import tag_name
from jlas_ros.nodes.bodies import Bodies
from jlas_ros.nodes.cdr import OdometryEncoder
from jlas_ros.nodes.frames import OutputFrame
from jlas_ros.nodes.qos import known_topics, reliable_publisher
from jlas_ros.track_messages import track_topic

# A topic takes DDS half a millisecond to make, and 80 kB to keep.
_MOST_MADE_AT_ONCE = 20
_MOST_UNASKED = 50


class TrackPublisher:
    """A body's topic is always there. A tag's comes with it, or in a crowd once subscribed to."""

    def __init__(
        self, node: Node, site: Site, frame: OutputFrame, bodies: Bodies, tag_frame_prefix: str
    ) -> None:
        self._node = node
        self._frame = frame
        self._carried = site.carriers.keys()
        self._bodies = bodies
        self._tag_frame_prefix = tag_frame_prefix
        self._of_bodies = {name: _Topic(node, name, is_body=True) for name in site.bodies}
        self._of_tags: dict[str, _Topic] = {}

    def subscribed(self) -> set[str]:
        """The bodies and tags whose tracks someone reads."""
        return {name for name, topic in self._topics() if topic.publisher.get_subscription_count()}

    def publish(self, tracks: Iterable[Track]) -> None:
        for track in tracks:
            topic = (self._of_bodies if track.is_body else self._of_tags).get(track.name)
            # A blink's row may come after a later odometry sample's. The next row has its news.
            if topic and track.time_s > topic.stamp_s and topic.publisher.get_subscription_count():
                topic.stamp_s = track.time_s
                topic.publisher.publish(self._encoded(track, topic))

    def rewind(self) -> None:
        """Time starts again, so earlier stamps are due."""
        for _, topic in self._topics():
            topic.stamp_s = -math.inf

    def review(self, present: Set[str]) -> None:
        """Frees the topics of tags that have left, and makes those of new ones."""
        for agent_id in self._of_tags.keys() - present:
            self._node.destroy_publisher(self._of_tags.pop(agent_id).publisher)
        without = sorted(present - self._of_tags.keys() - self._carried)
        room = max(_MOST_UNASKED - len(self._of_tags), 0)
        asked: list[str] = []
        if len(without) > min(room, _MOST_MADE_AT_ONCE):
            known = known_topics(self._node)
            asked = [name for name in without if track_topic(name, is_body=False) in known]
        for agent_id in islice(dict.fromkeys(asked + without[:room]), _MOST_MADE_AT_ONCE):
            self._of_tags[agent_id] = _Topic(self._node, agent_id, is_body=False)

    def _topics(self) -> list[tuple[str, _Topic]]:
        return [*self._of_bodies.items(), *self._of_tags.items()]

    def _encoded(self, track: Track, topic: _Topic) -> bytes:
        if track.is_body:  # its odometry may name the frame at any time
            child = self._bodies.base_frame(track.name)
            if topic.encoder is None or topic.encoder.child_frame_id != child:
                topic.encoder = OdometryEncoder(self._frame.name, child)
        elif topic.encoder is None:
            child = self._tag_frame_prefix + tag_name(track.name)
            topic.encoder = OdometryEncoder(self._frame.name, child)
        return topic.encoder.odometry(track.time_s, *self._frame.odometry(track))


class _Topic:
    def __init__(self, node: Node, name: str, is_body: bool) -> None:
        self.publisher = reliable_publisher(node, Odometry, track_topic(name, is_body))
        self.encoder: OdometryEncoder | None = None
        self.stamp_s = -math.inf
