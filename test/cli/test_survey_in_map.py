"""`jlas survey --trajectory`, on a kit that a walk alone could hardly survey."""

import cmath
import csv
import math
from dataclasses import replace

import numpy as np
import pytest
from drives import ONE_TAG, with_robot
from worlds import KIT

from jlas_ros.cli.main import main
from jlas_ros.io.log_file import LOG_HEADER, format_reports
from jlas_ros.io.site_file import load_site, site_to_yaml
from jlas_ros.io.trajectories.odometry_file import ODOMETRY_HEADER, format_odometry
from jlas_ros.sim.robot_parts import Trajectory
from jlas_ros.sim.simulation import simulate

ROUTE = {"motion": "waypoints", "waypoints": [(1, 1), (6, 1), (6, 6), (1, 6), (5, 2), (4, 5)]}
SLAM = Trajectory(site_xy=(30, -12), site_yaw_deg=110, time_offset_s=0.3)
SCENARIO = with_robot(ONE_TAG, 45, KIT, trajectory=SLAM, **ROUTE)
ERRORS_M = 0.6 - 0.5j, -0.4 - 0.6j, 0.5 + 0.3j, -0.7 + 0.4j


def errors_of(site):
    turn = cmath.rect(1, math.radians(SLAM.site_yaw_deg))
    true = KIT.site.anchor_positions @ [turn, 1j * turn, 0] + complex(*SLAM.site_xy)
    return np.abs(site.anchor_positions @ [1, 1j, 0] - true)


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder, steps = tmp_path_factory.mktemp("drive"), list(simulate(SCENARIO))
    reports = [report for step in steps for report in step.reports]
    (folder / "toa.csv").write_text(LOG_HEADER + format_reports(reports))
    poses = [pose for step in steps for pose in step.trajectory]
    (folder / "trajectory.csv").write_text(ODOMETRY_HEADER + format_odometry(poses))
    return folder


@pytest.fixture
def survey(drive, tmp_path, capsys):
    def run(drawn=lambda at: at, **keys):
        anchors = {}
        for (name, (x, y, z)), error_m in zip(KIT.site.anchors.items(), ERRORS_M, strict=True):
            at = drawn(complex(x, y) + error_m)
            anchors[name] = at.real, at.imag, z
        sketch = replace(SCENARIO.site, anchors=anchors, frame_id="paced", **keys)
        (tmp_path / "sketch.yaml").write_text(site_to_yaml(sketch))
        files = "--site", tmp_path / "sketch.yaml", "--trajectory", drive / "trajectory.csv"
        code = main(
            list(map(str, ["survey", drive / "toa.csv", *files, "--out", tmp_path / "out"]))
        )
        return code, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize("keys", [{}, {"bodies": {}, "agent_height": 0.6}])
def test_a_sketch_in_any_frame_comes_out_in_the_map_and_calibrated(survey, tmp_path, keys):
    code, said = survey(lambda at: at * -1j + 500, **keys)
    assert code == 0 and "warn" not in said and (tmp_path / "out/calibration.json").exists()
    assert float(said.split("stamps are ")[1].split()[0]) == pytest.approx(0.3, abs=0.05)
    assert ("Tag t is at [0.2" in said) == bool(keys)
    errors_m = errors_of(site := load_site(tmp_path / "out"))
    rows = csv.DictReader((tmp_path / "out/anchors.csv").read_text().splitlines())
    stds_m = np.array([float(row["std_m"]) for row in rows])
    assert site.frame_id == "map" and errors_m.max() < 0.3 and (errors_m < 2.5 * stds_m).all()
    assert 0.02 < site.anchor_std_m < stds_m.mean()


def test_a_mirrored_sketch_is_named_or_else_put_right(survey, tmp_path):
    code, said = survey(lambda at: at.conjugate())
    if code:
        assert "mirror image" in said
    else:
        assert "from the sketch" in said and errors_of(load_site(tmp_path / "out")).max() < 0.5


def test_a_sketch_in_centimetres_is_refused(survey, tmp_path):
    code, said = survey(lambda at: at * 100)
    assert code == 1 and "scale is wrong" in said and not list(tmp_path.glob("out/*"))
