"""Where a robot's own SLAM puts it: in a map of its own, on its own clock, and a little off."""

from __future__ import annotations

import cmath
import math

import numpy as np

from jlas_ros.io.trajectories.odometry_file import LevelSample
from jlas_ros.sim.drive import wrapped
from jlas_ros.sim.fleet import BodyTruth
from jlas_ros.sim.robot_parts import Trajectory
from jlas_ros.sim.schedule import STEP_S


class Slam:
    def __init__(self, trajectory: Trajectory, rng: np.random.Generator) -> None:
        self._trajectory = trajectory
        self._rng = rng
        self._errors = rng.normal(size=3)  # of x, y and yaw, in standard deviations
        self._taken = 0

    def advance(self, body: BodyTruth) -> list[LevelSample]:
        """The sample that is due at this step, if one is. Call it for each step, in order."""
        trajectory = self._trajectory
        if body.time_s + STEP_S / 2 < self._taken / trajectory.rate_hz:
            return []
        self._taken += 1
        kept = math.exp(-1 / (trajectory.rate_hz * trajectory.lasts_s))
        self._errors = kept * self._errors + math.sqrt(1 - kept**2) * self._rng.normal(size=3)
        turn = math.radians(trajectory.site_yaw_deg)
        position = complex(*trajectory.site_xy) + cmath.rect(1, turn) * complex(*body.position[:2])
        position += trajectory.noise_m * complex(*self._errors[:2])
        yaw = wrapped(body.yaw + turn + math.radians(trajectory.noise_deg) * self._errors.item(2))
        return [
            (body.time_s + trajectory.time_offset_s, body.name, position.real, position.imag, yaw)
        ]
