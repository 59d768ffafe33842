"""A carrier's Kalman filter, with a few hypotheses of which links are blocked.

The functions take many filters at once, since numpy costs more for a call than for a number.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.links import RangeModel
from jlas_ros.core.results import Fix
from jlas_ros.core.tracking import briskness, motion
from jlas_ros.core.tracking.carrier import Carrier
from jlas_ros.core.tracking.motion import HEADING, PLACE, SIZE, VELOCITY, YAW_RATE, Gaussians, Steps
from jlas_ros.core.tracking.odometry import Pose, Reading

HYPOTHESES = 8
UNLIKELY = -1e9  # the log weight of a hypothesis that is not in use
_FIRST_STD_M = 0.3  # about the first fix, which is counted again with its links
_FIRST_STDS_M_S = np.array([2.0, 2.0, 0.5])
_FIRST_STD_RAD_S = 1.0


@dataclass(slots=True, eq=False)
class Filter:
    """With a `reading`, the wheels drive it. Otherwise it keeps its velocity, more or less."""

    carrier: Carrier
    time_s: float
    reading: Reading | None  # of the odometry, at that time
    states: Gaussians  # (H,)
    log_weights: Floats  # (H,)
    briskness: Floats  # (3,)
    gains: Floats  # (3, M) how far an error that lasts on a link has moved the place
    lasting_m2: Floats  # (3, 3) what such errors add to the covariance
    biases_m2: float = 0.0  # along each axis: the part of it that differs from tag to tag
    calibration: tuple[RangeModel, Floats] | None = None  # its last links' model and levels
    trends: Floats = field(default_factory=lambda: np.zeros(4))
    faults: dict[str, Floats] = field(default_factory=dict)  # by tag; see `Innovations`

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
        states = Gaussians(np.tile(mean, (HYPOTHESES, 1)), np.tile(covariance, (HYPOTHESES, 1, 1)))
        log_weights = np.where(np.arange(HYPOTHESES), UNLIKELY, 0.0)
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
        turning = 1j * yaw_rate * complex(*self.carrier.centre[:2])
        return complex(vx, vy) * complex(cos, -sin) - turning

    def limit_briskness(self, wanted: Floats) -> None:
        lowest, _, highest = briskness.WHEELED if self.reading else briskness.FREE
        self.briskness = np.minimum(np.maximum(wanted, lowest), highest)


def stacked(filters: Sequence[Filter]) -> tuple[Gaussians, Floats]:
    """(N, H) states and log weights."""
    means = np.array([each.states.means for each in filters])
    covariances = np.array([each.states.covariances for each in filters])
    return Gaussians(means, covariances), np.array([each.log_weights for each in filters])


def steps_to(
    filters: Sequence[Filter], times_s: Sequence[float], readings: Sequence[Reading | None]
) -> Steps:
    """`readings` are the odometry at those times, for the filters that have wheels."""
    ways = [
        each.reading.path.to(reading.path) if each.reading and reading else Pose()
        for each, reading in zip(filters, readings, strict=True)
    ]
    active = [
        (True, each.carrier.climbs, bool(each.reading or each.carrier.spread_m2))
        for each in filters
    ]
    return Steps(
        np.subtract(times_s, [each.time_s for each in filters]),
        np.array([each.reading is not None for each in filters]),
        np.array([way.place for way in ways]),
        np.array([way.yaw for way in ways]),
        np.array([complex(*each.carrier.centre[:2]) for each in filters]),
        np.array([each.briskness for each in filters]) * active,
    )


def roll_on(each: Filter, reading: Reading) -> None:
    """Drive a filter on its wheels alone."""
    steps = steps_to([each], [reading.time_s], [reading])
    each.states = motion.predict(stacked([each])[0], steps).take(0)
    each.time_s, each.reading = reading.time_s, reading
