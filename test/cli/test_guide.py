"""Follows the guide from an empty folder, as a new user would."""

import re
import shlex
from pathlib import Path

import numpy as np
import yaml

from jlas_ros.cli.main import main

GUIDE = (Path(__file__).parents[2] / "docs" / "guide.md").read_text(encoding="utf-8")
ONE_ROUND = "--seconds", "55"  # of the walls; the guide's drive goes on across the middle


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def test_a_sketch_and_a_drive_put_the_robot_in_its_own_map(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    block = re.search(r"## Try it without hardware.*?```sh\n(.*?)```", GUIDE, re.DOTALL)[1]
    for line in block.replace("\\\n", "").splitlines():
        _, *words = shlex.split(line)
        assert main([*words, *ONE_ROUND * (words[0] == "simulate")]) == 0
    assert not re.search(r"^(warn|error)", capsys.readouterr().err, re.MULTILINE)

    (node,) = yaml.safe_load(Path("aligned/alignment.yaml").read_text(encoding="utf-8")).values()
    (x, y, _), (_, _, yaw) = (node["ros__parameters"][key] for key in ("site_xyz", "site_rpy"))
    tracks, own = table("checked/tracks.csv"), table("run/trajectory.csv")
    found = (tracks["x"] + 1j * tracks["y"]) * np.exp(1j * yaw) + complex(x, y)
    misses_m = np.abs(found - np.interp(tracks["time_s"], own["time_s"], own["x"] + 1j * own["y"]))
    assert tracks["time_s"][0] < 3 and np.median(misses_m) < 0.12 and misses_m.max() < 0.5
