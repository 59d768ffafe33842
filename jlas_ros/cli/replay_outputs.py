"""Hands a replay's results to each output that was asked for."""

from __future__ import annotations

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from jlas_ros.cli.console import say
from jlas_ros.core.engine import Engine
from jlas_ros.core.health.notice_feed import NoticeFeed
from jlas_ros.core.results import Fix
from jlas_ros.errors import require_module
from jlas_ros.io.bag_writer import BagWriter
from jlas_ros.io.result_files import CLOCKS_HEADER, POSES_HEADER, format_clocks, format_fixes
from jlas_ros.io.truth_file import TruePaths
from jlas_ros.io.tum_files import TumWriter
from jlas_ros.report.record import Record
from jlas_ros.report.summary import Summary

CSV_FILES = ("poses.csv", "clocks.csv")
_SCENES_PER_S = 5


class Outputs:
    def __init__(
        self,
        engine: Engine,
        options: argparse.Namespace,
        draft: Path,
        poses: TextIO,
        clocks: TextIO,
    ) -> None:
        self.summary = Summary()
        self._engine, self._draft, self._poses, self._clocks = engine, draft, poses, clocks
        self._title = f"Replay of {options.log.name}"
        self._record = None
        if options.report or options.truth:
            require_module("matplotlib", "--report")
            self._record = Record(engine.site, options.truth and TruePaths(options.truth))
        self._bag = BagWriter(draft / "results.mcap", engine.site) if options.mcap else None
        self._tum = TumWriter(draft) if options.tum else None
        self._feed = NoticeFeed()
        self._second = self._scene = math.nan
        poses.write(POSES_HEADER)
        clocks.write(CLOCKS_HEADER)

    def add(self, fixes: Sequence[Fix]) -> None:
        self._poses.write(format_fixes(fixes))
        for output in (self._record, self._bag, self._tum):
            if output:
                output.add(fixes)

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
        written = list(CSV_FILES)
        if self._record:
            from jlas_ros.report.page import render

            page = render(self._title, self._record, self.summary)
            (self._draft / "report.html").write_text(page, encoding="utf-8", errors="replace")
            written.append("report.html")
        if self._bag:
            self._bag.close()
            written.append("results.mcap")
        if self._tum:
            self._tum.flush()
            written.append("tag_<id>.tum")
        return written

    def _poll(self, now_s: float) -> None:
        health, clocks = self._engine.health(), self._engine.clocks()
        self.summary.add(health)
        for notice in self._feed.fresh(health.notices, now_s):
            say(f"{notice.level.name.lower()} at {now_s:.1f} s: {notice.text}")
        self._clocks.write(format_clocks(now_s, clocks))
        if self._record:
            self._record.show(now_s, clocks, health)
