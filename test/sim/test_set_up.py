"""What the simulator gives a survey and an alignment."""

import math
from dataclasses import replace

import numpy as np
import pytest

from jlas_ros.cli.main import main
from jlas_ros.io.site_file import load_site
from jlas_ros.sim.by_hand import measured
from jlas_ros.sim.parts import AnchorRanges, Antennas, Obstacles, Pillar
from jlas_ros.sim.robot_parts import Robot, Trajectory
from jlas_ros.sim.scenario import load_scenario
from jlas_ros.sim.simulation import record, simulate

WORKSHOP = load_scenario("workshop")


def test_the_workshop_has_a_sketch_ranges_and_a_trajectory(tmp_path):
    assert main(["simulate", "workshop", "--seconds", "1", "--out", str(tmp_path)]) == 0
    site, sketch = (load_site(tmp_path / f"{name}.yaml") for name in ("site", "sketch"))
    errors = abs(sketch.anchor_positions - site.anchor_positions)
    assert 0.5 < errors.max() <= 0.805 and not errors[:, 2].any()
    assert replace(sketch, anchors=site.anchors) == site
    header, *rows = (line.split(",") for line in (tmp_path / "ranges.csv").read_text().split())
    assert header == ["anchor_a", "anchor_b", "range_m"] and len(rows) == 8
    for a, b, range_m in rows:
        assert float(range_m) == pytest.approx(
            math.dist(site.anchors[a], site.anchors[b]), abs=0.08
        )
    header, *rows = (tmp_path / "trajectory.csv").read_text().split()
    assert header == "time_s,body,x,y,yaw" and len(rows) == 10


def test_a_pillar_stops_a_laser_and_lengthens_a_radios_way():
    pillar = Obstacles(pillars=[Pillar(at=(4, 0), detour_m=1.0)])
    scenario = replace(WORKSHOP, obstacles=pillar, antennas=Antennas(range_bias_m=0.2))
    laser, radio = (
        {(a, b): m for a, b, m in measured(scenario, AnchorRanges(method=method, noise_m=0), 0)}
        for method in ("laser", "radio")
    )
    assert radio.keys() - laser.keys() == {("a0", "a1"), ("a0", "a2")}
    assert radio["a0", "a2"] == pytest.approx(16 + 1 + 0.2 * math.log10(2), abs=0.001)


def trajectory_and_truth(seconds, **keys):
    robot = Robot(trajectory=Trajectory(**keys), rate_hz=0.1)
    steps = simulate(replace(WORKSHOP, robots={"robot": robot}, beacons=()), 0, seconds)
    pairs = [(step.trajectory[0], step.bodies[0]) for step in steps if step.trajectory]
    return (
        np.array([(time_s, x, y, yaw) for (time_s, _, x, y, yaw), _ in pairs]),
        np.array([(body.time_s, *body.position[:2], body.yaw) for _, body in pairs]),
    )


def test_the_trajectory_is_turned_shifted_and_on_its_own_clock():
    exact = {"noise_m": 0, "noise_deg": 0, "rate_hz": 4}
    read, true = trajectory_and_truth(3, site_xy=(5, -2), site_yaw_deg=90, time_offset_s=7, **exact)
    assert np.allclose(read[:, 0], 7 + np.arange(12) / 4)
    assert np.allclose(read[:, 1:3], np.column_stack([5 - true[:, 2], true[:, 1] - 2]))
    assert np.allclose(np.exp(1j * read[:, 3]), 1j * np.exp(1j * true[:, 3]))


def test_the_trajectorys_errors_last():
    read, true = trajectory_and_truth(20, noise_m=0.05, rate_hz=100, lasts_s=0.05)
    errors = (read - true)[:, 1]
    assert errors.std() == pytest.approx(0.05, rel=0.15)
    assert np.corrcoef(errors[5:], errors[:-5])[0, 1] == pytest.approx(1 / math.e, abs=0.12)


def test_they_change_no_report():
    robot = replace(WORKSHOP.robots["robot"], trajectory=None)
    bare = replace(WORKSHOP, robots={"robot": robot}, sketch=None, anchor_ranges=None)
    assert record(WORKSHOP, 0, 2)[0] == record(bare, 0, 2)[0]
