"""Takes in all bodies' odometry, for the tracks and for the calibration."""

from __future__ import annotations

import math

from jlas_ros.core.intake.odometry import LEVEL, Odometry, Pose, Tilt
from jlas_ros.core.intake.refusals import EVENT_S
from jlas_ros.core.results import Level, Notice
from jlas_ros.core.site import Site

_LARGEST = 1e11  # of a time or a coordinate
_STEEPEST_RAD = math.pi / 4

# Of a tag: its body's x, y and yaw on the odometry's path, the number of that stretch of the path,
# and its own x and y on the body.
TagOdometry = tuple[float, ...]
NO_ODOMETRY: TagOdometry = (math.nan,) * 6


class OdometryIntake:
    def __init__(self, site: Site) -> None:
        self.bodies = {name: Odometry() for name in site.bodies}
        self._site = site
        self._refusal, self._refused_s = "", -math.inf

    def add(self, time_s: float, body: str, x: float, y: float, yaw: float, tilt: Tilt) -> None:
        if body not in self.bodies:
            self._refuse(
                f"Odometry came for {body[:80]!r}, which is no body of the site file. Add it under"
                " bodies."
            )
        elif not abs(time_s) + abs(x) + abs(y) + abs(yaw) < _LARGEST:
            self._refuse(
                f"A sample of the odometry of {body} is not finite, and was left out. Check its"
                " driver."
            )
        else:
            if not math.hypot(*tilt) < _STEEPEST_RAD:
                self._refuse(
                    f"The odometry of {body} has a roll or a pitch that no robot drives at, so it"
                    " is taken to be level. They must be in radians, with z up."
                )
                tilt = LEVEL
            self.bodies[body].add(time_s, Pose(complex(x, y), yaw), tilt)

    def of_tag(self, tag: str, time_s: float) -> TagOdometry:
        body = self._site.carriers.get(tag)
        if body is None or not (reading := self.bodies[body].at(time_s)):
            return NO_ODOMETRY
        x, y, z = self._site.bodies[body].tags[tag]
        # A level body would be here, to have the tag where the tilt puts it.
        at, yaw = reading.path.then(Pose(reading.tilt.level(x, y, z) - complex(x, y)))
        return at.real, at.imag, yaw, reading.stretch, x, y

    def forget_refusal(self) -> None:
        self._refusal = ""

    def notices(self, now_s: float) -> list[Notice]:
        if self._refusal and math.isnan(self._refused_s):
            self._refused_s = now_s
        if self._refusal and now_s <= self._refused_s + EVENT_S:
            return [Notice("bad_odometry", "", Level.WARN, self._refusal)]
        return []

    def _refuse(self, text: str) -> None:
        self._refusal, self._refused_s = text, math.nan  # it counts from when it is first listed
