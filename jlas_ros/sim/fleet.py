"""The robots of a scenario: where they and their tags truly are, and what their wheels read."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.sim.drive import Command, Drive, wrapped
from jlas_ros.sim.scenario import Scenario
from jlas_ros.sim.schedule import STEPS_PER_S, Stretch
from jlas_ros.sim.wheels import Wheels, WheelSample

Driver = Callable[[str, float], Command]  # for a driven robot's name, at a time


@dataclass(slots=True)
class BodyTruth:
    """A robot at one moment, in the site's frame."""

    time_s: float
    name: str
    position: Floats  # (3,) m, of its origin
    yaw: float  # rad
    velocity: Floats  # (3,) m/s
    yaw_rate: float  # rad/s


class Fleet:
    def __init__(self, scenario: Scenario, rng: np.random.Generator, driver: Driver | None) -> None:
        self._scenario, self._driver = scenario, driver
        self._drives: dict[str, Drive] = {}
        self._wheels: dict[str, Wheels] = {}
        for name, robot in scenario.robots.items():
            # Streams of their own, so that odometry changes no path, nor one robot another's.
            drive_rng, wheel_rng = map(np.random.default_rng, rng.integers(1 << 63, size=2))
            self._drives[name] = Drive(robot, scenario.site, drive_rng)
            if robot.odometry:
                self._wheels[name] = Wheels(name, robot.odometry, wheel_rng)
        self._senders = {name: i for i, name in enumerate(scenario.transmitter_ids)}

    def drive(
        self, stretch: Stretch, positions: Floats
    ) -> tuple[list[list[WheelSample]], list[list[BodyTruth]]]:
        """Each step's samples and true states. Call it once for each stretch, in order.

        It fills in the rows of the (B, 3) `positions` whose blinks come from a robot.
        """
        samples: list[list[WheelSample]] = [[] for _ in range(stretch.steps)]
        truths: list[list[BodyTruth]] = [[] for _ in range(stretch.steps)]
        for name, drive in self._drives.items():
            poses = [drive.pose]
            for i, step in enumerate(range(stretch.first_step, stretch.first_step + stretch.steps)):
                drive.advance(
                    step, self._driver(name, step / STEPS_PER_S) if self._driver else (0, 0)
                )
                poses.append(drive.pose)
                if wheels := self._wheels.get(name):
                    samples[i] += wheels.advance(step, drive.speed_m_s, drive.turn_rad_s)
            path = np.insert(np.array(poses, float), 2, self._scenario.robots[name].height, axis=1)
            rates = np.diff(path, axis=0) * STEPS_PER_S  # of x, y, z and yaw
            for i, time_s in enumerate(stretch.step_starts_s.tolist()):
                yaw, yaw_rate = wrapped(path.item(i, 3)), rates.item(i, 3)
                truths[i].append(BodyTruth(time_s, name, path[i, :3], yaw, rates[i, :3], yaw_rate))
            self._place_tags(name, stretch, path, rates, positions)
        return [sorted(of_step) for of_step in samples], truths

    def _place_tags(
        self, name: str, stretch: Stretch, path: Floats, rates: Floats, positions: Floats
    ) -> None:
        for tag, (forward, left, up) in self._scenario.site.bodies[name].tags.items():
            blinks = stretch.sender == self._senders[tag]
            steps = stretch.step[blinks]
            x, y, z, yaw = (path[steps] + rates[steps] * stretch.into_step_s[blinks, None]).T
            cos, sin = np.cos(yaw), np.sin(yaw)
            positions[blinks] = np.column_stack(
                [x + cos * forward - sin * left, y + sin * forward + cos * left, z + up]
            )
