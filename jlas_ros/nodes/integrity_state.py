"""Judges whether a body's pose may be steered by. This module works without ROS."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from jlas_ros.core.intake.odometry import Pose
from jlas_ros.core.results import Track
from jlas_ros.core.tracking.output import BOUND_SIGMAS
from jlas_ros.core.tracking.target import BodyState

_WIDEST_GOOD_RAD = math.pi / 3  # within it, a robot nears its goal at half its speed or more
_HELD_S = 1.0  # for which a state outlasts its cause, or it would flap at a limit
_OVERDUE_SHARE = 0.5  # of `stale_s`, which is above the slowest tag's period


class State(IntEnum):
    """The values are those of the message."""

    GOOD = 0
    DEGRADED = 1
    LOST = 2


class Limits(NamedTuple):
    degraded_m: float
    lost_m: float
    stale_s: float


class Integrity(NamedTuple):
    state: State
    bound_m: float
    heading_bound_rad: float
    reason: str = ""


@dataclass
class Facts:
    """Of one body, now."""

    track: Track | None  # the latest
    silent_s: float  # since the radio last confirmed it
    state: BodyState
    needs_heading: bool  # it has the means to find one
    held_back: Pose  # from its transform
    fault: str = ""  # why it has no transform
    caveat: str = ""


def integrity_of(facts: Facts, limits: Limits) -> Integrity:
    if (track := facts.track) is None or facts.silent_s == math.inf:
        return Integrity(State.LOST, math.inf, math.pi, "it has not been located yet")
    silence = f"the radio has not located it for {facts.silent_s:.1f} s"
    if facts.silent_s > limits.stale_s:
        return Integrity(State.LOST, math.inf, math.pi, silence)

    bound_m = track.bound_m + abs(facts.held_back.position)
    turn = min(BOUND_SIGMAS * math.sqrt(track.covariance[3, 3]) + facts.held_back.yaw, math.pi)
    if facts.fault:
        reasons = filter(None, [facts.fault, facts.state.refused_hint])
        return Integrity(State.LOST, bound_m, turn, "; ".join(reasons))
    wide = f"its position may be {bound_m:.1f} m off, which a drive of some metres often narrows"
    lost = {
        "its heading is not known": facts.needs_heading and math.isnan(track.yaw),
        wide: not bound_m <= limits.lost_m,
    }
    degraded = {
        silence: facts.silent_s > _OVERDUE_SHARE * limits.stale_s,
        facts.caveat: bool(facts.caveat),
        "it does not move as its odometry says": facts.state.wheels_are_doubted,
        wide: bound_m > limits.degraded_m,
        "its heading is not sure until it has driven further": facts.needs_heading
        and turn > _WIDEST_GOOD_RAD,
    }
    for state, causes in ((State.LOST, lost), (State.DEGRADED, degraded)):
        if holding := [text for text, holds in causes.items() if holds]:
            return Integrity(state, bound_m, turn, "; ".join(holding))
    return Integrity(State.GOOD, bound_m, turn)


class Hysteresis:
    """A state gets worse at once, and better only once its cause has been gone for a while."""

    def __init__(self) -> None:
        self._latest: dict[State, tuple[float, str]] = {}  # when each last held, and why

    def of(self, now: Integrity, now_s: float) -> Integrity:
        self._latest[now.state] = now_s, now.reason
        state = max(each for each, (time_s, _) in self._latest.items() if now_s < time_s + _HELD_S)
        return now._replace(state=state, reason=self._latest[state][1])
