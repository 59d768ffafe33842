import csv
import math
import subprocess
import sys

import pytest

from jlas_ros.io.calibration_file import load_calibration
from jlas_ros.io.log_file import LOG_HEADER


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_it_writes_poses_clocks_and_a_summary(replay, recording, tmp_path):
    status, said = replay("--save-calibration")
    truth = {(row["agent_id"], row["seq"]): row for row in rows(recording / "truth.csv")}
    poses = rows(tmp_path / "out" / "poses.csv")
    errors_m = sorted(
        math.hypot(*(float(pose[a]) - float(truth[pose["agent_id"], pose["seq"]][a]) for a in "xy"))
        for pose in poses
    )
    assert status == 0
    assert len(poses) > 170 and errors_m[len(poses) // 2] < 0.12
    assert f"fixes {len(poses)}" in said
    assert rows(tmp_path / "out" / "clocks.csv")[-1]["state"] == "synchronized"
    assert load_calibration(tmp_path / "out" / "calibration.json").calibrated.all()


def test_a_log_with_no_pose_gives_both_files_and_the_reason(replay, tmp_path):
    log = tmp_path / "empty.csv"
    log.write_text(LOG_HEADER)
    status, said = replay(log=log)
    assert status == 0 and "No pose: the log holds no report." in said
    assert rows(tmp_path / "out" / "poses.csv") == rows(tmp_path / "out" / "clocks.csv") == []


@pytest.mark.parametrize(
    ("options", "files", "words"),
    [
        (["--window-s", "9"], {}, "--window-s: 9 is not between"),
        (["--method", "brmp"], {}, "site.yaml: method: brmp needs constant"),
        ([], {"log": "absent.csv"}, "absent.csv: cannot be read"),
        ([], {"site": "absent.yaml"}, "absent.yaml: cannot be read"),
    ],
)
def test_bad_set_up_gives_one_line_and_no_output(replay, tmp_path, options, files, words):
    status, said = replay(*options, **files)
    assert status == 1 and words in said and said.count("\n") == 1
    assert not list(tmp_path.glob("out/*"))


def test_the_command_line_imports_no_ros():
    code = "import sys; from jlas_ros.cli import demo, play, replay; exit('rclpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_log_for_each_anchor_gives_the_same_poses(replay, recording, tmp_path):
    replay()
    expected, logs = (tmp_path / "out/poses.csv").read_text(), {}
    for row in rows(recording / "toa.csv"):
        lines = logs.setdefault(tmp_path / f"hall_{row['anchor_id']}.csv", ["time,tag,seq,ticks"])
        time_us = row["host_time_s"].replace(".", "")
        lines.append(f"{time_us},{row['agent_id']},{int(row['seq']):x},{row['ticks']}")
    for path, lines in logs.items():
        path.write_text("\n".join(lines) + "\n")
    status, said = replay(log=list(logs))
    assert status == 0 and "warn" not in said
    assert (tmp_path / "out/poses.csv").read_text() == expected


def test_outputs_of_an_earlier_run_are_named_and_kept(replay, tmp_path):
    (tmp_path / "toa.csv").write_text(LOG_HEADER)
    assert "earlier run" not in replay("--tracks", log=tmp_path / "toa.csv")[1]
    for name in ("tag_gone.tum", "notes.txt"):
        (tmp_path / "out" / name).touch()
    said = replay(log=tmp_path / "toa.csv")[1]
    assert said.endswith("from an earlier run, and out of date: tracks.csv, tag_gone.tum\n")
    assert (tmp_path / "out/tracks.csv").exists()
