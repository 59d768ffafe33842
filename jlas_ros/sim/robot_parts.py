"""A scenario's `robots`. Each field is a key of the file; an error starts with the key."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from jlas_ros.errors import JlasError
from jlas_ros.sim.parts import require_area, require_between, require_period

_MOTIONS = ("walk", "still", "waypoints", "driven")


@dataclass(frozen=True, kw_only=True)
class Period:
    from_s: float = 0.0
    until_s: float = math.inf

    def __post_init__(self) -> None:
        require_period(self.from_s, self.until_s)

    def holds(self, time_s: float) -> bool:
        return self.from_s <= time_s < self.until_s


@dataclass(frozen=True, kw_only=True)
class Silence(Period):
    """A time in which no anchor hears the robot."""

    tags: Sequence[str] = ()  # by default all of its tags


@dataclass(frozen=True, kw_only=True)
class Slip(Period):
    """A time in which the robot makes only a share of the way that its wheels turn."""

    grip: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between(self, 0, 1, "grip")


@dataclass(frozen=True, kw_only=True)
class Carry:
    """The robot is lifted, and set down elsewhere. Its wheels stop meanwhile."""

    at_s: float
    to: tuple[float, float]
    turn_deg: float = 0.0
    takes_s: float = 2.0

    def __post_init__(self) -> None:
        require_between(self, 0, 1e9, "at_s", "takes_s")


@dataclass(frozen=True, kw_only=True)
class Odometry:
    rate_hz: float = 20.0
    scale_error: float = 0.0  # 0.02: distances read 2% too long
    turn_scale_error: float = 0.0  # the same for turns
    veer_rad_m: float = 0.0  # the turn to the left that it reads in a straight metre
    noise_m: float = 0.005  # standard deviation of the distance after a metre
    turn_noise_rad: float = 0.005  # and of the heading, after a metre or a turn of a radian
    outages: Sequence[Period] = ()  # no samples, though the wheels are still counted
    restarts_s: Sequence[float] = ()  # when it starts again from zero

    def __post_init__(self) -> None:
        require_between(self, 0.001, 1000, "rate_hz")
        require_between(self, -0.9, 10, "scale_error", "turn_scale_error")
        require_between(self, -10, 10, "veer_rad_m")
        require_between(self, 0, 10, "noise_m", "turn_noise_rad")


@dataclass(frozen=True, kw_only=True)
class Trajectory:
    """The robot's own poses in its map, as a SLAM gives them."""

    site_xy: tuple[float, float] = (0.0, 0.0)  # the site's origin in the map
    site_yaw_deg: float = 0.0
    time_offset_s: float = 0.0  # by which its stamps are ahead of the log's
    rate_hz: float = 10.0
    noise_m: float = 0.02  # standard deviation of x and of y
    noise_deg: float = 0.5
    lasts_s: float = 3.0  # the time constant of those errors

    def __post_init__(self) -> None:
        require_between(self, -360, 360, "site_yaw_deg")
        require_between(self, -1e10, 1e10, "time_offset_s")
        require_between(self, 0.001, 100, "rate_hz")
        require_between(self, 0, 180, "noise_m", "noise_deg")
        require_between(self, 0.001, 1e6, "lasts_s")


@dataclass(frozen=True, kw_only=True)
class Robot:
    """How one of the site's bodies drives."""

    motion: str = "walk"  # to one random position in the area after another
    start: tuple[float, float] | None = None  # by default the first waypoint, or anywhere
    heading_deg: float | None = None  # at the start; by default any
    area: tuple[float, float, float, float] | None = None  # x and y from, x and y to
    height: float = 0.0  # of its origin, on a 3-D site
    waypoints: Sequence[tuple[float, float]] = ()
    speed_m_s: float = 1.0
    acceleration_m_s2: float = 1.0
    turn_rad_s: float = 1.0
    rate_hz: float = 10.0  # of each of its tags
    odometry: Odometry | None = None
    trajectory: Trajectory | None = None
    pauses: Sequence[Period] = ()
    silences: Sequence[Silence] = ()
    slips: Sequence[Slip] = ()
    carries: Sequence[Carry] = ()

    def __post_init__(self) -> None:
        if self.motion not in _MOTIONS:
            raise JlasError(f"motion: {self.motion!r} is not one of {', '.join(_MOTIONS)}")
        if (self.motion == "waypoints") != bool(len(self.waypoints)):
            raise JlasError("waypoints: go together with 'motion: waypoints'")
        require_area(self.area, self.start)
        require_between(self, 0, 100, "speed_m_s")
        require_between(self, 0.001, 100, "acceleration_m_s2", "turn_rad_s")
        require_between(self, 0.001, 1000, "rate_hz")
