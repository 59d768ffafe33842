"""Measures the CPU of a call, or of `jlas replay` as a whole process."""

from __future__ import annotations

import csv
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import checkout

from jlas_ros.io.log_file import LOG_HEADER, format_reports
from jlas_ros.io.site_file import site_to_yaml
from jlas_ros.io.trajectories.truth_file import TruePaths
from jlas_ros.sim.scenario import Scenario
from jlas_ros.sim.simulation import simulate

_RELEASE = "06ab0fc"
# The process reports on itself, since a child's peak memory otherwise starts from its parent's.
_REPLAY = """
import sys, time
from jlas_ros.cli.main import main
main(sys.argv[1:])
print(time.process_time(), next(l for l in open("/proc/self/status") if "VmHWM" in l).split()[1])
"""


@dataclass
class Replay:
    cpu_s: float
    peak_mb: float
    fixes: int
    errors_m: list[float]


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start_s = time.process_time()
    result = function(*arguments)
    return time.process_time() - start_s, result


def write_log(folder: Path, scenario: Scenario) -> None:
    (folder / "site.yaml").write_text(site_to_yaml(scenario.site))
    with (folder / "toa.csv").open("w") as log, (folder / "truth.csv").open("w") as truth:
        log.write(LOG_HEADER)
        truth.write("time_s,agent_id,x,y,z\n")
        for step in simulate(scenario):
            log.write(format_reports(step.reports))
            csv.writer(truth).writerows((t.time_s, t.agent_id, *t.position) for t in step.truths)


@contextmanager
def source_trees() -> Iterator[dict[str, Path]]:
    """The last release, from the checkout's history, and the checkout itself."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", _RELEASE], cwd=checkout.ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        trees = {"released": Path(folder), "now": checkout.ROOT}
        for tree in trees.values():
            run_python(tree, tree, "-m", "compileall", "-q", "jlas_ros")
        yield trees


def environment_of(tree: Path) -> dict[str, str]:
    """In which Python imports the source in `tree`, and the checkout's built messages."""
    others = [
        each for each in os.environ["PYTHONPATH"].split(os.pathsep) if each != str(checkout.ROOT)
    ]
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(tree), *others])}


def run_python(tree: Path, folder: Path, *arguments: str | Path) -> str:
    """What it prints when it runs in `folder`, on the source in `tree`."""
    command, environment = [sys.executable, *arguments], environment_of(tree)
    run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if run.returncode:
        sys.exit(run.stderr)
    return run.stdout


def replay(folder: Path, *flags: str, tree: Path = checkout.ROOT) -> Replay:
    arguments = "replay", "toa.csv", "--site", "site.yaml", *flags, "--out", "."
    cpu_s, peak_kb = map(float, run_python(tree, folder, "-c", _REPLAY, *arguments).split())
    with (folder / "poses.csv").open() as file:
        poses, errors_m = list(csv.DictReader(file)), []
    if (folder / "truth.csv").exists():
        truth = TruePaths(folder / "truth.csv")
        for pose in poses:
            position = truth.at(pose["agent_id"], float(pose["time_s"]))
            errors_m.append(math.dist(position, [float(pose[axis]) for axis in "xyz"]))
    return Replay(cpu_s, peak_kb / 1024, len(poses), errors_m)
