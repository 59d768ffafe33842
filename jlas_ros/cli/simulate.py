"""`jlas simulate`: write a site, a log and its truth, and the same for any robots."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from jlas_ros.cli.console import progress_bar, say
from jlas_ros.cli.outputs import outputs_of
from jlas_ros.errors import JlasError
from jlas_ros.io.log_file import LOG_HEADER, RANGE_LOG_HEADER, format_ranges, format_reports
from jlas_ros.io.output_folder import text_files
from jlas_ros.io.site_file import load_site, site_to_yaml
from jlas_ros.io.tables.table import inert, quoted
from jlas_ros.io.text import files_read
from jlas_ros.io.trajectories.odometry_file import ODOMETRY_HEADER, format_odometry
from jlas_ros.sim.by_hand import measured, sketched
from jlas_ros.sim.fleet import BodyTruth
from jlas_ros.sim.scenario import BUILT_IN, load_scenario
from jlas_ros.sim.simulation import Truth, simulate

_TRUTH_HEADER = "time_s,agent_id,seq,x,y,z,nlos\n"
_BODY_TRUTH_HEADER = "time_s,body,x,y,z,yaw,vx,vy,vz,yaw_rate\n"


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "simulate",
        help="write a synthetic site, log and truth",
        description=(
            "Write site.yaml, toa.csv and truth.csv for a scenario, and odometry.csv and"
            " body_truth.csv for its robots. The scenario workshop adds sketch.yaml, ranges.csv and"
            " trajectory.csv, for a survey and an alignment. If the tags range, as in the"
            " scenario ranging, the log is ranges.csv. Needs no ROS."
        ),
        allow_abbrev=False,
    )
    parser.add_argument(
        "scenario",
        nargs="?",
        default="realistic",
        metavar="SCENARIO",
        help=f"{', '.join(BUILT_IN)} or a YAML file. Default: %(default)s.",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder to write")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="Default: 0.")
    parser.add_argument("--seconds", type=float, metavar="S", help="Default: the scenario's.")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    with files_read() as inputs:
        scenario = load_scenario(arguments.scenario)
    seconds = scenario.seconds if arguments.seconds is None else arguments.seconds
    if not math.isfinite(seconds):
        raise JlasError(f"seconds: {seconds} is not a finite number")
    steps = simulate(scenario, arguments.seed, seconds)
    log, format_rows = (
        ("ranges.csv", format_ranges) if scenario.ranging else ("toa.csv", format_reports)
    )
    starts = {
        "site.yaml": site_to_yaml(scenario.site),
        log: RANGE_LOG_HEADER if scenario.ranging else LOG_HEADER,
        "truth.csv": _TRUTH_HEADER,
    }
    if _holds_site(arguments.out / "site.yaml", starts["site.yaml"]):
        del starts["site.yaml"]  # it may be the user's own, with their comments
    if any(robot.odometry for robot in scenario.robots.values()):
        starts["odometry.csv"] = ODOMETRY_HEADER
    if scenario.robots:
        starts["body_truth.csv"] = _BODY_TRUTH_HEADER
    if scenario.sketch:
        starts["sketch.yaml"] = site_to_yaml(sketched(scenario, scenario.sketch, arguments.seed))
    if scenario.anchor_ranges:
        ranges = measured(scenario, scenario.anchor_ranges, arguments.seed)
        name = "anchor_ranges.csv" if scenario.ranging else "ranges.csv"
        starts[name] = _format_distances(ranges)
    if any(robot.trajectory for robot in scenario.robots.values()):
        starts["trajectory.csv"] = ODOMETRY_HEADER
    names, reports, blinks = list(starts), 0, 0
    with (
        outputs_of("simulate", arguments.out, names, inputs) as draft,
        text_files(draft, names) as opened,
        progress_bar("simulate") as show_progress,
    ):
        files = dict(zip(names, opened, strict=True))
        for name, start in starts.items():
            files[name].write(start)
        for step in steps:
            files[log].write(format_rows(step.reports))
            files["truth.csv"].write(_format_truths(step.truths))
            if step.odometry:
                files["odometry.csv"].write(format_odometry(each[:5] for each in step.odometry))
            if step.bodies:
                files["body_truth.csv"].write(_format_bodies(step.bodies))
            if step.trajectory:
                files["trajectory.csv"].write(format_odometry(step.trajectory))
            reports += len(step.reports)
            blinks += len(step.truths)
            show_progress(step.time_s / seconds)
    moments = "positions" if scenario.ranging else "blinks"
    counts = {log: f" ({reports} reports)", "truth.csv": f" ({blinks} {moments})"}
    names = [name + counts.get(name, "") for name in names]
    say(f"Wrote {', '.join(names[:-1])} and {names[-1]} in {arguments.out}")


def _holds_site(path: Path, text: str) -> bool:
    try:
        return path.is_file() and site_to_yaml(load_site(path)) == text
    except JlasError:
        return False


def _format_distances(ranges: Iterable[tuple[str, str, float]]) -> str:
    rows = (f"{quoted(a)},{quoted(b)},{range_m:.3f}\n" for a, b, range_m in ranges)
    return "anchor_a,anchor_b,range_m\n" + "".join(rows)


def _format_truths(truths: Iterable[Truth]) -> str:
    rows = []
    for truth in truths:
        x, y, z = truth.position.tolist()
        rows.append(
            f"{truth.time_s:.6f},{inert(truth.agent_id)},{truth.seq},{x:.4f},{y:.4f},{z:.4f},"
            f"{inert('|'.join(truth.nlos))}\n"
        )
    return "".join(rows)


def _format_bodies(bodies: Iterable[BodyTruth]) -> str:
    row = "%.6f,%s" + ",%.4f" * 8 + "\n"
    return "".join(
        row % (body.time_s, body.name, *body.position, body.yaw, *body.velocity, body.yaw_rate)
        for body in bodies
    )
