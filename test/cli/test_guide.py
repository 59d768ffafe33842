"""Follows the guide from an empty folder, as a new user would."""

import re
import shlex
from pathlib import Path

import numpy as np

from jlas_ros.cli.main import main

GUIDE = (Path(__file__).parents[2] / "docs" / "guide.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"```sh\n(jlas simulate.*?)```", GUIDE, re.DOTALL)


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def follow(block, seconds, capsys):
    """`seconds` end the drive early. Returns what was said, and the robot's errors in its map."""
    for line in block.replace("\\\n", "").splitlines():
        _, *words = shlex.split(line)
        assert main([*words, *["--seconds", str(seconds)] * (words[0] == "simulate")]) == 0
    said = capsys.readouterr().err
    assert not re.search(r"^(warn|error)", said, re.MULTILINE)

    tracks, own = table("checked/tracks.csv"), table("run/trajectory.csv")
    tracks = tracks[tracks["name"] == "robot"]
    found = tracks["x"] + 1j * tracks["y"]
    misses_m = np.abs(found - np.interp(tracks["time_s"], own["time_s"], own["x"] + 1j * own["y"]))
    assert tracks["time_s"][0] < 3 and tracks["bound_m"][0] < 3, "the folder's calibration is used"
    return said, misses_m


def test_a_sketch_and_a_drive_put_the_robot_in_its_own_map(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    _, misses_m = follow(BLOCKS[0], 55, capsys)
    assert np.median(misses_m) < 0.12 and misses_m.max() < 0.5


def test_so_they_do_with_ranges_and_the_report_speaks_of_those(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    said, misses_m = follow(BLOCKS[1], 35, capsys)
    assert np.median(misses_m) < 0.15 and misses_m.max() < 0.7
    page = re.sub(r'src="[^"]*"', "", Path("checked/report.html").read_text(encoding="utf-8"))
    assert "Healthy" in page and "<h2>Antenna delays</h2>" in page
    assert not re.search(r"(?i)blink|clock|arrival", page + said.replace("clocks.csv", ""))
    assert 0.02 < float(re.search(r"Noise of a range: ([\d.]+) m", said)[1]) < 0.1
