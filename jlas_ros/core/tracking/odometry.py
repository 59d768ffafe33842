"""One body's wheel odometry: its pose in its own odom frame at any recent time."""

from __future__ import annotations

import cmath
import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

_TWIST_S = 0.08  # a twist is taken over at least so long, against noise and jittering stamps
_LEAST_REACH_S = 0.5
_REACH_PERIODS = 2.5  # so a lost sample is no gap
_MOST_SAMPLES = 200_000
_REWIND_S = 2.0
# No wheeled robot strays from its last twist faster than this.
_JERK_M_S2, _JERK_RAD_S2 = 10.0, 20.0
_JITTER_S = 0.1
_ZERO = 0.05  # metres and radians: where a driver that has just restarted can be


class Pose(NamedTuple):
    """In a plane. It stands for a step or a twist as well."""

    place: complex = 0j
    yaw: float = 0.0

    def then(self, step: Pose) -> Pose:
        return Pose(self.place + step.place * cmath.exp(1j * self.yaw), self.yaw + step.yaw)

    def to(self, other: Pose) -> Pose:
        return Pose((other.place - self.place) * cmath.exp(-1j * self.yaw), other.yaw - self.yaw)

    def held_for(self, seconds: float) -> Pose:
        """The step that this twist makes."""
        turn = self.yaw * seconds
        return Pose(self.place * seconds * cmath.exp(0.5j * turn), turn)

    def over(self, seconds: float) -> Pose:
        """The twist that makes this step."""
        return Pose(self.place / seconds * cmath.exp(-0.5j * self.yaw), self.yaw / seconds)

    def wrapped(self) -> Pose:
        return Pose(self.place, math.remainder(self.yaw, math.tau))


@dataclass(slots=True)
class Reading:
    time_s: float
    pose: Pose  # as the driver gave it
    path: Pose  # with the driver's restarts spliced out, and a yaw that does not wrap
    twist: Pose  # in the body's frame
    stretch: int  # the way from one stretch of the path to the next is unknown
    age_s: float = 0.0  # since the last sample, if no later one has come


class Odometry:
    def __init__(self) -> None:
        self._samples: list[Reading] = []
        self._times_s: list[float] = []
        self._period_s = 0.0
        self._stretches = 0
        self._told_s = -math.inf

    @property
    def latest_s(self) -> float:
        return self._times_s[-1] if self._times_s else -math.inf

    def add(self, time_s: float, pose: Pose) -> None:
        """A sample that is no later than the last is left out, unless time has jumped back."""
        if time_s < self.latest_s - _REWIND_S:
            self._samples, self._times_s, self._told_s = [], [], -math.inf
        if time_s <= self.latest_s:
            return
        sample = (self._continued if self._samples else self._new_stretch)(time_s, pose)
        self._samples.append(sample)
        self._times_s.append(time_s)
        if len(self._samples) > _MOST_SAMPLES:
            self.forget_before(self._times_s[_MOST_SAMPLES // 10])

    def due(self, until_s: float) -> list[Reading]:
        """The samples up to this time that it has not given before."""
        first, last = (bisect_right(self._times_s, time_s) for time_s in (self._told_s, until_s))
        if last > first:
            self._told_s = self._times_s[last - 1]
        return self._samples[first:last]

    def forget_before(self, time_s: float) -> None:
        count = max(bisect_right(self._times_s, time_s) - 1, 0)
        del self._samples[:count], self._times_s[:count]

    def at(self, time_s: float) -> Reading | None:
        """None where no sample is near."""
        index = bisect_right(self._times_s, time_s)
        if not index:
            return None
        last, reach_s = self._samples[index - 1], self._reach_s()
        twist, age_s = last.twist, time_s - last.time_s
        if age_s > reach_s:
            return None
        step = twist.held_for(age_s)
        if index < len(self._samples) and (later := self._samples[index]).stretch == last.stretch:
            span_s = later.time_s - last.time_s
            if span_s < reach_s:
                step, age_s = last.path.to(later.path).over(span_s).held_for(age_s), 0.0
                twist = later.twist
        return Reading(
            time_s, last.pose.then(step), last.path.then(step), twist, last.stretch, age_s
        )

    def _reach_s(self) -> float:
        return max(_LEAST_REACH_S, _REACH_PERIODS * self._period_s)

    def _new_stretch(self, time_s: float, pose: Pose) -> Reading:
        self._stretches += 1
        return Reading(time_s, pose, Pose(), Pose(), self._stretches)

    def _continued(self, time_s: float, pose: Pose) -> Reading:
        last = self._samples[-1]
        span_s = time_s - last.time_s
        after_gap, expected = span_s > self._reach_s(), last.twist.held_for(span_s)
        self._period_s += (min(span_s, self._reach_s()) - self._period_s) / 4
        surprise = last.pose.then(expected).to(pose).wrapped()
        step = Pose(last.pose.to(pose).place, expected.yaw + surprise.yaw)
        if _has_jumped(pose, surprise, last.twist, span_s):
            if after_gap:
                return self._new_stretch(time_s, pose)
            step = expected
        path = last.path.then(step)
        start = self._samples[max(bisect_right(self._times_s, time_s - _TWIST_S) - 1, 0)]
        start = start if start.stretch == last.stretch else last
        twist = start.path.to(path).over(max(time_s - start.time_s, _TWIST_S / 2))
        return Reading(time_s, pose, path, twist, last.stretch)


def _has_jumped(pose: Pose, surprise: Pose, twist: Pose, span_s: float) -> bool:
    """Whether a pose, which is `surprise` from the expected one, is in a new odom frame."""
    at_zero = max(abs(pose.place), abs(pose.yaw)) < _ZERO + abs(twist.place) * _JITTER_S
    if at_zero and max(abs(surprise.place), abs(surprise.yaw)) > 2 * _ZERO:
        return True
    reach_s2 = (span_s + _JITTER_S) ** 2 / 2
    too_far = abs(surprise.place) > abs(twist.place) * _JITTER_S + _JERK_M_S2 * reach_s2
    return too_far or abs(surprise.yaw) > abs(twist.yaw) * _JITTER_S + _JERK_RAD_S2 * reach_s2
