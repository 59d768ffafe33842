"""How `jlas replay` grows with the tags, the log and the anchors. Needs Linux."""

from __future__ import annotations

import tempfile
from pathlib import Path

import checkout  # noqa: F401
from processes import replay, write_log
from sites import accuracy, crowd, grid_site, warehouse

HALL = grid_site(5, 5)
RUNS = {
    "25 anchors, 20 tags, 30 s": crowd(HALL, 20, 30),
    "ten times the tags": crowd(HALL, 200, 30),
    "ten times the log": crowd(HALL, 20, 300),
    "250 anchors, 100 tags heard by about 20, 60 s": warehouse(100, 60),
}

if __name__ == "__main__":
    for name, scenario in RUNS.items():
        with tempfile.TemporaryDirectory() as folder:
            write_log(Path(folder), scenario)
            run = replay(Path(folder))
        print(f"{name}: {run.cpu_s:.1f} s, {run.peak_mb:.0f} MB; {accuracy(run.errors_m)}")
