"""Gives a replay's engine the odometry in step with the log."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from pathlib import Path

from jlas_ros.core.engine import Engine
from jlas_ros.core.intake.odometry import LARGEST_OFFSET_S
from jlas_ros.errors import JlasError
from jlas_ros.io.bags.reader import is_bag
from jlas_ros.io.trajectories.odometry_bag import OdometryBagReader
from jlas_ros.io.trajectories.odometry_file import OdometryReader
from jlas_ros.io.trajectories.odometry_store import OdometryStore
from jlas_ros.reports import AnyReport, is_range

_WITNESSES = 3  # anchors that must agree before a leap of the log's time is believed
_NEAR_S = 1.0
_NEAR_RANGE_S = 10.0  # ranges may come singly, and seconds apart
_TAIL_S = 30.0  # a robot may drive on unheard after the last report


class OdometryFeed:
    """It never advances the engine's time, so blinks are bundled as they would be without it."""

    def __init__(self, engine: Engine, path: Path, warn: Callable[[str], object]) -> None:
        bodies = engine.site.bodies
        if not bodies:
            raise JlasError(
                "--odometry: the site has no bodies, so there is nothing for it to move"
            )
        self._engine, self._path, self._warn = engine, path, warn
        reader = (OdometryBagReader if is_bag(path) else OdometryReader)(path, bodies, warn)
        self._store = OdometryStore(reader)
        self.losses = reader.losses
        if not self._store.last_runs:
            self._store.close()
            raise JlasError(f"{path}: holds no odometry of {' or '.join(bodies)}")
        self._rewinds = 0
        self._fed: set[str] = set()
        self._now_s = self._fed_until_s = -math.inf
        self._log_span_s = math.inf, -math.inf

    def feed_before(self, chunk: Sequence[AnyReport]) -> None:
        """Feeds the samples up to the last time of the reports that the engine gets next."""
        now_s = self._engine.now_s
        if now_s < self._now_s:
            self._rewinds, self._fed_until_s = self._rewinds + 1, -math.inf
        self._now_s = now_s
        first_s, last_s = chunk[0][0], max(report[0] for report in chunk)
        is_slow = is_range(chunk[0]) and 0 < last_s - now_s < _NEAR_RANGE_S
        if not (is_slow or abs(last_s - now_s) < _NEAR_S):
            anchors = {report[1] for report in chunk} & self._engine.site.anchors.keys()
            if last_s < now_s or len(anchors) < _WITNESSES:
                return
        if self._fed_until_s == -math.inf:
            self._fed_until_s = first_s - _NEAR_S
        self._log_span_s = min(self._log_span_s[0], first_s), max(self._log_span_s[1], last_s)
        self._feed(last_s + LARGEST_OFFSET_S)

    def finish(self) -> None:
        """Feeds what follows the log's end, and tells of odometry that went unused."""
        if self._fed_until_s > -math.inf:
            log_s = "{:.1f} to {:.1f} s".format(*self._log_span_s)
            overlapped = set(self._fed)
            self._feed(self._fed_until_s + _TAIL_S)
            for body, last_run in self._store.last_runs.items():
                count, first_s, last_s = self._store.left(body)
                if last_run > self._rewinds:
                    self._warn(
                        f"{self._path}: the time of {body} jumps back where the log's does not,"
                        f" so {count} samples were not used; sort the rows by time"
                    )
                elif count and body not in overlapped:
                    self._warn(
                        f"{self._path}: the odometry of {body} is from {first_s:.1f} to"
                        f" {last_s:.1f} s, but the log is from {log_s}; it must be in seconds on"
                        " the log's time line"
                    )
        self._store.close()

    def _feed(self, until_s: float) -> None:
        if until_s <= self._fed_until_s:
            return
        for body, last_run in self._store.last_runs.items():
            run = min(self._rewinds, last_run)
            for sample in self._store.take(body, run, self._fed_until_s, until_s):
                self._engine.add_odometry(*sample)
                self._fed.add(body)
        self._fed_until_s = until_s
