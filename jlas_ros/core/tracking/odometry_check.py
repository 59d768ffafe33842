"""Finds what is wrong with a body's odometry, corrects it where that can be done, and names it.

Every such fault first shows as wheels that the radio contradicts. So a slip is blamed last, once
the clock and the direction have proved right.
"""

from __future__ import annotations

import math

from jlas_ros._kernel.model import COVERED_SIGMAS
from jlas_ros._kernel.tracking import Filter, WheelErrors
from jlas_ros.core.intake.odometry import LARGEST_OFFSET_S, LEAST_REACH_S, Odometry, Reading
from jlas_ros.core.intake.refusals import EVENT_S
from jlas_ros.core.results import Level, Notice
from jlas_ros.core.tracking.carrier import Carrier
from jlas_ros.core.tracking.clock_offset import ClockOffset
from jlas_ros.core.tracking.heading import Hint
from jlas_ros.core.tracking.reversing import Reversing

_TURN_RAD_S, _TURN_RAD_S2 = 1.0, 2.0  # as a robot turns, an error of time becomes one of heading
_SMALL_CHANGE_S = 0.125  # of the offset, which is not worth a new start
_LEVER_TOLERANCE_M = 0.1  # what antennas' patterns may feign
_SURE_HEADING_RAD = math.pi / 8
_MOST_REVERSING_M = 5.0  # past the travel forwards; a body that seems to is facing the other way


class OdometryCheck:
    def __init__(self, carrier: Carrier, odometry: Odometry) -> None:
        self.lever_m = 0j  # the error of the lever arm, while it is believed
        self._name, self._odometry = carrier.name, odometry
        self._has_one_tag = not carrier.spread_m2  # or several in one place
        self._clock = ClockOffset(carrier.centre)
        self._reversing = Reversing(carrier.centre)
        self._is_unsigned = False
        self._forward_m = 0.0  # the travel, less that in reverse
        self._last: Reading | None = None
        self._is_pending = False  # a contradiction that may yet prove to be no slip
        self._contradicted_s = -math.inf
        self._follows_a_jump = False  # of the stamps
        odometry.offset_s, odometry.direction, odometry.is_usable = 0.0, 1.0, True

    def heading_rad2(self) -> float:
        """What covers the offsets that are not ruled out, and a wrong guess of the front."""
        if not self._has_one_tag:
            return 0.0
        reach_s, rate_rad_s = self._clock.reach_s, abs(self._last.twist.yaw) if self._last else 0.0
        turn = reach_s * (rate_rad_s + _TURN_RAD_S2 * reach_s / 2)
        return ((math.pi if self._is_unsigned else min(turn, math.pi)) / COVERED_SIGMAS) ** 2

    def add_sample(self, reading: Reading) -> None:
        self._clock.add_odometry(reading.time_s + self._odometry.offset_s, reading.path)
        if self._last:
            step_m = self._last.path.to(reading.path).position.real
            self._forward_m += step_m
            self._reversing.add(step_m * self._odometry.direction, reading)
        self._last = reading

    def suspect(self, free: Filter, hint: Hint | None, reading: Reading, is_sure: bool) -> None:
        """The radio differs from the wheels. The hint has the way that they face."""
        self._follows_a_jump = self._clock.may_explain_a_contradiction()
        # Wheels that slip in a turn can feign a reversal, so the first needs a sure heading.
        is_telling = hint and (self._is_unsigned or hint.yaw_rad < _SURE_HEADING_RAD)
        self._reversing.suspect(free, hint.pose.yaw if hint and is_telling else math.nan, reading)
        self._is_pending |= is_sure

    def correct(self, free: Filter, reading: Reading | None) -> float | None:
        """Takes one blink. If the odometry's path is now read in another way, it gives the angle by
        which that may have turned the heading.
        """
        odometry, clock = self._odometry, self._clock
        clock.add_position(free.time_s, free.centre)
        change_s = abs(clock.offset_s - odometry.offset_s)
        if odometry.is_usable == bool(clock.far_s):
            change_s = math.inf
        odometry.offset_s, odometry.is_usable = clock.offset_s, not clock.far_s
        if change_s > _SMALL_CHANGE_S:
            odometry.direction, self._is_unsigned = 1.0, False  # a wrong clock can feign that
            self._acquit()
            return change_s * _TURN_RAD_S / 2
        if odometry.direction < 0 and self._has_one_tag and self._forward_m < -_MOST_REVERSING_M:
            odometry.direction, self._forward_m = 1.0, -self._forward_m
            return math.pi
        if reading and self._reversing.is_shown(free, reading):
            odometry.direction, self._is_unsigned = -odometry.direction, True
            self._acquit()
            return 0.0
        if self._is_pending and not (reading and self._reversing.is_undecided(reading)):
            self._is_pending, self._contradicted_s = False, free.time_s
        return None

    def check_lever(self, errors: WheelErrors) -> None:
        margin_m = 0.0 if self.lever_m else COVERED_SIGMAS * math.sqrt(errors.lever_m2)
        is_off = self._clock.is_known and abs(errors.lever_m) > _LEVER_TOLERANCE_M + margin_m
        self.lever_m = errors.lever_m if is_off else 0j

    def fault(self, now_s: float) -> tuple[str, str] | None:
        """Why the odometry cannot be used: the notice's kind, and what follows the body's name."""
        if far_s := self._clock.far_s:
            return "odometry_clock", (
                "is tracked by radio alone, since its odometry is stamped about"
                f" {_ahead(far_s)} the reports. Synchronize the two computers' clocks."
            )
        ahead_s = self._odometry.latest_s - now_s
        # A first sample that is about due only waits for its time.
        is_due = -LEAST_REACH_S < ahead_s < LEAST_REACH_S + LARGEST_OFFSET_S
        if math.isfinite(ahead_s) and not is_due and self._odometry.at(now_s) is None:
            return "odometry_missing", (
                "has no odometry for the present, and is tracked by radio alone. Its last sample is"
                f" stamped {_ahead(ahead_s)} the reports: it has stopped, or its computer's clock"
                " differs."
            )
        return None

    def notices(self, now_s: float) -> list[Notice]:
        texts = dict([fault]) if (fault := self.fault(now_s)) else {}
        if abs(now_s - self._contradicted_s) < EVENT_S:
            texts["odometry_contradicted"] = (
                "did not move as its odometry says, so its track started again from the radio. "
            ) + (
                "It was carried, or its wheels slipped. If this goes on, check its units."
                if self._clock.is_known and not self._follows_a_jump
                else "The cause is not yet known; it may be a computer's clock."
            )
        if self._is_unsigned:
            texts["odometry_unsigned"] = (
                "has odometry that counts forward while it reverses. The track notices that only"
                " after half a metre each time. Give the encoders' counts their sign."
            )
        if lever_m := self.lever_m:
            texts["odometry_lever"] = (
                f"turns as if its tags' place were {lever_m.real:+.2f} m in x and"
                f" {lever_m.imag:+.2f} m in y from the site file's. The track corrects for this"
                " lever arm, and its covariance grows by as much. Measure"
                f" bodies.{self._name}.tags from the point whose motion the odometry gives, such"
                " as the middle of the driven axle."
            )
        return [self._notice(kind, Level.WARN, text) for kind, text in texts.items()]

    def findings(self) -> list[Notice]:
        if not (offset_s := self._clock.offset_s):
            return []
        text = (
            f"has odometry that is stamped {_ahead(offset_s)} the reports. The track corrects for"
            " that."
        )
        return [self._notice("odometry_offset", Level.OK, text)]

    def _acquit(self) -> None:
        self._is_pending, self._contradicted_s = False, -math.inf

    def _notice(self, kind: str, level: Level, text: str) -> Notice:
        return Notice(f"{kind} {self._name}", "", level, f"Body {self._name} {text}")


def _ahead(seconds: float) -> str:
    return f"{abs(seconds):.1f} s {'ahead of' if seconds > 0 else 'behind'}"
