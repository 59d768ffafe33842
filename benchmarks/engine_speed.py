"""The engine's CPU for each fix, beside GTSAM and SciPy on the same data.

pip install gtsam && python benchmarks/engine_speed.py
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import checkout  # noqa: F401
import numpy as np
from peers import corrected_ranges, follow, gtsam_fix, scipy_fix
from processes import replay, timed, write_log
from sites import accuracy, crowd, errors_m, grid_site

from jlas_ros.core.engine import Engine
from jlas_ros.sim.simulation import record

_ACQUIRED_S = 3.0


def compare(tags: int, seconds: float, rounds: int, log: Path | None = None) -> None:
    """The contenders take turns, since a machine's speed drifts. `log` adds a whole replay."""
    scenario = crowd(grid_site(5, 5), tags, seconds, in_step=True)
    site, (reports, truths) = scenario.site, record(scenario)
    cut = next(i for i, report in enumerate(reports) if report[0] > _ACQUIRED_S)
    late = [truth for truth in truths if truth.time_s > _ACQUIRED_S]
    ranges_m = list(corrected_ranges(site, reports, late))
    costs_s: dict[str, list[float]] = {"jlas": [], "GTSAM": [], "SciPy": []}
    errors = {}
    for _ in range(rounds):
        engine = Engine(site)
        engine.add_many(reports[:cut])
        cpu_s, fixes = timed(engine.add_many, reports[cut:])
        costs_s["jlas"].append(cpu_s / len(fixes))
        errors["jlas"] = errors_m(fixes, truths)
        for name, solve in (("GTSAM", gtsam_fix), ("SciPy", scipy_fix)):
            cpu_s, places = timed(follow, solve, site, ranges_m, late)
            costs_s[name].append(cpu_s / len(late))
            errors[name] = np.linalg.norm(np.array(places) - [t.position for t in late], axis=1)
        if log:
            run = replay(log)
            costs_s.setdefault("replay", []).append(run.cpu_s / run.fixes)
            errors["replay"] = run.errors_m
    print(f"25 anchors, {tags} tags in an instant")
    for name, each in costs_s.items():
        ratios = np.divide(costs_s["GTSAM"], each)
        print(
            f"  {name:7}{np.median(each) * 1e6:5.0f} us a fix; {np.median(ratios):.2f} times as"
            f" fast as GTSAM ({ratios.min():.2f} to {ratios.max():.2f}); {accuracy(errors[name])}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rounds = parser.parse_args().rounds
    compare(4, 24, rounds)  # a longer run would repeat a seq, by which the peers find a blink
    with tempfile.TemporaryDirectory() as folder:
        write_log(Path(folder), crowd(grid_site(5, 5), 50, 60))
        compare(50, 12, rounds, Path(folder))
        ratio = replay(Path(folder), "--tracks").cpu_s / replay(Path(folder)).cpu_s
        print(f"With --tracks, the replay takes {ratio:.1f} times the CPU")


if __name__ == "__main__":
    main()
