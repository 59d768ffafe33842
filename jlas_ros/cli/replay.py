"""`jlas replay`: run a log through the engine, as the node would have."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from jlas_ros.cli.console import progress_bar, say
from jlas_ros.cli.outputs import outputs_of
from jlas_ros.cli.replay_calibration import read_calibration, resolve_folder, write_calibration
from jlas_ros.cli.replay_odometry import OdometryFeed
from jlas_ros.cli.replay_outputs import Outputs, csv_names, earlier_outputs
from jlas_ros.core.engine import Engine
from jlas_ros.core.settings import SETTING_SPECS, Settings
from jlas_ros.errors import JlasError
from jlas_ros.io.logs.merging import Logs
from jlas_ros.io.output_folder import text_files
from jlas_ros.io.site_file import load_site
from jlas_ros.io.sites.folder import CALIBRATION_NAME
from jlas_ros.io.text import files_read
from jlas_ros.reports import AnyReport, feed
from jlas_ros.tuning import collect_garbage_rarely

_CHUNK_S = 0.2
_CHUNK_REPORTS = 8192
_MOST_NAMED = 5  # files of an earlier run


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "replay",
        help="turn a log of arrival times or ranges into poses, tracks and clock offsets",
        description="Run a log through the localizer's engine. Needs no ROS.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "logs",
        type=Path,
        nargs="+",
        metavar="LOG",
        help="CSV file or bag of arrival times or ranges; several are merged by host time",
    )
    parser.add_argument("--site", type=Path, required=True, help="site file, or the folder of one")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="folder for poses.csv, clocks.csv"
    )
    parser.add_argument(
        "--calibration", type=Path, metavar="FILE", help="start from what an earlier run saved"
    )
    outputs = parser.add_argument_group("more outputs")
    outputs.add_argument(
        "--save-calibration",
        action="store_true",
        help=f"{CALIBRATION_NAME}: the excess paths, delays, biases and offsets that were learned",
    )
    outputs.add_argument(
        "--tracks", action="store_true", help="tracks.csv: the motion of each body and tag"
    )
    outputs.add_argument(
        "--odometry",
        type=Path,
        metavar="FILE",
        help="the bodies' wheel odometry, as CSV or a bag; implies --tracks",
    )
    outputs.add_argument("--report", action="store_true", help="report.html, with pictures")
    outputs.add_argument(
        "--truth",
        type=Path,
        action="append",
        default=[],
        metavar="CSV",
        help="true positions of tags or bodies; may be repeated; implies --report",
    )
    outputs.add_argument("--mcap", action="store_true", help="results.mcap, a bag of the outputs")
    outputs.add_argument(
        "--tum", action="store_true", help="a .tum file for each tag and track, for evo"
    )
    settings = parser.add_argument_group("settings")
    for spec in SETTING_SPECS:
        settings.add_argument(
            _option(spec.name),
            type=type(spec.default),
            default=spec.default,
            choices=spec.choices or None,
            metavar=None if spec.choices else "N",
            help=f"{spec.help.replace('%', '%%')} Default: {spec.default}.",
        )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    settings = _settings(arguments)
    resolve_folder(arguments)
    with files_read() as inputs:
        site = load_site(arguments.site)
    calibration, unusable = read_calibration(arguments.calibration)
    try:
        engine = Engine(site, settings, calibration)
    except JlasError as error:
        raise JlasError(f"{arguments.site}: {error}") from None
    arguments.tracks |= arguments.odometry is not None
    if arguments.tracks:
        engine.keep_tracks()
    names, saved = csv_names(arguments), [CALIBRATION_NAME] * arguments.save_calibration
    inputs += [*arguments.logs, *arguments.truth]
    inputs += filter(None, [arguments.odometry, arguments.calibration])
    with (
        outputs_of("replay", arguments.out, [*names, *saved], inputs) as draft,
        text_files(draft, names) as files,
        progress_bar("replay") as show_progress,
    ):
        outputs = Outputs(engine, arguments, draft, files)
        if unusable:
            outputs.warn(unusable)
        log = Logs(arguments.logs, site, outputs.warn, outputs.note)
        outputs.summary.losses += log.losses
        odometry = None
        if arguments.odometry:
            odometry = OdometryFeed(engine, arguments.odometry, outputs.warn)
            outputs.summary.losses.append(odometry.losses)
        collect_garbage_rarely()
        for chunk in chunks(log):
            outputs.poll_if_due()
            if odometry:
                odometry.feed_before(chunk)
            outputs.add(feed(engine, chunk))
            show_progress(log.share_read())
        if odometry:
            odometry.finish()
        outputs.add(engine.flush())
        if saved:
            saved = write_calibration(engine, draft, arguments.out, outputs.warn)
        written = outputs.finish() + saved
        earlier = earlier_outputs(arguments.out, draft, inputs)
    for line in outputs.summary.lines():
        say(line)
    say(f"Wrote {', '.join(written)} in {arguments.out}")
    if earlier:
        listed = ", ".join(earlier[:_MOST_NAMED])
        more = f" and {len(earlier) - _MOST_NAMED} more" * (len(earlier) > _MOST_NAMED)
        say(f"Left there from an earlier run, and out of date: {listed}{more}")


def chunks(reports: Iterable[AnyReport]) -> Iterator[list[AnyReport]]:
    """Short runs of reports. A jump in time, either way, starts a new one."""
    chunk: list[AnyReport] = []
    earliest_s = latest_s = 0.0
    for report in reports:
        if not earliest_s < report[0] < latest_s or len(chunk) == _CHUNK_REPORTS:
            if chunk:
                yield chunk
            chunk = []
            earliest_s, latest_s = report[0] - _CHUNK_S, report[0] + _CHUNK_S
        chunk.append(report)
    if chunk:
        yield chunk


def _settings(arguments: argparse.Namespace) -> Settings:
    try:
        return Settings(**{spec.name: getattr(arguments, spec.name) for spec in SETTING_SPECS})
    except JlasError as error:
        name, _, cause = str(error).partition(": ")
        raise JlasError(f"{_option(name)}: {cause}") from None


def _option(setting: str) -> str:
    return "--" + setting.replace("_", "-")
