"""What a robot's wheels make of its way: dead reckoning, with errors that grow as it drives."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jlas_ros.sim.drive import Pose, rolled, wrapped
from jlas_ros.sim.robot_parts import Odometry
from jlas_ros.sim.schedule import STEP_S, STEPS_PER_S


class WheelSample(NamedTuple):
    """The first five are the arguments of `Engine.add_odometry`."""

    time_s: float
    body: str
    x: float  # m, in the body's odom frame
    y: float
    yaw: float  # rad
    speed_m_s: float
    yaw_rate: float  # rad/s


class Wheels:
    def __init__(self, body: str, odometry: Odometry, rng: np.random.Generator) -> None:
        self._body = body
        self._odometry = odometry
        self._rng = rng
        self._restarts = {round(at_s * STEPS_PER_S) for at_s in odometry.restarts_s}
        self._pose: Pose = 0.0, 0.0, 0.0
        self._taken = 0

    def advance(self, step: int, speed_m_s: float, turn_rad_s: float) -> list[WheelSample]:
        """The samples of a step in which the wheels turn at these rates."""
        odometry = self._odometry
        if step in self._restarts:
            self._pose = 0.0, 0.0, 0.0
        read_m_s = speed_m_s * (1 + odometry.scale_error)
        read_rad_s = turn_rad_s * (1 + odometry.turn_scale_error) + speed_m_s * odometry.veer_rad_m
        along, around = self._rng.normal(size=2).tolist()
        distance_m, turn_rad = abs(speed_m_s) * STEP_S, abs(turn_rad_s) * STEP_S
        read_m = read_m_s * STEP_S + along * odometry.noise_m * math.sqrt(distance_m)
        read_rad = read_rad_s * STEP_S
        read_rad += around * odometry.turn_noise_rad * math.sqrt(distance_m + turn_rad)

        samples = []
        while (time_s := self._taken / odometry.rate_hz) < (step + 1) / STEPS_PER_S:
            self._taken += 1
            if not any(outage.holds(time_s) for outage in odometry.outages):
                share = time_s * STEPS_PER_S - step
                x, y, yaw = rolled(self._pose, read_m * share, read_rad * share)
                samples.append(
                    WheelSample(time_s, self._body, x, y, wrapped(yaw), read_m_s, read_rad_s)
                )
        self._pose = rolled(self._pose, read_m, read_rad)
        return samples
