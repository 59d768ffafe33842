"""A robot's own poses in its map: as they were read, and as a path that can be asked any time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from jlas_ros.core.arrays import Complexes, Floats, Ints, Mask

_ACCELERATION_M_S2 = 1.0  # about the most that a robot does unseen between two samples
_WIDEST_BEND_M = 0.25  # by which that may take it off the line between them
_HALF_SPAN_S = 0.25  # of a difference that gives a rate; a shorter one shows a SLAM's noise
_SMALLEST_JUMP_M = 0.15
_JUMP_RATIO = 6.0  # of a jump to the median surprise in a step
_CREEP_M_S = 0.1  # below it, the course says nothing of the heading


@dataclass(frozen=True)
class Trajectory:
    times_s: Floats  # (N,) rising
    positions: Floats  # (N, 3) m
    yaws: Floats | None  # (N,) rad
    frame_id: str = ""  # of the map, if the file names it
    name: str = ""  # of the robot, likewise
    topic: str = ""  # in a bag


@dataclass(frozen=True)
class Drive:
    """A trajectory, and what the user says of it."""

    trajectory: Trajectory
    name: str = ""  # of the robot's body or tag
    offset_s: float = 0.0  # about by how much its stamps are ahead of the log's
    span_s: tuple[float, float] = (-math.inf, math.inf)  # the part of the log to use

    @property
    def frame_id(self) -> str:
        return self.trajectory.frame_id or "map"


class Path:
    """A level trajectory, seen from above."""

    def __init__(self, trajectory: Trajectory) -> None:
        self.times_s = trajectory.times_s
        self.points: Complexes = trajectory.positions[:, 0] + 1j * trajectory.positions[:, 1]
        self.yaws = None if trajectory.yaws is None else np.unwrap(trajectory.yaws)

    def covers(self, times_s: Floats) -> Mask:
        """In a gap, as AMCL leaves at rest, only the times next to a sample are covered."""
        after = np.clip(self.times_s.searchsorted(times_s), 1, len(self.times_s) - 1)
        spans_s2 = (times_s - self.times_s[after - 1]) * (self.times_s[after] - times_s)
        return (spans_s2 >= 0) & (_ACCELERATION_M_S2 * spans_s2 / 2 < _WIDEST_BEND_M)

    def at(self, times_s: Floats) -> Complexes:
        return np.asarray(np.interp(times_s, self.times_s, self.points))

    def velocities(self, times_s: Floats) -> Complexes:
        way = self.at(times_s + _HALF_SPAN_S) - self.at(times_s - _HALF_SPAN_S)
        return way / (2 * _HALF_SPAN_S)

    def headings(self, times_s: Floats) -> Complexes:
        """Of length 1. With no yaw it is the course, which fades to 0 at rest."""
        if self.yaws is not None:
            return np.exp(1j * np.interp(times_s, self.times_s, self.yaws))
        velocities = self.velocities(times_s)
        return velocities / np.hypot(np.abs(velocities), _CREEP_M_S)

    def heading_rates(self, times_s: Floats) -> Complexes:
        change = self.headings(times_s + _HALF_SPAN_S) - self.headings(times_s - _HALF_SPAN_S)
        return change / (2 * _HALF_SPAN_S)

    def pieces(self, times_s: Floats) -> Ints:
        """How many jumps came before each time."""
        return self.jumps_s.searchsorted(times_s).astype(np.int64)

    def is_smooth(self, times_s: Floats) -> Mask:
        """Whether the rates are free of jumps."""
        return self.pieces(times_s - 2 * _HALF_SPAN_S) == self.pieces(times_s + 2 * _HALF_SPAN_S)

    @cached_property
    def jumps_s(self) -> Floats:
        """The times of steps that no motion explains, as a loop closure makes them."""
        steps_s = np.diff(self.times_s)
        velocities = np.diff(self.points) / steps_s
        usual = median_filter(velocities.real, 5) + 1j * median_filter(velocities.imag, 5)
        surprises_m = np.abs(velocities - usual) * steps_s
        limit_m = max(_SMALLEST_JUMP_M, _JUMP_RATIO * float(np.median(surprises_m)))
        jumps = surprises_m > limit_m + 2 * _ACCELERATION_M_S2 * steps_s**2
        return (self.times_s[:-1] + steps_s / 2)[jumps]
