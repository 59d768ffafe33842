"""Where a body's odom frame is said to be, as its track corrects that. It works without ROS."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from jlas_ros.core.intake.odometry import Pose

# Past these, the robot is better off with a jump than with a wrong pose: it was carried, say.
_LARGEST_HELD_M, _LARGEST_HELD_RAD = 1.0, math.pi / 6
_LONGEST_PAUSE_S = 1.0  # after it there is no motion to keep smooth


class Rates(NamedTuple):
    """At which a correction may move the robot. 0 is no limit."""

    m_s: float = 0.0
    rad_s: float = 0.0


class OdomFrame:
    def __init__(self, rates: Rates, ahead_s: float) -> None:
        """Each place is stamped `ahead_s` ahead, so look-ups see it that much later."""
        self.held_back = Pose()  # the most by which a look-up may now differ from the track
        self._rates, self._ahead_s = rates, ahead_s
        self._sent: deque[tuple[float, Pose]] = deque()  # from the one that is in effect

    def place(self, time_s: float, track: Pose, odometry: Pose) -> Pose:
        """In the site, from the body's pose there and in its odom frame."""
        sent, pose = self._sent, track
        if sent and 0 <= (seconds := time_s - sent[-1][0]) < _LONGEST_PAUSE_S:
            pose = self._towards(sent[-1][1].then(odometry), track, seconds)
        else:
            sent.clear()
        sent.append((time_s, origin := pose.then(odometry.to(Pose())).wrapped()))
        while len(sent) > 1 and sent[1][0] <= time_s - self._ahead_s:
            sent.popleft()
        gaps = [each.to(track).wrapped() for each in (pose, sent[0][1].then(odometry))]
        self.held_back = Pose(max(abs(g.position) for g in gaps), max(abs(g.yaw) for g in gaps))
        return origin

    def _towards(self, pose: Pose, track: Pose, seconds: float) -> Pose:
        """The limit is on the robot's motion, since a small turn moves a far origin by much."""
        shift_m, turn = pose.to(track).wrapped()
        if abs(shift_m) > _LARGEST_HELD_M or abs(turn) > _LARGEST_HELD_RAD:
            return track
        shift_m *= _share_closed(abs(shift_m), self._rates.m_s, seconds)
        turn *= _share_closed(abs(turn), self._rates.rad_s, seconds)
        return pose.then(Pose(shift_m, turn))


def _share_closed(gap: float, rate: float, seconds: float) -> float:
    return rate * seconds / gap if rate and gap > rate * seconds else 1.0
