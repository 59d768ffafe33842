"""The engine's CPU for each fix, beside the last release, GTSAM and SciPy on the same data.

pip install gtsam && python benchmarks/engine_speed.py
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import checkout  # noqa: F401
import numpy as np
from peers import corrected_ranges, follow, gtsam_fix, scipy_fix
from processes import run_python, source_trees, timed, write_log
from sites import accuracy, crowd, grid_site

from jlas_ros.sim.simulation import record

_ACQUIRED_S = 3.0
_ENGINE = f"""
import time
from jlas_ros.core.engine import Engine
from jlas_ros.io.log_file import read_log
from jlas_ros.io.site_file import load_site
engine, reports = Engine(load_site("site.yaml")), list(read_log("toa.csv"))
cut = next(i for i, report in enumerate(reports) if report[0] > {_ACQUIRED_S})
engine.add_many(reports[:cut])
start_s = time.process_time()
fixes = engine.add_many(reports[cut:])
print(time.process_time() - start_s)
for fix in fixes:
    print(fix.agent_id, fix.seq, *fix.position)
"""


def compare(tags: int, seconds: float, rounds: int, trees: dict[str, Path], folder: Path) -> None:
    """The contenders take turns, since a machine's speed drifts.

    A run of over 25 s would repeat a sequence number, by which a blink is found.
    """
    scenario = crowd(grid_site(5, 5), tags, seconds, in_step=True)
    write_log(folder, scenario)
    site, (reports, truths) = scenario.site, record(scenario)
    positions = {(truth.agent_id, str(truth.seq)): truth.position for truth in truths}
    late = [truth for truth in truths if truth.time_s > _ACQUIRED_S]
    ranges_m = list(corrected_ranges(site, reports, late))
    costs_s: dict[str, list[float]] = {name: [] for name in (*trees, "GTSAM", "SciPy")}
    misses_m = {}
    for _ in range(rounds):
        for name, tree in trees.items():
            took, *fixes = map(str.split, run_python(tree, folder, "-c", _ENGINE).splitlines())
            costs_s[name].append(float(took[0]) / len(fixes))
            misses_m[name] = [np.array(at, float) - positions[tag, seq] for tag, seq, *at in fixes]
        for name, solve in (("GTSAM", gtsam_fix), ("SciPy", scipy_fix)):
            cpu_s, found = timed(follow, solve, site, ranges_m, late)
            costs_s[name].append(cpu_s / len(late))
            misses_m[name] = list(np.array(found) - [truth.position for truth in late])
    print(f"25 anchors, {tags} tags in step")
    for name, each in costs_s.items():
        ratios, errors_m = np.divide(each, costs_s["GTSAM"]), np.linalg.norm(misses_m[name], axis=1)
        print(
            f"  {name:9}{np.median(each) * 1e6:5.0f} us a fix; {np.median(ratios):.2f} times"
            f" GTSAM's ({ratios.min():.2f} to {ratios.max():.2f}); {accuracy(errors_m)}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    count = parser.parse_args().rounds
    with source_trees() as versions, tempfile.TemporaryDirectory() as scratch:
        compare(4, 24, count, versions, Path(scratch))
        compare(50, 12, count, versions, Path(scratch))
