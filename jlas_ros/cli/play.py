"""`jlas play`: publish a log to a running localizer."""

from __future__ import annotations

import argparse
from typing import Any

from jlas_ros.nodes.startup import require_ros
from jlas_ros.stopping import stop_on_signals


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "play",
        help="publish a log of arrival times or ranges to a running localizer",
        description="Publish a log once toa_batch or ranges has a subscriber. Needs ROS 2.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "logs",
        nargs="+",
        metavar="LOG",
        help="CSV file or bag of arrival times or ranges; several are merged by host time",
    )
    parser.add_argument(
        "--site", default="", help="the localizer's site file, for its clock and its anchors' ids"
    )
    parser.add_argument(
        "--rate", type=float, default=1.0, help="speed against that of the recording; default: 1"
    )
    parser.add_argument("--namespace", default="", help="the localizer's ROS namespace")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    with stop_on_signals() as stop:
        require_ros()
        from jlas_ros.nodes.player_node import Player
        from jlas_ros.nodes.spinning import ros_node, spin

        first, *others = arguments.logs
        parameters = {"log": first, "site": arguments.site, "rate": arguments.rate}
        with ros_node("player", [], arguments.namespace, parameters) as node:
            Player(node, on_end=stop.set, more_logs=others)
            spin(node, until=stop.is_set)
