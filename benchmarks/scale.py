"""The CPU and memory of a whole `jlas replay`, beside the last release's. Needs Linux."""

from __future__ import annotations

import argparse
import shutil
import tempfile
from pathlib import Path

import checkout  # noqa: F401
import numpy as np
from processes import Replay, replay, source_trees, write_log
from sites import accuracy, crowd, grid_site, room, warehouse

HALL = grid_site(5, 5)
RUNS = {
    "hall": crowd(HALL, 50, 60),
    "room": room(4, 60),
    "crowd": crowd(HALL, 500, 20),
    "warehouse": warehouse(100, 30),
}


def compare(folder: Path, trees: dict[str, Path], rounds: int, tracks: bool) -> None:
    """The contenders take turns, since a machine's speed drifts."""
    runs: dict[str, list[Replay]] = {}
    for _ in range(rounds):
        for name, tree in trees.items():
            runs.setdefault(name, []).append(replay(folder, tree=tree))
        if tracks:
            runs.setdefault("--tracks", []).append(replay(folder, "--tracks"))
    for name, each in runs.items():
        cpu_s, against = [run.cpu_s for run in each], "now" if name == "--tracks" else "released"
        ratios = np.divide(cpu_s, [run.cpu_s for run in runs[against]])
        print(
            f"  {name:9}{np.median(cpu_s):5.1f} s, {np.median(ratios):.2f} of {against}"
            f" ({ratios.min():.2f} to {ratios.max():.2f}), {each[0].peak_mb:.0f} MB;"
            f" {each[0].fixes} poses; {accuracy(each[0].errors_m) if each[0].errors_m else ''}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    what = f"{', '.join(RUNS)}, or a folder with a site.yaml and a toa.csv"
    parser.add_argument("runs", nargs="*", default=list(RUNS), help=what)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    with source_trees() as versions:
        for title in options.runs:
            print(title)
            with tempfile.TemporaryDirectory() as scratch:
                if title in RUNS:
                    write_log(Path(scratch), RUNS[title])
                for file in () if title in RUNS else ("site.yaml", "toa.csv"):
                    shutil.copyfile(Path(title, file), Path(scratch, file))
                compare(Path(scratch), versions, options.rounds, tracks=title == "hall")
