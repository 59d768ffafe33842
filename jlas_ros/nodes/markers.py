"""Draws the site for rviz: anchors, tags, trails, error ellipses and NLoS links."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from jlas_ros.core.arrays import Floats
from jlas_ros.core.results import Fix, Health, Level

_TRAIL_POINTS = 50  # one for each drawing
_SIGMAS_FOR_95_PERCENT = math.sqrt(-2 * math.log(0.05))  # of a 2-D Gaussian
_LABEL_ABOVE_M = 0.45

_LEVEL_COLORS = {
    Level.OK: ColorRGBA(r=0.2, g=0.8, b=0.3, a=1.0),
    Level.WARN: ColorRGBA(r=1.0, g=0.75, b=0.1, a=1.0),
    Level.ERROR: ColorRGBA(r=0.9, g=0.15, b=0.15, a=1.0),
    Level.STALE: ColorRGBA(r=0.5, g=0.5, b=0.5, a=1.0),
}
_TAG_COLOR = ColorRGBA(r=0.2, g=0.6, b=1.0, a=1.0)
_ELLIPSE_COLOR = ColorRGBA(r=0.2, g=0.6, b=1.0, a=0.35)
_NLOS_COLOR = ColorRGBA(r=0.9, g=0.15, b=0.15, a=0.7)
_TEXT_COLOR = ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)


class Scene:
    """Remembers what is on show. Anchors and fixes are given in the frame `frame_id`."""

    def __init__(self, frame_id: str, anchors: Mapping[str, Floats]) -> None:
        self._frame_id = frame_id
        self._anchors = {anchor_id: _point(place) for anchor_id, place in anchors.items()}
        self._latest: dict[str, Fix] = {}
        self._trails: dict[str, deque[Point]] = {}
        self._drawn: set[tuple[str, int]] = set()

    def add(self, fixes: Iterable[Fix]) -> None:
        self._latest.update((fix.agent_id, fix) for fix in fixes)

    def keep_only(self, agent_ids: Iterable[str]) -> None:
        for agent_id in self._latest.keys() - agent_ids:
            del self._latest[agent_id]
            self._trails.pop(agent_id, None)

    def draw(self, health: Health) -> MarkerArray:
        """Everything on show, and a deletion of whatever the last drawing had besides."""
        markers = [*self._draw_anchors(health), *self._draw_tags(health)]
        drawn = {(marker.ns, marker.id) for marker in markers}
        markers += [Marker(ns=ns, id=i, action=Marker.DELETE) for ns, i in self._drawn - drawn]
        self._drawn = drawn
        for marker in markers:
            marker.header.frame_id = self._frame_id  # and no stamp: rviz takes its latest tf
        return MarkerArray(markers=markers)

    def _draw_anchors(self, health: Health) -> Iterable[Marker]:
        cubes = _marker("anchors", 0, Marker.CUBE_LIST, 0.3, _TEXT_COLOR)
        cubes.points = [self._anchors[anchor.anchor_id] for anchor in health.anchors]
        cubes.colors = [_LEVEL_COLORS[anchor.level] for anchor in health.anchors]
        yield cubes
        for index, (anchor_id, point) in enumerate(self._anchors.items()):
            yield _label("anchor_labels", index, anchor_id, point)

    def _draw_tags(self, health: Health) -> Iterable[Marker]:
        stale = {tag.agent_id for tag in health.tags if tag.level == Level.STALE}
        links = _marker("nlos", 0, Marker.LINE_LIST, 0.03, _NLOS_COLOR)
        for index, (agent_id, fix) in enumerate(self._latest.items()):
            point = _point(fix.position)
            color = _LEVEL_COLORS[Level.STALE] if agent_id in stale else _TAG_COLOR
            ball = _marker("tags", index, Marker.SPHERE, 0.2, color)
            ball.pose.position = point
            yield ball
            yield _label("tag_labels", index, agent_id, point)

            trail = self._trails.setdefault(agent_id, deque(maxlen=_TRAIL_POINTS))
            if not trail or trail[-1] != point:
                trail.append(point)
            if len(trail) > 1:
                line = _marker("trails", index, Marker.LINE_STRIP, 0.04, color)
                line.points = list(trail)
                yield line

            if agent_id not in stale:
                yield _ellipse(index, point, fix.covariance)
                for anchor_id in fix.nlos:
                    links.points.extend((point, self._anchors[anchor_id]))
        if links.points:
            yield links


def _ellipse(index: int, centre: Point, covariance: Floats) -> Marker:
    """The horizontal region that holds the tag with a probability of 95%."""
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    yaw = math.atan2(axes[1, 1], axes[0, 1])
    disc = _marker("ellipses", index, Marker.CYLINDER, 0.01, _ELLIPSE_COLOR)
    disc.scale.y, disc.scale.x = (2 * _SIGMAS_FOR_95_PERCENT * np.sqrt(variances)).tolist()
    disc.pose.position = centre
    disc.pose.orientation.z, disc.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return disc


def _label(layer: str, index: int, text: str, below: Point) -> Marker:
    label = _marker(layer, index, Marker.TEXT_VIEW_FACING, 0.35, _TEXT_COLOR)
    label.text = text
    label.pose.position = Point(x=below.x, y=below.y, z=below.z + _LABEL_ABOVE_M)
    return label


def _marker(layer: str, index: int, shape: int, size_m: float, color: ColorRGBA) -> Marker:
    marker = Marker(ns=layer, id=index, type=shape, color=color)
    marker.scale.x = marker.scale.y = marker.scale.z = size_m
    return marker


def _point(place: Floats | Sequence[float]) -> Point:
    x, y, z = map(float, place)
    return Point(x=x, y=y, z=z)
