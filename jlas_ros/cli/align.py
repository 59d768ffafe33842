"""`jlas align`: place the site in a robot's own map, from one drive."""

from __future__ import annotations

import argparse
import math
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jlas_ros.cli.console import Once, printable, progress_bar, say
from jlas_ros.cli.drive_options import add_drive_options, load_drive
from jlas_ros.cli.outputs import outputs_of
from jlas_ros.cli.replay_calibration import read_calibration, resolve_folder
from jlas_ros.core.engine import Engine
from jlas_ros.core.site import Site
from jlas_ros.io.logs.merging import Logs
from jlas_ros.io.site_file import load_site
from jlas_ros.io.sites.alignment_file import ALIGNMENT_NAME, format_alignment
from jlas_ros.io.text import files_read
from jlas_ros.reports import feed
from jlas_ros.tuning import collect_garbage_rarely

if TYPE_CHECKING:
    from jlas_ros.core.align.poses import PoseLog

_CHUNK_REPORTS = 1000


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "align",
        help="place the site in a robot's own map",
        description=(
            "Find site_xyz and site_rpy from one drive, as a log and as the robot's trajectory in"
            " its map. Needs no ROS."
        ),
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("logs", type=Path, nargs="+", metavar="LOG", help="CSV or bag of arrival times or ranges")
    add("--site", type=Path, required=True, help="the surveyed site: its file or its folder")
    add("--out", type=Path, required=True, metavar="DIR", help=f"folder for {ALIGNMENT_NAME}")
    add("--calibration", type=Path, metavar="FILE", help="a saved one, which halves the time")
    add_drive_options(parser, required=True)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from jlas_ros.core.align.method import align  # it brings in scipy, which is slow to import

    with files_read() as inputs:
        site, warn = load_site(arguments.site), Once("warn")
    resolve_folder(arguments)
    drive = load_drive(arguments, site, warn)
    inputs += filter(None, [*arguments.logs, arguments.trajectory, arguments.calibration])
    with outputs_of("align", arguments.out, [ALIGNMENT_NAME], inputs) as draft:
        log = _locate(arguments, site, warn)
        found = align(log, site, drive)
        for text in found.evidence.warnings():
            warn(text)
        frame, topic = drive.frame_id, drive.trajectory.topic
        figures = [f"The robot's poses are those on {topic}."] * bool(topic)
        figures += found.figures(site)
        remarks = [f"For {arguments.site}.", *figures, *(f"Warning: {text}" for text in warn.texts)]
        text = format_alignment(site, frame, found.xyz, found.rpy, map(printable, remarks))
        (draft / ALIGNMENT_NAME).write_text(text, encoding="utf-8", errors="replace")
    for line in figures:
        say(line)
    (x, y, z), yaw_deg = found.xyz, math.degrees(found.rpy[2])
    say(f"In {frame}, the site is at [{x:.3f}, {y:.3f}, {z:.3f}] m, turned by {yaw_deg:.2f}°.")
    say(f"Wrote {ALIGNMENT_NAME} in {arguments.out}; give it to the launch file as params_file")


def _locate(arguments: argparse.Namespace, site: Site, warn: Once) -> PoseLog:
    """The poses that the node will give once it has settled.

    Without a saved calibration, the log is replayed twice: to learn one, and then with it.
    """
    from jlas_ros.core.align.poses import PoseLog

    note = Once("note")

    def replay(engine: Engine, title: str) -> PoseLog:
        poses, log = PoseLog(), Logs(arguments.logs, site, warn, note)
        reports = iter(log)
        with progress_bar(title) as show_progress:
            while chunk := list(islice(reports, _CHUNK_REPORTS)):
                poses.add(feed(engine, chunk))
                show_progress(log.share_read())
        poses.add(engine.flush())
        return poses

    saved, unusable = read_calibration(arguments.calibration)
    if unusable:
        warn(unusable)
    collect_garbage_rarely()
    poses = replay(engine := Engine(site, calibration=saved), "align")
    for notice in engine.health().notices:  # those that have passed did the alignment no harm
        warn(notice.text)
    is_piped = not all(path.is_file() or path.is_dir() for path in arguments.logs)
    if saved or is_piped or not (learned := engine.calibration()):
        return poses
    return replay(Engine(site, calibration=learned), "align, calibrated")
