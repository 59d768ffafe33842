"""The options that give a robot's drive in its map, for `jlas survey` and `jlas align`."""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

from jlas_ros.core.site import Site
from jlas_ros.errors import JlasError
from jlas_ros.io.losses import Warn
from jlas_ros.io.numbers import parse_number

if TYPE_CHECKING:
    from jlas_ros.core.align.trajectory import Drive

_WHOLE = -math.inf, math.inf


def add_drive_options(parser: argparse.ArgumentParser, required: bool) -> None:
    add = parser.add_argument_group("the robot's drive").add_argument
    add(
        "--trajectory",
        type=Path,
        required=required,
        metavar="FILE",
        help="the robot's poses in its map: CSV, TUM, or a bag, which may be the log",
    )
    add("--topic", default="", help="of the robot's poses, if the bag has several")
    add("--body", default="", metavar="NAME", help="its body or tag. Default: the one that fits.")
    add(
        "--time-offset",
        type=_finite,
        default=0.0,
        metavar="S",
        help="by which the trajectory's stamps are ahead of the log's, to within 3 s. Default: 0.",
    )
    add(
        "--between",
        type=_finite,
        nargs=2,
        default=_WHOLE,
        metavar=("FROM_S", "UNTIL_S"),
        help="use only this part of the trajectory, on the log's time line",
    )


def check_none_without_a_trajectory(arguments: argparse.Namespace) -> None:
    given = (
        arguments.topic or arguments.body or arguments.time_offset or arguments.between != _WHOLE
    )
    if given and not arguments.trajectory:
        raise JlasError("--topic, --body, --time-offset and --between need a --trajectory")


def load_drive(arguments: argparse.Namespace, site: Site, warn: Warn) -> Drive:
    # These bring in scipy, which is slow to import.
    from jlas_ros.core.align.trajectory import Drive
    from jlas_ros.io.trajectories.loading import load_trajectory

    from_s, until_s = arguments.between
    if not from_s < until_s:
        raise JlasError(f"--between: {until_s:g} is not after {from_s:g}")
    body = site.carriers.get(arguments.body, arguments.body)
    names = [arguments.body, body] if body else list(site.bodies)
    trajectory = load_trajectory(arguments.trajectory, warn, names, arguments.topic)
    name = arguments.body or (trajectory.name if trajectory.name in site.bodies else "")
    return Drive(trajectory, name, arguments.time_offset, (from_s, until_s))


def _finite(text: str) -> float:
    try:
        return parse_number(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
