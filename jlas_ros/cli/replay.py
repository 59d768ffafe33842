"""`jlas replay`: run a log through the engine, as the node would have."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TextIO

from jlas_ros.cli.console import progress_bar, say
from jlas_ros.cli.summary import Summary
from jlas_ros.core.engine import Engine
from jlas_ros.core.notice_feed import NoticeFeed
from jlas_ros.core.settings import SETTING_SPECS, Settings
from jlas_ros.errors import JlasError
from jlas_ros.io.log_file import LogReader, Report
from jlas_ros.io.output_folder import output_files
from jlas_ros.io.result_files import CLOCKS_HEADER, POSES_HEADER, format_clocks, format_fixes
from jlas_ros.io.site_file import load_site

_CHUNK_S = 0.2
_CHUNK_REPORTS = 8192


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "replay",
        help="turn a log of arrival times into poses and clock offsets",
        description="Run a log through the localizer's engine. Needs no ROS.",
        allow_abbrev=False,
    )
    parser.add_argument("log", type=Path, metavar="LOG", help="CSV file of arrival times")
    parser.add_argument("--site", type=Path, required=True, help="YAML file of the anchors")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="folder for poses.csv, clocks.csv"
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
    site = load_site(arguments.site)
    try:
        engine = Engine(site, settings)
    except JlasError as error:
        raise JlasError(f"{arguments.site}: {error}") from None
    log = LogReader(arguments.log, warn=lambda text: say(f"warn: {text}"))
    outputs = output_files(
        arguments.out, ("poses.csv", "clocks.csv"), inputs=(arguments.log, arguments.site)
    )
    with outputs as (poses, clocks), progress_bar("replay") as show_progress:
        poses.write(POSES_HEADER)
        monitor = _Monitor(engine, clocks)
        for chunk in _chunks(log):
            monitor.poll_each_second()
            poses.write(format_fixes(engine.add_many(chunk)))
            show_progress(log.share_read())
        poses.write(format_fixes(engine.flush()))
        monitor.poll()
    for line in monitor.summary.lines(log.damaged_rows):
        say(line)
    say(f"Wrote poses.csv and clocks.csv in {arguments.out}")


class _Monitor:
    """Records the engine's clocks and health, and prints its notices as they appear."""

    def __init__(self, engine: Engine, clocks: TextIO) -> None:
        self.summary = Summary()
        self._engine = engine
        self._clocks = clocks
        self._feed = NoticeFeed()
        self._polled_second: int | None = None
        clocks.write(CLOCKS_HEADER)

    def poll_each_second(self) -> None:
        now_s = self._engine.now_s
        if math.isfinite(now_s) and math.floor(now_s) != self._polled_second:
            self._polled_second = math.floor(now_s)
            self.poll()

    def poll(self) -> None:
        now_s = self._engine.now_s if math.isfinite(self._engine.now_s) else 0.0
        health = self._engine.health()
        self.summary.add(health)
        for notice in self._feed.fresh(health.notices, now_s):
            say(f"{notice.level.name.lower()} at {now_s:.1f} s: {notice.text}")
        self._clocks.write(format_clocks(now_s, self._engine.clocks()))


def _chunks(reports: Iterable[Report]) -> Iterator[list[Report]]:
    """Short runs of reports. A jump in time, either way, starts a new one."""
    chunk: list[Report] = []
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
