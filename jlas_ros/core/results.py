"""What the engine gives back."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, IntEnum

from jlas_ros.core.arrays import Floats


@dataclass(slots=True)
class Fix:
    """Where a tag was at one blink."""

    time_s: float  # host time of the blink's first report, less any long delay of the network
    agent_id: str
    seq: int
    position: Floats  # (3,) m, in the site's frame
    covariance: Floats  # (3, 3) m^2, positive definite even where the height is given
    links: int  # anchors that heard the blink
    nlos: tuple[str, ...]  # the anchors among them that were rejected


# A height from the site file is taken to be right to this standard deviation.
GIVEN_HEIGHT_STD_M = 0.05
# Arrival times say nothing of orientation. Fusion filters invert the matrix, so it stays finite.
ORIENTATION_VARIANCE = 1e6  # rad^2


@dataclass(slots=True)
class Track:
    """The motion of a body, or of a tag that is on none, at one blink or odometry sample.

    All is in the site's frame. An unknown heading is NaN, with `ORIENTATION_VARIANCE`.
    """

    time_s: float
    name: str  # the body's, or the tag's id
    is_body: bool
    position: Floats  # (3,) m, of the body's origin
    yaw: float  # rad
    velocity: Floats  # (3,) m/s
    yaw_rate: float  # rad/s; NaN if neither the wheels nor the tags tell it
    covariance: Floats  # (4, 4) of x, y, z and yaw, positive definite
    rate_covariance: Floats  # (4, 4) of their rates
    odometry: tuple[float, float, float] | None = None  # x, y, yaw in the odom frame at that time
    bound_m: float = math.inf  # a horizontal error that at most one track in a thousand passes


class ClockState(str, Enum):
    UNHEARD = "unheard"  # no report yet
    ACQUIRING = "acquiring"  # heard, but its clock is not known yet
    SYNCHRONIZED = "synchronized"
    SILENT = "silent"  # heard once, but not lately
    DISTRUSTED = "distrusted"  # its reports contradict its surveyed position


@dataclass(frozen=True)
class Clock:
    """One anchor's clock against the mean of the anchors that it is synchronized with.

    The numbers are NaN while the clock is unknown.
    """

    anchor_id: str
    state: ClockState
    offset_ns: float
    skew_ppm: float
    offset_std_ns: float


class Level(IntEnum):
    """The values are those of diagnostic_msgs/DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2
    STALE = 3


@dataclass(frozen=True)
class Notice:
    """Something that the user should know, in the words that every output shows."""

    kind: str  # with `subject`, it identifies the notice while its text changes
    subject: str  # an anchor's or a tag's id, or "" for the whole site
    level: Level
    text: str


@dataclass(frozen=True)
class AnchorHealth:
    anchor_id: str
    state: ClockState
    level: Level
    text: str
    reports: int
    nlos_share: float  # of its recent links; NaN before the first fix
    residual_m: float  # RMS of its recent line-of-sight residuals; NaN before the first fix


@dataclass(frozen=True)
class TagHealth:
    agent_id: str
    level: Level
    text: str
    blinks: int
    fixes: int


@dataclass(frozen=True)
class Health:
    """The present state. A notice is listed while it holds, and an event for some seconds."""

    notices: tuple[Notice, ...]
    anchors: tuple[AnchorHealth, ...]
    tags: tuple[TagHealth, ...]  # a tag leaves this list when its state is freed
    counts: Mapping[str, int]  # since the start: reports, blinks, fixes, and each kind of refusal
    noise_ns: float  # the learned standard deviation of an arrival time; NaN while unknown
    findings: tuple[Notice, ...] = ()  # systematic errors that are allowed for; none is a warning
