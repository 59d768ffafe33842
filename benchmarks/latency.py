"""How long the engine holds a pose back, and its longest call, beside the last release's."""

from __future__ import annotations

import json
import tempfile
from dataclasses import replace
from pathlib import Path

import checkout
import numpy as np
from processes import run_python, source_trees, write_log
from sites import crowd, grid_site, room, warehouse

from jlas_ros.sim.scenario import Scenario

HALL = crowd(grid_site(8, 8), 24, 25)
RUNS = {
    "8 anchors, 4 tags, a reference, 3% loss": room(4, 30),
    "the same, with the tags in step": replace(room(4, 30), in_step=True),
    "64 anchors, 24 tags": HALL,
    "the same, in step": replace(HALL, in_step=True),
    "250 anchors, 100 tags": warehouse(100, 25),
}


def measure(scenario: Scenario, trees: dict[str, Path]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_log(Path(folder), scenario)
        for name, tree in trees.items():
            seen = json.loads(run_python(tree, Path(folder), checkout.ROOT / "benchmarks/calls.py"))
            given_s, held_s = np.array(seen["poses"]).T
            median_ms, high_ms = np.percentile(held_s, [50, 99]) * 1e3
            longest_s, cpu_s = seen["longest_s"], seen["cpu_s"]
            print(
                f"  {name:9}held back {median_ms:.1f} ms (median), {high_ms:.1f} ms (99%); longest"
                f" call {longest_s * 1e3:.0f} ms; {cpu_s:.1f} s of CPU;"
                f" {len(given_s)} poses from {given_s[0]:.1f} s"
            )


if __name__ == "__main__":
    with source_trees() as found:
        for title, each in RUNS.items():
            print(title)
            measure(each, found)
