"""Gives a body a heading while its filter has none, as one tag's filter has not at each start.

The last good pose, or one that the user gave, is carried on by the wheels. Either is a hint: it is
used only while the radio finds the body there, and gives way as the filter finds its own heading.
It never makes a heading surer, since a body that was turned on the spot looks just the same.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from jlas_ros._kernel.model import COVERED_SIGMAS
from jlas_ros.core.intake.odometry import Pose, Reading, step_across_gap
from jlas_ros.core.intake.refusals import EVENT_S
from jlas_ros.core.model.priors import WHEEL_ERRORS
from jlas_ros.core.tracking.output import UNCONFIRMED_RAD, Estimate, GivenHeading

_REFUTED_SIGMAS = 3.0
_RIGHT_TRACK_M = 0.15  # a track that is wide for its alternatives mostly scatters no more than this


@dataclass(frozen=True, slots=True)
class Hint:
    pose: Pose  # in the site
    position_m: float  # the standard deviations
    yaw_rad: float
    source: str = ""  # in words; none for the body's own track
    odometry: Pose | None = None  # the pose in the odom frame, if the hint is of an earlier time

    def after(self, step: Pose) -> Hint:
        """With the wheels' errors."""
        (of_distance, of_turn, veer_rad_m), way_m = WHEEL_ERRORS, abs(step.position)
        yaw_rad = math.hypot(self.yaw_rad, of_turn * step.yaw, veer_rad_m * way_m)
        position_m = self.position_m + way_m * (of_distance + min(yaw_rad, 1.0))
        return Hint(self.pose.then(step), position_m, yaw_rad, self.source)


class HeadingMemory:
    def __init__(self) -> None:
        self.turn_scale = 1.0  # of the wheels, as far as it has been learned
        self._hint: Hint | None = None
        self._path = Pose()  # the odometry's, at the hint
        self._is_needed = True
        self._is_in_use = False  # at the latest track, or there was no need
        self._refusals: dict[str, tuple[float, str]] = {}  # of a position or a heading: when, why

    def take(self, hint: Hint, reading: Reading) -> None:
        if hint.odometry:
            hint = hint.after(step_across_gap(hint.odometry, reading.pose))
        self._hint, self._path, self._is_needed = hint, reading.path, True
        self._refusals.clear()

    def doubt(self, reading: Reading) -> None:
        """Since the hint, the body has made any share of what its wheels counted."""
        if self._hint:
            shift_m, turn = self._step_to(reading)
            hint = self._hint.after(Pose(shift_m / 2, turn))
            self._path = reading.path
            self._hint = _widened(hint, abs(shift_m) / 2, abs(turn) / 2)

    def loosen(self, yaw_rad: float = 0.0) -> None:
        """The body may now be found anywhere, through no motion of its own."""
        if self._hint and not self._hint.source:
            self._hint = _widened(self._hint, math.inf, yaw_rad)

    def in_use(self) -> Hint | None:
        """As of the latest `doubt`, if the radio agrees with it."""
        return self._hint if self._is_in_use else None

    def refusals(self, now_s: float) -> dict[str, str]:
        """Why the user's hint was not used of late, by the part of it that was wrong."""
        recent = self._refusals.items()
        return {part: text for part, (time_s, text) in recent if abs(now_s - time_s) < EVENT_S}

    def best(
        self, estimate: Callable[[GivenHeading | None], Estimate], reading: Reading, is_sound: bool
    ) -> Estimate:
        """`is_sound` if nothing speaks against the wheels, so that the pose is worth keeping."""
        own = result = estimate(None)
        self._is_needed |= not own.has_heading
        self._is_in_use = not self._is_needed
        if self._is_needed and self._hint:
            hint = self._hint.after(self._step_to(reading))
            result = self._helped(own, hint, estimate, reading.time_s)
            if not (own.has_heading and own.covariance[3, 3] < hint.yaw_rad**2):
                return result
        if own.has_heading and is_sound:
            x, y, _ = own.position.tolist()
            x_m2, y_m2, _, yaw_rad2 = own.covariance.diagonal().tolist()
            self._hint = Hint(Pose(complex(x, y), own.yaw), (x_m2 + y_m2) ** 0.5, yaw_rad2**0.5)
            self._path, self._is_needed = reading.path, False
        return result

    def _step_to(self, reading: Reading) -> Pose:
        shift_m, turn = self._path.to(reading.path)
        return Pose(shift_m, turn * self.turn_scale)

    def _helped(
        self,
        own: Estimate,
        hint: Hint,
        estimate: Callable[[GivenHeading | None], Estimate],
        time_s: float,
    ) -> Estimate:
        own_rad2 = own.covariance.item(3, 3)
        turn = math.remainder(hint.pose.yaw - own.yaw, math.tau)
        if self._hint and turn**2 > _REFUTED_SIGMAS**2 * (own_rad2 + hint.yaw_rad**2):
            cause = f"it faces {abs(math.degrees(turn)):.0f} degrees off that"
            self._refuse(hint, "heading", time_s, cause)
            self._hint = Hint(hint.pose, math.inf, math.inf)
        elif fused := _fused(own.yaw, own_rad2, hint):
            helped = estimate(fused)
            gap_m = abs(complex(*helped.position[:2]) - hint.pose.position)
            track_m = math.sqrt(helped.covariance[0, 0] + helped.covariance[1, 1])
            # Its own last pose is seldom wrong, and any other must be borne out.
            track_m = min(track_m, _RIGHT_TRACK_M) if hint.source else track_m
            if gap_m < _REFUTED_SIGMAS * math.hypot(hint.position_m, track_m):
                self._is_in_use = True
                self._refusals.pop("position", None)
                return helped
            self._refuse(hint, "position", time_s, f"the radio finds it {gap_m:.1f} m from there")
        # A robot that was sent off on a wrong heading needs the right one as soon as there is any.
        return replace(own, has_heading=own_rad2 < UNCONFIRMED_RAD**2)

    def _refuse(self, hint: Hint, part: str, time_s: float, cause: str) -> None:
        if hint.source:
            self._refusals[part] = time_s, f"{hint.source} is not used, since {cause}"


def _fused(yaw: float, variance_rad2: float, hint: Hint) -> GivenHeading | None:
    """The product of two von Mises distributions, with a variance that covers the first alone."""
    weighted = cmath.rect(1 / variance_rad2, yaw) + cmath.rect(hint.yaw_rad**-2, hint.pose.yaw)
    if abs(weighted) < 1:  # which is a standard deviation of a radian
        return None
    fused = cmath.phase(weighted)
    covering_rad2 = variance_rad2 + (math.remainder(fused - yaw, math.tau) / COVERED_SIGMAS) ** 2
    return GivenHeading(fused, min(covering_rad2, UNCONFIRMED_RAD**2))


def _widened(hint: Hint, position_m: float, yaw_rad: float) -> Hint:
    """These add in full, as one fault may be counted in several parts. None erases the heading."""
    yaw_rad = max(min(hint.yaw_rad + yaw_rad, UNCONFIRMED_RAD), hint.yaw_rad)
    return replace(hint, position_m=hint.position_m + position_m, yaw_rad=yaw_rad)
