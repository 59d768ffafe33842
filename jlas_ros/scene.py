"""The site as shapes for a 3-D viewer: anchors, tags, bodies, trails, ellipses and NLoS links."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.results import Fix, Health, Level, Track

Place = Sequence[float]
Color = tuple[float, float, float, float]

LEVEL_COLORS: dict[Level, Color] = {
    Level.OK: (0.2, 0.8, 0.3, 1.0),
    Level.WARN: (1.0, 0.75, 0.1, 1.0),
    Level.ERROR: (0.9, 0.15, 0.15, 1.0),
    Level.STALE: (0.5, 0.5, 0.5, 1.0),
}
_TAG_COLOR = 0.2, 0.6, 1.0, 1.0
_ELLIPSE_COLOR = 0.2, 0.6, 1.0, 0.35
_BODY_COLOR = 0.9, 0.4, 1.0, 1.0
_NLOS_COLOR = 0.9, 0.15, 0.15, 0.7
_TEXT_COLOR = 1.0, 1.0, 1.0, 1.0

_TRAIL_POINTS = 50  # one for each drawing
_SIGMAS_FOR_95_PERCENT = math.sqrt(-2 * math.log(0.05))  # of a 2-D Gaussian
_LABEL_ABOVE_M = 0.45


class Kind(IntEnum):
    """The values are those of visualization_msgs/Marker."""

    ARROW = 0
    SPHERE = 2
    CYLINDER = 3
    LINE_STRIP = 4
    LINE_LIST = 5
    CUBE_LIST = 6
    TEXT_VIEW_FACING = 9


@dataclass(slots=True)
class Shape:
    layer: str
    index: int
    kind: Kind
    size_m: Place
    color: Color
    position: Place = (0.0, 0.0, 0.0)
    yaw: float = 0.0
    points: Sequence[Place] = ()
    colors: Sequence[Color] = ()
    text: str = ""


class Scene:
    """Remembers what is on show."""

    def __init__(self, anchors: Mapping[str, Floats]) -> None:
        self._anchors = {name: list(map(float, position)) for name, position in anchors.items()}
        self._latest: dict[str, Fix] = {}
        self._bodies: dict[str, Track] = {}
        self._trails: dict[str, deque[Place]] = {}
        self._drawn: set[tuple[str, int]] = set()

    def add(self, fixes: Iterable[Fix]) -> None:
        self._latest.update((fix.agent_id, fix) for fix in fixes)

    def add_tracks(self, tracks: Iterable[Track]) -> None:
        """Only bodies are drawn from their tracks; a tag is drawn at its fix."""
        self._bodies.update((track.name, track) for track in tracks if track.is_body)

    def drop_bodies(self, before_s: float) -> None:
        """Takes off the bodies whose tracks ended before this time."""
        self._bodies = {name: t for name, t in self._bodies.items() if t.time_s >= before_s}

    def keep_only(self, agent_ids: Iterable[str]) -> None:
        for agent_id in self._latest.keys() - agent_ids:
            del self._latest[agent_id]
            self._trails.pop(agent_id, None)

    def draw(self, health: Health) -> tuple[list[Shape], set[tuple[str, int]]]:
        """Everything on show, and the layer and index of whatever the last drawing had besides."""
        shapes = [*self._draw_anchors(health), *self._draw_tags(health), *self._draw_bodies()]
        before, self._drawn = self._drawn, {(shape.layer, shape.index) for shape in shapes}
        return shapes, before - self._drawn

    def _draw_anchors(self, health: Health) -> Iterator[Shape]:
        cubes = Shape("anchors", 0, Kind.CUBE_LIST, (0.3,) * 3, _TEXT_COLOR)
        cubes.points = [self._anchors[anchor.anchor_id] for anchor in health.anchors]
        cubes.colors = [LEVEL_COLORS[anchor.level] for anchor in health.anchors]
        yield cubes
        for index, (anchor_id, position) in enumerate(self._anchors.items()):
            yield _label("anchor_labels", index, anchor_id, position)

    def _draw_tags(self, health: Health) -> Iterator[Shape]:
        stale = {tag.agent_id for tag in health.tags if tag.level in (Level.STALE, Level.ERROR)}
        links: list[Place] = []
        for index, (agent_id, fix) in enumerate(self._latest.items()):
            position = fix.position.tolist()
            color = LEVEL_COLORS[Level.STALE] if agent_id in stale else _TAG_COLOR
            yield Shape("tags", index, Kind.SPHERE, (0.2,) * 3, color, position)
            yield _label("tag_labels", index, agent_id, position)

            trail = self._trails.setdefault(agent_id, deque(maxlen=_TRAIL_POINTS))
            if not trail or trail[-1] != position:
                trail.append(position)
            if len(trail) > 1:
                yield Shape("trails", index, Kind.LINE_STRIP, (0.04,) * 3, color, points=[*trail])

            if agent_id not in stale:
                yield _ellipse(index, position, fix.covariance)
                for anchor_id in fix.nlos:
                    links += position, self._anchors[anchor_id]
        if links:
            yield Shape("nlos", 0, Kind.LINE_LIST, (0.03,) * 3, _NLOS_COLOR, points=links)

    def _draw_bodies(self) -> Iterator[Shape]:
        for index, (name, track) in enumerate(self._bodies.items()):
            position = track.position.tolist()
            yield Shape("bodies", index, Kind.CYLINDER, (0.4, 0.4, 0.1), _BODY_COLOR, position)
            yield _label("body_labels", index, name, position)
            if math.isfinite(track.yaw):
                size_m = 1.2, 0.12, 0.12
                yield Shape("headings", index, Kind.ARROW, size_m, _BODY_COLOR, position, track.yaw)


def _ellipse(index: int, centre: Place, covariance: Floats) -> Shape:
    """The horizontal region that holds the tag with a probability of 95%."""
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    short_m, long_m = (2 * _SIGMAS_FOR_95_PERCENT * np.sqrt(variances)).tolist()
    size_m, yaw = (long_m, short_m, 0.01), math.atan2(axes[1, 1], axes[0, 1])
    return Shape("ellipses", index, Kind.CYLINDER, size_m, _ELLIPSE_COLOR, centre, yaw)


def _label(layer: str, index: int, text: str, below: Place) -> Shape:
    position = below[0], below[1], below[2] + _LABEL_ABOVE_M
    return Shape(layer, index, Kind.TEXT_VIEW_FACING, (0.35,) * 3, _TEXT_COLOR, position, text=text)
