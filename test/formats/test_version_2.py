"""The first files with bodies. They must open for ever: never edit `v2`."""

import math
from pathlib import Path

import pytest

from jlas_ros.core.site import Body
from jlas_ros.io.site_file import load_site
from jlas_ros.io.trajectories.odometry_file import OdometryReader
from jlas_ros.io.trajectories.truth_file import TruePaths
from jlas_ros.sim.scenario import load_scenario
from jlas_ros.sim.simulation import record_robots

V2 = Path(__file__).parent / "v2"


def test_the_site():
    site = load_site(V2 / "site.yaml")
    assert site.bodies["robot"] == Body(
        tags={"front": (0.4, 0, 0.8), "back": (-0.4, 0, 0.8)},
        odometry_topic="wheels/odom",
        publish_tf=True,
        tf_topic="/robot/tf",
        odom_frame="robot/odom",
        base_frame="robot/base_footprint",
    )
    assert (site.height_of("mast"), list(site.expected_tags)) == (1.5, ["forklift"])


def test_the_scenario_still_gives_its_odometry_and_its_truth():
    samples, bodies = record_robots(load_scenario(V2 / "scenario.yaml"))
    kept = list(OdometryReader(V2 / "odometry.csv", ["robot", "cart"], pytest.fail))
    assert [sample[:5] for sample in samples] == [pytest.approx(row[:5], abs=1e-5) for row in kept]
    truth = TruePaths(V2 / "body_truth.csv")
    (body,) = (b for b in bodies if b.name == "robot" and math.isclose(b.time_s, 2))
    assert truth.body_at("robot", 2) == pytest.approx([*body.position, body.yaw], abs=1e-4)
