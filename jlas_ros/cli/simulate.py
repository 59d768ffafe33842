"""`jlas simulate`: write a site, a log and its truth."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from jlas_ros.cli.console import progress_bar, say
from jlas_ros.errors import JlasError
from jlas_ros.io.log_file import LOG_HEADER, format_reports
from jlas_ros.io.output_folder import draft_folder, text_files
from jlas_ros.io.site_file import site_to_yaml
from jlas_ros.io.table import inert
from jlas_ros.sim.scenario import BUILT_IN, load_scenario
from jlas_ros.sim.simulation import Truth, simulate

_TRUTH_HEADER = "time_s,agent_id,seq,x,y,z,nlos\n"


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "simulate",
        help="write a synthetic site, log and truth",
        description="Write site.yaml, toa.csv and truth.csv for a scenario. Needs no ROS.",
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
    scenario = load_scenario(arguments.scenario)
    seconds = scenario.seconds if arguments.seconds is None else arguments.seconds
    if not math.isfinite(seconds):
        raise JlasError(f"seconds: {seconds} is not a finite number")
    steps = simulate(scenario, arguments.seed, seconds)
    inputs = [] if arguments.scenario in BUILT_IN else [Path(arguments.scenario)]
    names, reports, blinks = ("site.yaml", "toa.csv", "truth.csv"), 0, 0
    with (
        draft_folder(arguments.out, names, inputs) as draft,
        text_files(draft, names) as (site, log, truth),
        progress_bar("simulate") as show_progress,
    ):
        site.write(site_to_yaml(scenario.site))
        log.write(LOG_HEADER)
        truth.write(_TRUTH_HEADER)
        for step in steps:
            log.write(format_reports(step.reports))
            truth.write(_format_truths(step.truths))
            reports += len(step.reports)
            blinks += len(step.truths)
            show_progress(step.time_s / seconds)
    say(
        f"Wrote site.yaml, toa.csv ({reports} reports) and truth.csv ({blinks} blinks) "
        f"in {arguments.out}"
    )


def _format_truths(truths: Iterable[Truth]) -> str:
    rows = []
    for truth in truths:
        x, y, z = truth.position.tolist()
        rows.append(
            f"{truth.time_s:.6f},{inert(truth.agent_id)},{truth.seq},{x:.4f},{y:.4f},{z:.4f},"
            f"{inert('|'.join(truth.nlos))}\n"
        )
    return "".join(rows)
