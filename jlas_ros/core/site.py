"""What is known before the first blink: where the anchors are and how they count time."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.errors import JlasError

LIGHT_M_PER_NS = 0.299792458
MAX_ANCHORS = 1024
MAX_ID_LENGTH = 64
_MAX_COORDINATE_M = 1e8  # room for UTM and Earth-centred coordinates
_LARGEST_STD_M = 20.0
_LONGEST_ARM_M = 25.0  # from a body's origin to a tag; most places in cm or mm are past it


@dataclass(frozen=True)
class ClockSpec:
    """The anchors' counters. The defaults are those of the DW1000 and DW3000."""

    tick_hz: float = 63_897_600_000.0
    counter_bits: int = 40
    free_running: bool = True

    def __post_init__(self) -> None:
        if not 1e6 <= self.tick_hz <= 1e15:
            raise JlasError(f"clock.tick_hz: {self.tick_hz:g} is not between 1e6 and 1e15")
        if not 16 <= self.counter_bits <= 64:
            raise JlasError(f"clock.counter_bits: {self.counter_bits} is not between 16 and 64")

    @property
    def wrap_s(self) -> float:
        return (1 << self.counter_bits) / self.tick_hz


@dataclass(frozen=True)
class Body:
    """A rigid body that stays level. The keys after `tags` are for the localizer node."""

    tags: Mapping[str, Sequence[float]]  # each antenna's position in the body's frame, x forward
    odometry_topic: str = ""
    publish_tf: bool = False
    tf_topic: str = "/tf"
    odom_frame: str = ""
    base_frame: str = ""

    def __post_init__(self) -> None:
        if not self.tags:
            raise JlasError("tags: is empty; list at least one as id: [x, y, z]")
        _check_places("tags", self.tags)
        for tag, position in self.tags.items():
            if (arm_m := math.hypot(*position)) > _LONGEST_ARM_M:
                raise JlasError(
                    f"tags.{tag}: is {arm_m:.0f} m from the body's origin, and the limit is"
                    f" {_LONGEST_ARM_M:.0f} m; give its position on the body, in metres"
                )


@dataclass(frozen=True)
class Site:
    """A site file's content. Places are (x, y, z) in metres; an error starts with the key."""

    anchors: Mapping[str, Sequence[float]]
    references: Mapping[str, Sequence[float]] = field(default_factory=dict)
    frame_id: str = "map"
    agent_height: float | None = None
    agent_heights: Mapping[str, float] = field(default_factory=dict)
    height_range: tuple[float, float] | None = None
    sequence_bits: int = 8
    clock: ClockSpec = field(default_factory=ClockSpec)
    bodies: Mapping[str, Body] = field(default_factory=dict)
    expected_tags: Sequence[str] = ()
    anchor_std_m: float = 0.0  # the horizontal RMS error of the anchors' positions

    def __post_init__(self) -> None:
        self._check_places()
        self._check_heights()
        self._check_bodies()
        for name in self.expected_tags:
            _check_id("expected_tags", name)
        if not 0 <= self.anchor_std_m <= _LARGEST_STD_M:
            raise JlasError(
                f"anchor_std_m: {self.anchor_std_m:g} is not between 0 and {_LARGEST_STD_M:g}"
            )
        if not self.frame_id:
            raise JlasError("frame_id: is empty")
        if not 4 <= self.sequence_bits <= 32:
            raise JlasError(f"sequence_bits: {self.sequence_bits} is not between 4 and 32")

    @cached_property
    def anchor_ids(self) -> tuple[str, ...]:
        return tuple(self.anchors)

    @cached_property
    def anchor_positions(self) -> Floats:
        """(M, 3) metres, in the order of `anchor_ids`."""
        return np.array(list(self.anchors.values()), dtype=float)

    @cached_property
    def carriers(self) -> Mapping[str, str]:
        """The name of the body that a tag is on, for each tag that is on one."""
        return {tag: name for name, body in self.bodies.items() for tag in body.tags}

    def known_place(self, agent_id: str) -> Sequence[float] | None:
        """Where a reference or a beaconing anchor is; None for a tag that is to be located."""
        return self.references.get(agent_id, self.anchors.get(agent_id))

    def height_of(self, agent_id: str) -> float | None:
        """The height at which a tag is solved; None if it is solved in 3-D."""
        if agent_id in self.carriers and self.agent_height is not None:
            return self.bodies[self.carriers[agent_id]].tags[agent_id][2]  # it stands at z = 0
        return self.agent_heights.get(agent_id, self.agent_height)

    def _check_places(self) -> None:
        fewest = 4 if self.agent_height is None and not self.agent_heights else 3
        if len(self.anchors) < fewest:
            raise JlasError(
                f"anchors: {len(self.anchors)} listed, but {fewest - 1}-D needs at least {fewest}"
            )
        if len(self.anchors) > MAX_ANCHORS:
            raise JlasError(f"anchors: {len(self.anchors)} listed, the limit is {MAX_ANCHORS}")
        _check_places("anchors", self.anchors)
        _check_places("references", self.references)
        for name in self.anchors:
            if "|" in name:
                raise JlasError(f"anchors.{name}: an id cannot hold '|', which separates NLoS ids")
            if name in self.references:
                raise JlasError(
                    f"references.{name}: is an anchor too; a beaconing anchor needs no listing"
                )

    def _check_heights(self) -> None:
        if self.agent_height is not None and not abs(self.agent_height) < _MAX_COORDINATE_M:
            raise JlasError("agent_height: must be a finite number of metres")
        for name, height in self.agent_heights.items():
            _check_id("agent_heights", name)
            if not abs(height) < _MAX_COORDINATE_M:
                raise JlasError(f"agent_heights.{name}: must be a finite number of metres")
        if self.height_range is not None:
            low, high = self.height_range
            if not (math.isfinite(low) and math.isfinite(high) and low < high):
                raise JlasError("height_range: must be [lowest, highest], the lower one first")

    def _check_bodies(self) -> None:
        for name, body in self.bodies.items():
            if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) or len(name) > MAX_ID_LENGTH:
                raise JlasError(
                    f"bodies.{name}: a body names a topic, so it needs a letter and then up to"
                    f" {MAX_ID_LENGTH - 1} letters, digits or underscores"
                )
            for tag in body.tags:
                key = f"bodies.{name}.tags.{tag}"
                if self.carriers[tag] != name:
                    raise JlasError(f"{key}: is on the body {self.carriers[tag]} too")
                if self.known_place(tag) is not None:
                    raise JlasError(f"{key}: is an anchor or a reference, which cannot move")
                if tag in self.agent_heights:
                    raise JlasError(f"{key}: is in agent_heights too; the body gives its height")


def _check_places(section: str, positions: Mapping[str, Sequence[float]]) -> None:
    for name, position in positions.items():
        _check_id(section, name)
        if len(position) != 3 or not all(abs(v) < _MAX_COORDINATE_M for v in position):
            raise JlasError(f"{section}.{name}: must be [x, y, z], three finite metres")


def _check_id(section: str, name: str) -> None:
    if not 0 < len(name) <= MAX_ID_LENGTH:
        raise JlasError(f"{section}: the id {name[:80]!r} needs 1 to {MAX_ID_LENGTH} characters")
