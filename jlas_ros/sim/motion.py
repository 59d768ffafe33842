"""Where each transmitter truly is."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.site import Site
from jlas_ros.sim.faults import true_place
from jlas_ros.sim.parts import Tag
from jlas_ros.sim.scenario import Scenario
from jlas_ros.sim.schedule import STEP_S, Stretch

_TURN_RAD = 0.5  # standard deviation of a walker's change of heading in one second
_CLIMB_SHARE = 0.2  # a 3-D walker's greatest vertical speed against its speed over the floor
_LEAST_HEIGHT_SPAN_M = 2.0


class Motion:
    """Every transmitter keeps to a box, which is flat in 2-D and a point for one that is still."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._rng = rng
        names = scenario.transmitter_ids
        tags = [
            scenario.each_tag.get(name) or Tag(motion="still", start=true_place(scenario, name))
            for name in names
        ]
        boxes = [_box(tag, name, scenario.site) for name, tag in zip(names, tags, strict=True)]
        self._low, high = np.reshape(boxes, (-1, 2, 3)).transpose(1, 0, 2)
        self._size = high - self._low
        # A walker moves freely here; folding its path into the box makes it bounce off the walls.
        self._unfolded = self._low + rng.random(self._low.shape) * self._size
        for position, tag in zip(self._unfolded, tags, strict=True):
            if tag.start is not None:
                position[: len(tag.start)] = tag.start
        self._angles = rng.uniform(0, 2 * np.pi, (len(tags), 2))  # heading, and phase of the climb
        self._speed_m_s = np.array([tag.speed_m_s * (tag.motion == "walk") for tag in tags])
        self._from_s = np.array([tag.from_s for tag in tags])
        self._jumps = np.array([tag.motion == "jump" for tag in tags], dtype=bool)
        self._routes = {
            i: _Route(tag, (self._low[i, 2] + high[i, 2]) / 2, rng.random() if tag.count else 0.0)
            for i, tag in enumerate(tags)
            if tag.motion == "waypoints"
        }

    def positions(self, stretch: Stretch) -> Floats:
        """(B, 3) metres. Call it once for each stretch, in order."""
        sender = stretch.sender
        low, size = self._low[sender], self._size[sender]
        there_and_back = np.mod(self._walk(stretch) - low, np.where(size > 0, 2 * size, 1.0))
        positions: Floats = low + (size > 0) * (size - np.abs(there_and_back - size))
        anywhere = low + self._rng.random(low.shape) * size
        positions[self._jumps[sender]] = anywhere[self._jumps[sender]]
        for i, route in self._routes.items():
            positions[sender == i] = route.at(stretch.time_s[sender == i])
        return positions

    def _walk(self, stretch: Stretch) -> Floats:
        turns = self._rng.normal(0, _TURN_RAD * STEP_S**0.5, (stretch.steps, *self._angles.shape))
        angles = self._angles + turns.cumsum(axis=0)
        heading, climb = angles[..., 0], angles[..., 1]
        speed = self._speed_m_s * (stretch.step_starts_s[:, None] >= self._from_s)
        velocity = speed[..., None] * np.stack(
            [np.cos(heading), np.sin(heading), _CLIMB_SHARE * np.sin(climb)], axis=-1
        )
        step_ends = self._unfolded + velocity.cumsum(axis=0) * STEP_S
        self._angles, self._unfolded = angles[-1], step_ends[-1]
        at = stretch.step, stretch.sender
        return np.asarray(step_ends[at] - velocity[at] * (STEP_S - stretch.into_step_s)[:, None])


class _Route:
    """Round and round the waypoints at constant speed, from `head_start` of a lap."""

    def __init__(self, tag: Tag, height: float, head_start: float) -> None:
        self._tag = tag
        self._corners = np.array([[*p, height][:3] for p in (*tag.waypoints, tag.waypoints[0])])
        legs_m = np.linalg.norm(np.diff(self._corners, axis=0), axis=1)
        self._corner_m = np.concatenate([[0.0], legs_m.cumsum()])
        self._lap_m = self._corner_m[-1] or 1.0
        self._start_m = head_start * self._lap_m

    def at(self, time_s: Floats) -> Floats:
        along_m = (self._start_m + (time_s - self._tag.from_s) * self._tag.speed_m_s) % self._lap_m
        return np.stack([np.interp(along_m, self._corner_m, c) for c in self._corners.T], axis=-1)


def _box(tag: Tag, name: str, site: Site) -> tuple[Floats, Floats]:
    """The lowest and highest corner. The tag's settings come first, then the site's."""
    low, high = site.anchor_positions.min(axis=0), site.anchor_positions.max(axis=0)
    if tag.area is not None:
        low[:2], high[:2] = tag.area[:2], tag.area[2:]
    height = site.height_of(name) if tag.height is None else tag.height
    if tag.height_range is None and height is not None:
        low[2] = high[2] = tag.start[2] if tag.start is not None and len(tag.start) > 2 else height
    else:
        below_anchors = (min(low[2], high[2] - _LEAST_HEIGHT_SPAN_M), high[2])
        low[2], high[2] = tag.height_range or site.height_range or below_anchors
    for axis, value in enumerate(() if tag.start is None else tag.start):
        low[axis], high[axis] = min(low[axis], value), max(high[axis], value)
    return low, high
