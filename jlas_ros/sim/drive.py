"""A robot with a differential drive, which steers for one goal after another, or is driven."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from jlas_ros.core.site import Site
from jlas_ros.sim.robot_parts import Carry, Robot
from jlas_ros.sim.schedule import STEP_S, STEPS_PER_S

Pose = tuple[float, float, float]  # x, y, and a yaw that is not wrapped
Command = tuple[float, float]  # the speed in m/s, and the turn rate in rad/s

_REACHED_M = 0.2
_STEERING_S = 0.5  # in which it reaches its full turn rate, and means to undo a heading error


def rolled(pose: Pose, distance_m: float, turn_rad: float) -> Pose:
    """The pose after a short arc."""
    x, y, yaw = pose
    midway = yaw + turn_rad / 2
    return x + distance_m * math.cos(midway), y + distance_m * math.sin(midway), yaw + turn_rad


def wrapped(angle: float) -> float:
    return math.remainder(angle, math.tau)


class Drive:
    def __init__(self, robot: Robot, site: Site, rng: np.random.Generator) -> None:
        self._robot = robot
        heading = rng.uniform(-math.pi, math.pi)
        if robot.heading_deg is not None:
            heading = math.radians(robot.heading_deg)
        self._goals = (
            itertools.cycle(robot.waypoints) if robot.waypoints else _anywhere(robot, site, rng)
        )
        x, y = next(self._goals) if robot.start is None else robot.start
        self._goal, self._goal_after = next(self._goals), next(self._goals)
        self.pose: Pose = x, y, heading
        self.speed_m_s = self.turn_rad_s = 0.0  # of the wheels, whether or not they grip

    def advance(self, step: int, command: Command) -> None:
        robot, time_s = self._robot, step / STEPS_PER_S
        carry = next((each for each in robot.carries if step in _steps_of(each)), None)
        if carry:
            self.speed_m_s = self.turn_rad_s = 0.0
            self.pose = _carried(self.pose, carry, step)
            return
        rests = robot.motion == "still" or any(pause.holds(time_s) for pause in robot.pauses)
        if rests:
            speed_m_s, turn_rad_s = 0.0, 0.0
        elif robot.motion == "driven":
            speed_m_s, turn_rad_s = map(_limited, command, (robot.speed_m_s, robot.turn_rad_s))
        else:
            speed_m_s, turn_rad_s = self._steer()
        self.speed_m_s += _limited(speed_m_s - self.speed_m_s, robot.acceleration_m_s2 * STEP_S)
        self.turn_rad_s += _limited(
            turn_rad_s - self.turn_rad_s, robot.turn_rad_s * STEP_S / _STEERING_S
        )
        grip = min((slip.grip for slip in robot.slips if slip.holds(time_s)), default=1.0)
        self.pose = rolled(
            self.pose, self.speed_m_s * grip * STEP_S, self.turn_rad_s * grip * STEP_S
        )

    def _steer(self) -> Command:
        robot, position = self._robot, self.pose[:2]
        if math.dist(position, self._goal) < _REACHED_M:
            self._goal, self._goal_after = self._goal_after, next(self._goals)
        distance_m, bearing = math.dist(position, self._goal), _bearing(position, self._goal)
        if distance_m < _REACHED_M:
            return 0.0, 0.0
        error = wrapped(bearing - self.pose[2])
        corner = _bearing(self._goal, self._goal_after) - bearing
        at_corner_m_s = robot.speed_m_s * max(math.cos(corner), 0.0)
        braking_m = distance_m - _REACHED_M / 2
        speed_m_s = min(
            robot.speed_m_s * max(math.cos(error), 0.0),
            math.sqrt(at_corner_m_s**2 + 2 * robot.acceleration_m_s2 * braking_m),
            # Any faster, and the goal would be inside its tightest circle.
            robot.turn_rad_s * distance_m / (2 * abs(math.sin(error)) + 1e-9),
        )
        return speed_m_s, _limited(error / _STEERING_S, robot.turn_rad_s)


def _anywhere(robot: Robot, site: Site, rng: np.random.Generator) -> Iterator[tuple[float, float]]:
    floor = site.anchor_positions[:, :2]
    area = robot.area or (*floor.min(axis=0), *floor.max(axis=0))
    while True:
        x, y = rng.uniform(area[:2], area[2:]).tolist()
        yield x, y


def _steps_of(carry: Carry) -> range:
    first = round(carry.at_s * STEPS_PER_S)
    return range(first, first + max(round(carry.takes_s * STEPS_PER_S), 1))


def _carried(pose: Pose, carry: Carry, step: int) -> Pose:
    """One step further on a straight way, at an even pace."""
    (x, y, yaw), steps = pose, _steps_of(carry)
    left = steps.stop - step
    turn_rad = math.radians(carry.turn_deg) / len(steps)
    return x + (carry.to[0] - x) / left, y + (carry.to[1] - y) / left, yaw + turn_rad


def _bearing(origin: Sequence[float], target: Sequence[float]) -> float:
    return math.atan2(target[1] - origin[1], target[0] - origin[0])


def _limited(value: float, limit: float) -> float:
    return max(-limit, min(value, limit))
