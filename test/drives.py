"""Runs simulated robots through the engine, and holds their tracks against the truth."""

from collections import ChainMap
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from worlds import ROOM

from jlas_ros.core.engine import Engine
from jlas_ros.core.settings import Settings
from jlas_ros.core.site import Body
from jlas_ros.reports import feed
from jlas_ros.sim.robot_parts import Robot
from jlas_ros.sim.simulation import simulate

ONE_TAG = {"t": (0.25, 0.0, 0.6)}
TWO_TAGS = {"front": (0.6, 0.1, 0.8), "back": (-0.2, 0.1, 0.5)}
ROUND = {"motion": "waypoints", "waypoints": [(3, 3), (9, 3), (9, 9), (3, 9)], "heading_deg": 140}


def with_robot(tags, seconds, world=ROOM, **robot):
    site = replace(world.site, bodies={"robot": Body(tags)})
    robots = {"robot": Robot(**(robot if "motion" in robot else ROUND | robot))}
    return replace(world, site=site, tags={}, robots=robots, seconds=seconds)


@dataclass
class Drive:
    """The arrays have a row for each track. Errors of the yaw are NaN while it is unknown."""

    tracks: list
    fixes: list
    notices: dict  # the text of each one that was ever listed, by kind
    times_s: np.ndarray
    errors_m: np.ndarray
    chi2: np.ndarray
    yaw_errors_deg: np.ndarray
    yaw_sigmas: np.ndarray
    velocity_errors_m_s: np.ndarray
    bounds_m: np.ndarray

    def during(self, name, from_s, until_s=np.inf):
        values = getattr(self, name)[(self.times_s >= from_s) & (self.times_s < until_s)]
        assert len(values)
        return values

    def rms(self, name, *span):
        return np.sqrt(np.mean(self.during(name, *span) ** 2))

    def misleading(self):
        wrong_way = (self.yaw_errors_deg > 30) & (self.yaw_sigmas > 5)
        return int(((self.errors_m > 1) & (self.chi2 > 25) | wrong_way).sum())


def drive(
    scenario,
    seed=0,
    site=None,
    lead_s=0.0,
    misread=lambda *sample: sample,
    edit=list,
    driver=None,
    hint=None,
    **settings,
):
    """`site` is what the engine is told. The odometry comes `lead_s` ahead of the reports.

    `misread` changes each sample of it, and `edit` the reports; neither changes when they come.
    """
    steps = list(simulate(scenario, seed, driver=driver))
    true_reports, samples, truths = (
        [each for step in steps for each in getattr(step, key)]
        for key in ("reports", "odometry", "bodies")
    )
    engine, fixes, notices = Engine(site or scenario.site, Settings(**settings)), [], {}
    reports = edit(true_reports)
    come_s = [each[0] for each in (true_reports if len(reports) == len(true_reports) else reports)]
    engine.keep_tracks()
    if hint:
        engine.hint("robot", hint)
    for first in range(0, len(reports), 20):
        while samples and samples[0].time_s <= come_s[first : first + 20][-1] + lead_s:
            engine.add_odometry(*misread(*samples.pop(0)[:5]))
        fixes += feed(engine, reports[first : first + 20])
        if first % 200 == 0:
            health = engine.health()
            of_bodies = [each for each in health.findings if each.kind.endswith(" robot")]
            notices |= {notice.kind: notice.text for notice in (*health.notices, *of_bodies)}
    fixes += engine.flush()
    tracks = engine.take_tracks()

    times_s, true_s = [track.time_s for track in tracks], [truth.time_s for truth in truths]
    states = np.array([(*truth.position, *truth.velocity, truth.yaw) for truth in truths])
    states[:, 6] = np.unwrap(states[:, 6])
    misses = np.array([(*track.position, *track.velocity, track.yaw) for track in tracks])
    misses -= np.column_stack([np.interp(times_s, true_s, column) for column in states.T])
    covariances = np.array([track.covariance for track in tracks])
    chi2 = np.einsum(
        "ni,nij,nj->n", misses[:, :3], np.linalg.inv(covariances[:, :3, :3]), misses[:, :3]
    )
    yaws = np.abs(np.angle(np.exp(1j * misses[:, 6])))
    return Drive(
        tracks,
        fixes,
        notices,
        np.array(times_s),
        np.linalg.norm(misses[:, :3], axis=1),
        chi2,
        np.degrees(yaws),
        yaws / np.sqrt(covariances[:, 3, 3]),
        np.linalg.norm(misses[:, 3:6], axis=1),
        np.array([track.bound_m for track in tracks]),
    )


def drives(scenario, seeds=3, **how):
    """The rows of several seeds as one drive, so that no test rests on a lucky seed."""
    results = [drive(scenario, seed, **how) for seed in range(seeds)]
    tracks, fixes, notices, *arrays = zip(*(vars(each).values() for each in results), strict=True)
    tracks, fixes = list(chain(*tracks)), list(chain(*fixes))
    return Drive(tracks, fixes, dict(ChainMap(*notices)), *map(np.hstack, arrays))
