"""Hands a replay's results to each output that was asked for."""

from __future__ import annotations

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from jlas_ros.cli.console import say
from jlas_ros.cli.track_order import TrackOrder
from jlas_ros.core.engine import Engine
from jlas_ros.core.health.notice_feed import NoticeFeed
from jlas_ros.core.results import Fix, Track
from jlas_ros.core.wording import listed
from jlas_ros.errors import require_module
from jlas_ros.io.bags.writer import BagWriter
from jlas_ros.io.result_files import (
    CLOCKS_HEADER,
    POSES_HEADER,
    TRACKS_HEADER,
    format_clocks,
    format_fixes,
    format_tracks,
)
from jlas_ros.io.text import excerpt
from jlas_ros.io.trajectories.truth_file import TruePaths
from jlas_ros.io.trajectories.tum_files import TumWriter
from jlas_ros.report.record import Record
from jlas_ros.report.summary import Summary

_HEADERS = {"poses.csv": POSES_HEADER, "clocks.csv": CLOCKS_HEADER, "tracks.csv": TRACKS_HEADER}
_OPTIONAL = (
    "tracks.csv",
    "report.html",
    "results.mcap",
    "tag_*.tum",
    "body_*.tum",
    "track_tag_*.tum",
)
_SCENES_PER_S = 5
# Tracks are cheaper when many are taken together. Any jump back in time is longer than this.
_TRACKS_PERIOD_S = 1.0


def csv_names(options: argparse.Namespace) -> list[str]:
    return [name for name in _HEADERS if options.tracks or name != "tracks.csv"]


def earlier_outputs(folder: Path, draft: Path, inputs: Sequence[Path]) -> list[str]:
    """The outputs in `folder` that those in `draft` will not replace."""
    found = (file for pattern in _OPTIONAL for file in sorted(folder.glob(pattern)))
    read = {path.resolve() for path in inputs}
    return [f.name for f in found if not (draft / f.name).exists() and f.resolve() not in read]


class Outputs:
    def __init__(
        self, engine: Engine, options: argparse.Namespace, draft: Path, files: Sequence[TextIO]
    ) -> None:
        """`files` are those of `csv_names`."""
        self.summary = Summary(engine.site.bodies if options.tracks else ())
        self._engine, self._draft = engine, draft
        self._files = dict(zip(csv_names(options), files, strict=True))
        self._title = f"Replay of {options.logs[0].name}"
        if len(options.logs) > 1:
            self._title += f" and {len(options.logs) - 1} more"
        self._record = None
        if options.report or options.truth:
            require_module("matplotlib", "--report")
            truth = None
            if options.truth:
                truth = TruePaths(*options.truth, bodies=engine.site.bodies, warn=self.warn)
            self.summary.losses += [truth.losses] if truth else []
            self._record = Record(engine.site, truth)
        self._bag = (
            BagWriter(draft / "results.mcap", engine.site, engine.settings.stale_s)
            if options.mcap
            else None
        )
        self._tum = TumWriter(draft) if options.tum else None
        self._feed = NoticeFeed()
        self._second = self._scene = self._tracked_s = math.nan
        self._order = TrackOrder(engine.settings) if options.tracks else None
        for name, file in self._files.items():
            file.write(_HEADERS[name])

    def warn(self, text: str) -> None:
        """Of the input. A bag that holds the odometry too is read twice, but warned of once."""
        if self.summary.add_warning(text):
            say(f"warn: {text}")

    def note(self, text: str) -> None:
        """What was worked out about the input. It is no warning."""
        self.summary.notes.append(text)
        say(f"note: {text}")

    def add(self, fixes: Sequence[Fix]) -> None:
        """Takes the tracks too, when they are due or time has jumped."""
        self._files["poses.csv"].write(format_fixes(fixes))
        for output in (self._record, self._bag, self._tum):
            if output:
                output.add(fixes)
        if self._bag or not 0 <= self._engine.now_s - self._tracked_s < _TRACKS_PERIOD_S:
            self._take_tracks()

    def poll_if_due(self) -> None:
        now_s = self._engine.now_s
        if not math.isfinite(now_s):
            return
        if math.floor(now_s) != self._second:
            self._second = math.floor(now_s)
            self._poll(now_s)
        if self._bag and math.floor(now_s * _SCENES_PER_S) != self._scene:
            self._scene = math.floor(now_s * _SCENES_PER_S)
            self._bag.show(now_s, self._engine.clocks(), self._engine.health())

    def finish(self) -> list[str]:
        """Completes the files, and returns their names."""
        self._poll(self._engine.now_s if math.isfinite(self._engine.now_s) else 0.0)
        if self._order:
            self._take_tracks()
            self._add_in_order(self._order.flush())
        written = list(self._files)
        if self._record:
            from jlas_ros.report.page import render

            if self._record.truth and (names := self._record.truth.unmatched()):
                names = [excerpt(name) for name in names]
                self.warn(f"The truth's rows with the {listed('name', names)} match no pose.")
            page = render(self._title, self._record, self.summary)
            (self._draft / "report.html").write_text(page, encoding="utf-8", errors="replace")
            written.append("report.html")
        if self._bag:
            self._bag.close()
            written.append("results.mcap")
        if self._tum:
            self._tum.flush()
            written.append("tag_<id>.tum")
            written += ["body_<name>.tum", "track_tag_<id>.tum"] if self._order else []
        return written

    def _take_tracks(self) -> None:
        if self._order:
            tracks, self._tracked_s = self._engine.take_tracks(), self._engine.now_s
            if self._bag:  # at once, as the node publishes them
                self._bag.add_tracks(tracks)
            self._add_in_order(self._order.add(tracks, self._tracked_s))

    def _add_in_order(self, tracks: Sequence[Track]) -> None:
        self._files["tracks.csv"].write(format_tracks(tracks))
        for output in (self.summary, self._record, self._tum):
            if output:
                output.add_tracks(tracks)

    def _poll(self, now_s: float) -> None:
        health, clocks = self._engine.health(), self._engine.clocks()
        self.summary.ranging = self._engine.ranging
        self.summary.add(health)
        for notice in self._feed.fresh(health.notices, now_s):
            say(f"{notice.level.name.lower()} at {now_s:.1f} s: {notice.text}")
        self._files["clocks.csv"].write(format_clocks(now_s, clocks))
        if self._record:
            self._record.show(now_s, clocks, health)
