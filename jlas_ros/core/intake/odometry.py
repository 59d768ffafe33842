"""One body's wheel odometry: its pose in its own odom frame at any recent time."""

from __future__ import annotations

import cmath
import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from jlas_ros.core.intake.timeline import LATE_S

_TWIST_S = 0.08  # a twist is taken over at least so long, against noise and jittering stamps
LEAST_REACH_S = 0.5  # for which a sample holds
_REACH_PERIODS = 2.5  # so a lost sample is no gap
LARGEST_OFFSET_S = 1.25  # of its clock, that is allowed for
_LONGEST_GAP_S = 5.0  # after it, the body may have been anywhere
_MOST_WAITING = 200_000
_REWIND_SAMPLES = 3  # so many old stamps in a row show that the clock was set back
_USUAL_M_S2 = 2.0
# No wheeled robot strays from its last twist faster than this.
_MOST_M_S2, _MOST_RAD_S2 = 10.0, 20.0
_JITTER_S = 0.1
_ZERO = 0.05  # metres and radians: where a driver that has just restarted can be


class Pose(NamedTuple):
    """In a plane. It stands for a step or a twist as well."""

    position: complex = 0j
    yaw: float = 0.0

    def then(self, step: Pose) -> Pose:
        return Pose(self.position + step.position * cmath.exp(1j * self.yaw), self.yaw + step.yaw)

    def to(self, other: Pose) -> Pose:
        return Pose(
            (other.position - self.position) * cmath.exp(-1j * self.yaw), other.yaw - self.yaw
        )

    def held_for(self, seconds: float) -> Pose:
        """The step that this twist makes."""
        turn = self.yaw * seconds
        return Pose(self.position * seconds * cmath.exp(0.5j * turn), turn)

    def over(self, seconds: float) -> Pose:
        """The twist that makes this step."""
        return Pose(self.position / seconds * cmath.exp(-0.5j * self.yaw), self.yaw / seconds)

    def wrapped(self) -> Pose:
        return Pose(self.position, math.remainder(self.yaw, math.tau))


class Tilt(NamedTuple):
    """In radians, after REP-103."""

    roll: float = 0.0
    pitch: float = 0.0

    def level(self, x: float, y: float, z: float) -> complex:
        """Where a point of the body is, seen from above."""
        cos, sin = math.cos(self.roll), math.sin(self.roll)
        ahead = x * math.cos(self.pitch) + (y * sin + z * cos) * math.sin(self.pitch)
        return complex(ahead, y * cos - z * sin)


LEVEL = Tilt()


@dataclass(slots=True)
class Reading:
    time_s: float
    pose: Pose  # as the driver gave it
    path: Pose  # with the driver's restarts spliced out, and a yaw that does not wrap
    twist: Pose  # in the body's frame
    stretch: int  # the step from one stretch of the path to the next is a guess
    tilt: Tilt = LEVEL
    age_s: float = 0.0  # since the last sample, if no later one has come

    def variance_m2(self) -> float:
        """How far the body may have strayed from that sample's twist."""
        return (_USUAL_M_S2 * self.age_s**2 / 2) ** 2


class Odometry:
    """Samples wait until the reports' time reaches them, so it is all one how early they come.

    A stamp is on the driver's clock, and a time on the reports'.
    """

    def __init__(self) -> None:
        self.latest_s = math.nan  # the stamp of the sample that came last
        self.forget_corrections()
        self._waiting: list[tuple[float, int, Pose, Tilt]] = []  # a heap
        self._arrivals = count()
        self._samples: list[Reading] = []
        self._stamps_s: list[float] = []
        self._period_s = 0.0
        self._late_s = 0.0  # by which the last sample came after its time
        self._stale_samples = 0  # in a row

    def forget_corrections(self) -> None:
        """A body's track learns these."""
        self.offset_s = 0.0  # by which the stamps are ahead
        self.direction = 1.0  # -1 while the wheels count the wrong way
        self.is_usable = True

    def add(self, stamp_s: float, pose: Pose, tilt: Tilt = LEVEL) -> None:
        self.latest_s = stamp_s
        if len(self._waiting) >= _MOST_WAITING:  # the stamps are far ahead; the latest give way
            del self._waiting[_MOST_WAITING // 2 :]
        heappush(self._waiting, (stamp_s, next(self._arrivals), pose, tilt))

    def next_s(self) -> float:
        """The time of the first sample that waits."""
        return self._waiting[0][0] - self.offset_s if self._waiting else math.inf

    def admit(self, until_s: float) -> Iterator[Reading]:
        """Takes in the samples up to this time and gives them one by one."""
        while self._waiting and self.next_s() <= until_s:
            stamp_s, _, pose, tilt = heappop(self._waiting)
            if is_stale := bool(self._samples) and stamp_s <= self._stamps_s[-1]:
                self._stale_samples += stamp_s < self._stamps_s[-1]
                if self._stale_samples < _REWIND_SAMPLES:
                    continue
            self._stale_samples = 0
            self._late_s = min(until_s + self.offset_s - stamp_s, LARGEST_OFFSET_S)
            self._samples.append(sample := self._reading(stamp_s, pose, tilt))
            self._stamps_s.append(stamp_s)
            old = -1 if is_stale else max(bisect_right(self._stamps_s, stamp_s - LATE_S) - 1, 0)
            del self._samples[:old], self._stamps_s[:old]
            yield replace(sample, time_s=stamp_s - self.offset_s) if self.offset_s else sample

    def at(self, time_s: float) -> Reading | None:
        """None where no sample is near."""
        index = bisect_right(self._stamps_s, stamp_s := time_s + self.offset_s)
        if not (index and self.is_usable):
            return None
        last, reach_s = self._samples[index - 1], self._reach_s()
        twist, age_s = last.twist, stamp_s - last.time_s
        # Samples that come late go on coming. Their clock may be behind, and has yet to be learned.
        if age_s > reach_s + self._late_s * (index == len(self._samples)):
            return None
        step = twist.held_for(age_s)
        if index < len(self._samples) and (later := self._samples[index]).stretch == last.stretch:
            span_s = later.time_s - last.time_s
            if span_s < reach_s:
                step, age_s = last.path.to(later.path).over(span_s).held_for(age_s), 0.0
                twist = later.twist
        pose = last.pose.then(self._directed(step))
        return Reading(time_s, pose, last.path.then(step), twist, last.stretch, last.tilt, age_s)

    def _reach_s(self) -> float:
        return max(LEAST_REACH_S, _REACH_PERIODS * self._period_s)

    def _directed(self, step: Pose) -> Pose:
        """From the driver's step to the true one, and back."""
        return step if self.direction > 0 else Pose(-step.position, step.yaw)

    def _reading(self, stamp_s: float, pose: Pose, tilt: Tilt) -> Reading:
        if not self._samples:
            return Reading(stamp_s, pose, Pose(), Pose(), 0, tilt)
        last = self._samples[-1]
        span_s = stamp_s - last.time_s
        expected = self._directed(last.twist).held_for(span_s)
        surprise = last.pose.then(expected).to(pose).wrapped()
        has_jumped = _has_jumped(pose, surprise, last.twist, span_s)
        if not 0 < span_s <= (self._reach_s() if has_jumped else _LONGEST_GAP_S):
            path = last.path.then(self._directed(step_across_gap(last.pose, pose)))
            return Reading(stamp_s, pose, path, Pose(), last.stretch + 1, tilt)
        self._period_s += (min(span_s, self._reach_s()) - self._period_s) / 4
        step = Pose(last.pose.to(pose).position, expected.yaw + surprise.yaw)
        path = last.path.then(self._directed(expected if has_jumped else step))
        start = self._samples[max(bisect_right(self._stamps_s, stamp_s - _TWIST_S) - 1, 0)]
        start = start if start.stretch == last.stretch else last
        twist = start.path.to(path).over(max(stamp_s - start.time_s, _TWIST_S / 2))
        return Reading(stamp_s, pose, path, twist, last.stretch, tilt)


def step_across_gap(before: Pose, after: Pose) -> Pose:
    """The likeliest one. A driver that is at zero has started again, with the robot parked."""
    return Pose() if abs(after.position) < _ZERO else before.to(after).wrapped()


def _has_jumped(pose: Pose, surprise: Pose, twist: Pose, span_s: float) -> bool:
    """Whether a pose, which is `surprise` from the expected one, is in a new odom frame."""
    at_zero = max(abs(pose.position), abs(pose.yaw)) < _ZERO + abs(twist.position) * _JITTER_S
    if at_zero and max(abs(surprise.position), abs(surprise.yaw)) > 2 * _ZERO:
        return True
    reach_s2 = (span_s + _JITTER_S) ** 2 / 2
    too_far = abs(surprise.position) > abs(twist.position) * _JITTER_S + _MOST_M_S2 * reach_s2
    return too_far or abs(surprise.yaw) > abs(twist.yaw) * _JITTER_S + _MOST_RAD_S2 * reach_s2
