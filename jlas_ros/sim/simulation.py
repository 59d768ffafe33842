"""Runs a scenario: schedule, motion, robots, radio, clocks or ranging, network."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from jlas_ros.core.arrays import Floats, Ticks
from jlas_ros.errors import JlasError
from jlas_ros.io.trajectories.odometry_file import LevelSample
from jlas_ros.sim.clocks import AnchorClocks
from jlas_ros.sim.fleet import BodyTruth, Driver, Fleet
from jlas_ros.sim.motion import Motion
from jlas_ros.sim.network import Network
from jlas_ros.sim.radio import Radio
from jlas_ros.sim.ranging import Rangers
from jlas_ros.sim.scenario import Scenario
from jlas_ros.sim.schedule import STEPS_PER_S, Schedule
from jlas_ros.sim.slam import Slam
from jlas_ros.sim.streams import Stream, stream
from jlas_ros.sim.wheels import WheelSample

# Large enough to spread numpy's overhead, and small enough not to stall a real-time publisher.
_LINKS_PER_STRETCH = 4000
_DRIVEN_STRETCH_S = 0.05  # by which a command may take effect late


@dataclass(slots=True)
class Truth:
    """One blink of a tag, whether or not any anchor heard it.

    A tag that ranges has one for each burst, or for each range if it takes the anchors in turn.
    Then `seq` counts its rounds, and the offsets are each anchor's antenna delay plus its own.
    """

    time_s: float  # when it was sent
    agent_id: str
    seq: int
    position: Floats  # (3,) m
    nlos: tuple[str, ...]  # the anchors that reported it over a blocked path
    clock_offsets_ns: Floats  # (M,) in the site's order; up to a common constant and whole wraps
    clock_skews_ppm: Floats  # (M,) against true time


@dataclass(slots=True)
class Step:
    time_s: float  # its end
    reports: list[Any]  # each a Report or a RangeReport that reaches the host in this step
    truths: list[Truth]  # of the blinks that are sent in this step
    odometry: list[WheelSample] = field(default_factory=list)  # taken in this step, in order
    bodies: list[BodyTruth] = field(default_factory=list)  # each robot at the step's start
    trajectory: list[LevelSample] = field(default_factory=list)  # robots in their own maps


def simulate(
    scenario: Scenario, seed: int = 0, seconds: float | None = None, driver: Driver | None = None
) -> Iterator[Step]:
    """Steps of 10 ms from time 0, in constant memory.

    Blinks are sent for `seconds`, which is the scenario's by default and may be infinite. Steps
    go on until the last report has arrived. Driven robots stand unless there is a `driver`.
    """
    seconds = scenario.seconds if seconds is None else seconds
    if seed < 0:
        raise JlasError(f"seed: {seed} is negative")
    if not seconds > 0:
        raise JlasError(f"seconds: {seconds:g} is not above 0")
    return _steps(_World(scenario, seed, driver), seconds)


def record(
    scenario: Scenario, seed: int = 0, seconds: float | None = None
) -> tuple[list[Any], list[Truth]]:
    """A whole run in memory, for tests and benchmarks."""
    steps = list(simulate(scenario, seed, seconds))
    return [r for step in steps for r in step.reports], [t for step in steps for t in step.truths]


def record_robots(
    scenario: Scenario, seed: int = 0, seconds: float | None = None
) -> tuple[list[WheelSample], list[BodyTruth]]:
    """The odometry and the robots' true states of the run that `record` gives."""
    steps = list(simulate(scenario, seed, seconds))
    return [o for step in steps for o in step.odometry], [b for step in steps for b in step.bodies]


def _steps(world: _World, seconds: float) -> Iterator[Step]:
    while True:
        for step in world.run_stretch(seconds):
            step.reports = world.network.receive(step.time_s)
            yield step
            if step.time_s >= seconds and world.network.is_idle:
                return


class _World:
    def __init__(self, scenario: Scenario, seed: int, driver: Driver | None) -> None:
        rng = partial(stream, seed)
        self._scenario = scenario
        self._schedule = Schedule(scenario, rng(Stream.SCHEDULE))
        self._motion = Motion(scenario, rng(Stream.MOTION))
        self._clocks = AnchorClocks(scenario, rng(Stream.CLOCKS))
        self._rangers = scenario.ranging and Rangers(
            scenario, scenario.ranging, rng(Stream.RANGING)
        )
        self.network = Network(scenario, rng(Stream.NETWORK))
        self._radio = Radio(scenario, rng(Stream.RADIO), rng(Stream.SYSTEMATIC))
        self._fleet = Fleet(scenario, rng(Stream.FLEET), driver)
        slam_rng = rng(Stream.TRAJECTORIES)
        self._slams = {
            name: Slam(robot.trajectory, slam_rng)
            for name, robot in scenario.robots.items()
            if robot.trajectory
        }
        links_per_s = self._schedule.blinks_per_s * len(scenario.site.anchors)
        stretch_s = _LINKS_PER_STRETCH / max(links_per_s, _LINKS_PER_STRETCH)
        if any(robot.motion == "driven" for robot in scenario.robots.values()):
            stretch_s = min(stretch_s, _DRIVEN_STRETCH_S)
        self._stretch_steps = max(1, round(stretch_s * STEPS_PER_S))

    def run_stretch(self, until_s: float) -> list[Step]:
        """Send the next stretch's reports on their way. Returns its steps, still without any."""
        stretch = self._schedule.next_stretch(self._stretch_steps)
        positions = self._motion.positions(stretch)
        odometry, bodies = self._fleet.drive(stretch, positions)
        links = self._radio.links(stretch, positions)
        readings: Ticks | Floats
        skews: Floats
        if self._rangers:
            offsets_ns, skews = self._rangers.delays_ns(stretch), np.zeros(links.heard.shape)
            readings = self._rangers.read(stretch, links)
        else:
            offsets_ns, skews = self._clocks.advance(stretch)
            readings = self._clocks.read(stretch, offsets_ns + links.flight_ns * (1 + skews))
        sent = stretch.time_s < until_s
        self.network.send(stretch, links.heard & sent[:, None], readings)

        scenario, skews_ppm = self._scenario, skews * 1e6
        steps = [
            Step(
                time_s=(stretch.first_step + i + 1) / STEPS_PER_S,
                reports=[],
                truths=[],
                odometry=[sample for sample in odometry[i] if sample.time_s < until_s],
                bodies=[body for body in bodies[i] if body.time_s < until_s],
            )
            for i in range(stretch.steps)
        ]
        for step in steps:
            for body in step.bodies:
                if slam := self._slams.get(body.name):
                    step.trajectory += slam.advance(body)
        for i in np.flatnonzero(sent & (stretch.sender < len(scenario.each_tag))).tolist():
            steps[stretch.step[i]].truths.append(
                Truth(
                    time_s=stretch.time_s.item(i),
                    agent_id=scenario.transmitter_ids[stretch.sender[i]],
                    seq=stretch.seq.item(i),
                    position=positions[i],
                    nlos=tuple(compress(scenario.site.anchor_ids, links.nlos[i].tolist())),
                    clock_offsets_ns=offsets_ns[i],
                    clock_skews_ppm=skews_ppm[i],
                )
            )
        return steps
