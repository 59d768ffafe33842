"""`jlas align` on a simulated drive, through the engine."""

import math
import shutil
from unittest.mock import ANY

import numpy as np
import pytest
import yaml

from jlas_ros.cli.main import main
from jlas_ros.io.log_file import read_log

SCENARIO = """
site:
  anchors: {a: [0, 0, 2], b: [4, 0, 3], c: [8, 0, 2], d: [8, 7, 3], e: [4, 7, 2], f: [0, 7, 3]}
  agent_height: 1
  bodies: {robot: {tags: {t: [0.3, 0, 0.8]}}}
seconds: 12
beacons: [a]
reference_rate_hz: 5
robots:
  robot:
    motion: waypoints
    waypoints: [[1, 1], [7, 1], [7, 6], [1, 6]]
    heading_deg: 0
    rate_hz: 5
    speed_m_s: 2
    acceleration_m_s2: 3
    turn_rad_s: 3
    trajectory: {site_xy: [3, -5], site_yaw_deg: 110, time_offset_s: 0.2, noise_m: 0.005}
channel: {noise_ns: 0.1}
"""


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    (folder / "scenario.yaml").write_text(SCENARIO)
    assert main(["simulate", f"{folder}/scenario.yaml", "--out", str(folder)]) == 0
    return folder


@pytest.fixture
def align(drive, tmp_path, capsys):
    """Gives the exit code and standard error."""

    def run(*options, log=drive / "toa.csv", trajectory=drive / "trajectory.csv"):
        capsys.readouterr()
        inputs = log, "--site", drive / "site.yaml", "--trajectory", trajectory
        words = ["align", *inputs, "--out", tmp_path, *options]
        return main(list(map(str, words))), capsys.readouterr().err

    return run


def assert_is_aligned(folder, frame):
    """So short a drive leaves the calibration some centimetres off."""
    content = yaml.safe_load((folder / "alignment.yaml").read_text(encoding="utf-8"))
    assert content["/**/localizer"]["ros__parameters"] == {
        "parent_frame": frame,
        "aligned_survey": ANY,
        "site_xyz": pytest.approx([3, -5, 0], abs=0.08),
        "site_rpy": pytest.approx([0, 0, math.radians(110)], abs=math.radians(0.5)),
    }


def test_one_bag_with_both(align, drive, tmp_path):
    pytest.importorskip("rosbags")
    from odometry_bags import header, new, odometry_message, write_topics

    reports = read_log(drive / "toa.csv")
    messages = [("/toa", t, new("jlas_ros/Toa", header(t), *rest)) for t, *rest in reports]
    poses = np.loadtxt(drive / "trajectory.csv", delimiter=",", skiprows=1, usecols=(0, 2, 3, 4))
    for time_s, *pose in poses[::2].tolist():
        parts = header(time_s, "floor"), odometry_message(time_s, *pose).pose
        messages.append(
            ("/amcl_pose", time_s, new("geometry_msgs/PoseWithCovarianceStamped", *parts))
        )
    write_topics(bag := tmp_path / "bag", messages)
    status, said = align(log=bag, trajectory=bag)
    assert status == 0 and "warn" not in said and "those on /amcl_pose" in said
    assert_is_aligned(tmp_path, "floor")


@pytest.mark.thorough
def test_a_saved_calibration_does_what_the_first_replay_would(align, drive, tmp_path):
    replay = [drive / "toa.csv", "--site", drive / "site.yaml", "--out", tmp_path]
    assert main(["replay", *map(str, replay), "--save-calibration"]) == 0
    status, said = align("--calibration", tmp_path / "calibration.json")
    assert status == 0 and "warn" not in said
    assert_is_aligned(tmp_path, "map")


def test_an_input_is_never_overwritten(align, drive, tmp_path):
    trajectory = shutil.copy(drive / "trajectory.csv", tmp_path / "alignment.yaml")
    status, said = align(trajectory=trajectory)
    assert status == 1 and "is an input and would be replaced" in said
    assert trajectory.read_bytes() == (drive / "trajectory.csv").read_bytes()


def test_a_refusal_leaves_an_earlier_alignment(align, drive, tmp_path):
    (tmp_path / "alignment.yaml").write_text("earlier")
    lines = (drive / "toa.csv").read_text().splitlines(keepends=True)
    (tmp_path / "short.csv").write_text("".join(lines[:20]))
    status, said = align("--calibration", drive / "site.yaml", log=tmp_path / "short.csv")
    assert "site.yaml: is not a saved calibration" in said
    assert status == 1 and "jlas: the log gives almost no poses" in said
    assert (tmp_path / "alignment.yaml").read_text() == "earlier"
