"""A carrier's Kalman filter, with a few hypotheses of which links are blocked.

The functions take many filters at once, since numpy costs more for a call than for a number.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from operator import attrgetter

import numpy as np

from jlas_ros._kernel.model import RangeModel
from jlas_ros.core.arrays import Floats
from jlas_ros.core.results import Fix
from jlas_ros.core.tracking import briskness, motion
from jlas_ros.core.tracking.carrier import Carrier
from jlas_ros.core.tracking.hypotheses import HYPOTHESES, filled_up
from jlas_ros.core.tracking.motion import HEADING, PLACE, SIZE, VELOCITY, YAW_RATE, Gaussians, Steps
from jlas_ros.core.tracking.odometry import Pose, Reading

_FIRST_STD_M = 0.3  # about the first fix, which is counted again with its links
_FIRST_STDS_M_S = np.array([2.0, 2.0, 0.5])
_FIRST_STD_RAD_S = 1.0
_NO_WAY = Pose()


@dataclass(slots=True, eq=False)
class Filter:
    """With a `reading`, the wheels drive it. Otherwise it keeps its velocity, more or less."""

    carrier: Carrier
    time_s: float
    reading: Reading | None  # of the odometry, at that time
    states: Gaussians  # (H,) the likeliest first
    log_weights: Floats  # (H,)
    briskness: Floats  # (3,)
    gains: Floats  # (3, M) how far an error that lasts on a link has moved the place
    lasting_m2: Floats  # (3, 3) what such errors add to the covariance
    biases_m2: float = 0.0  # along each axis: the part of it that differs from tag to tag
    calibration: tuple[RangeModel, Floats] | None = None  # its last links' model and levels
    trends: Floats = field(default_factory=lambda: np.zeros(4))
    faults: dict[str, Floats] = field(default_factory=dict)  # by tag; see `faults`

    @classmethod
    def started(cls, carrier: Carrier, fix: Fix) -> Filter:
        arm, climbs = carrier.arms[fix.agent_id], carrier.climbs
        mean, covariance = np.zeros(SIZE), np.zeros((SIZE, SIZE))
        mean[PLACE] = fix.position - [0.0, 0.0, arm[2]]
        covariance[PLACE, PLACE] = fix.covariance + np.eye(3) * (_FIRST_STD_M**2 + arm @ arm)
        covariance[VELOCITY, VELOCITY] = np.diag(_FIRST_STDS_M_S**2 * [1, 1, climbs])
        covariance[HEADING, HEADING] = motion.UNKNOWN_HEADING
        covariance[YAW_RATE, YAW_RATE] = _FIRST_STD_RAD_S**2 * (carrier.spread_m2 > 0)
        if not climbs:
            covariance[2], covariance[:, 2], covariance[2, 2] = 0.0, 0.0, motion.KNOWN_M2
        size = SIZE if carrier.is_body else motion.TAG_SIZE
        states, log_weights = (
            Gaussians(mean[None, :size], covariance[None, :size, :size]),
            np.zeros(1),
        )
        unknown = np.zeros((3, carrier.anchor_count)), np.zeros((3, 3))
        return cls(carrier, fix.time_s, None, states, log_weights, briskness.FREE[1], *unknown)

    def on_wheels(self, reading: Reading) -> Filter:
        """A copy that wheels drive from here on, with no idea yet of their errors."""
        kept = np.ones(SIZE)
        kept[[VELOCITY.start, VELOCITY.start + 1, YAW_RATE]] = 0.0
        covariances = self.states.covariances * np.outer(kept, kept)
        covariances[:, motion.WHEEL_ERRORS, motion.WHEEL_ERRORS] = np.diag(motion.WHEEL_STDS**2)
        return replace(
            self,
            reading=reading,
            states=Gaussians(self.states.means * kept, covariances),
            briskness=briskness.WHEELED[1],
            faults=dict(self.faults),
        )

    def velocity_ahead(self) -> complex:
        """The origin's velocity in the body's frame, by the likeliest hypothesis with no wheels."""
        vx, vy, _, cos, sin, yaw_rate = self.states.means[0, 3 : YAW_RATE + 1].tolist()
        turning = 1j * yaw_rate * self.carrier.offset
        return complex(vx, vy) * complex(cos, -sin) - turning

    def snapshot(self) -> Filter:
        """It shares the arrays, which an update replaces and never changes."""
        return Filter(*_fields_of(self))


_fields_of = attrgetter(*(each.name for each in fields(Filter)))


def stacked(filters: Sequence[Filter], spare: int = 0) -> tuple[Gaussians, Floats]:
    """(N, H) states and log weights, with room for `spare` more hypotheses as far as H allows."""
    counts = np.array([len(each.log_weights) for each in filters])
    log_weights = np.concatenate([each.log_weights for each in filters])
    cells, log_weights = filled_up(log_weights, counts, min(counts.max() + spare, HYPOTHESES))
    means = np.concatenate([each.states.means for each in filters])
    covariances = np.concatenate([each.states.covariances for each in filters])
    return Gaussians(means.take(cells, axis=0), covariances.take(cells, axis=0)), log_weights


def steps_to(
    filters: Sequence[Filter], times_s: Sequence[float], readings: Sequence[Reading | None]
) -> Steps:
    """`readings` are the odometry at those times, for the filters that have wheels."""
    rows = []
    for each, time_s, reading in zip(filters, times_s, readings, strict=True):
        carrier, wheeled = each.carrier, each.reading is not None
        way = each.reading.path.to(reading.path) if each.reading and reading else _NO_WAY
        turns = wheeled or carrier.spread_m2 > 0
        rows.append((time_s - each.time_s, wheeled, *way, carrier.offset, carrier.climbs, turns))
    *columns, climbs, turning = zip(*rows, strict=True)
    noise = np.array([each.briskness for each in filters])
    noise[:, 1:] *= np.array([climbs, turning]).T
    seconds, on_wheels, shifts_m, turns_rad, centres_m = map(np.array, columns)
    return Steps(seconds, on_wheels, shifts_m, turns_rad, centres_m, noise)


def roll_on(each: Filter, reading: Reading) -> None:
    """Drive a filter on its wheels alone."""
    steps = steps_to([each], [reading.time_s], [reading])
    each.states = motion.predict(stacked([each])[0], steps).take(0)
    each.time_s, each.reading = reading.time_s, reading
