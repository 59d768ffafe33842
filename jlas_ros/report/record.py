"""What a replay leaves for its report, in bounded memory however long the log."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.results import Clock, Fix, Health, Track
from jlas_ros.core.site import Site
from jlas_ros.io.trajectories.truth_file import TruePaths

_MOST_DRAWN = 100


class Sample:
    """Evenly spaced rows of a stream: when it is full, every other row goes."""

    def __init__(self, most: int) -> None:
        self.seen = 0
        self._most = most
        self._stride = 1
        self._rows: list[Sequence[float]] = []

    def add(self, row: Sequence[float]) -> None:
        if self.seen % self._stride == 0:
            self._rows.append(row)
            if len(self._rows) > self._most:
                self._rows, self._stride = self._rows[::2], 2 * self._stride
        self.seen += 1

    def table(self) -> Floats:
        return np.array(self._rows, float)


class TrackRow(NamedTuple):
    """A row's numbers, or the columns of many. What is unknown is NaN."""

    time_s: Any
    x: Any
    y: Any
    yaw: Any
    speed_m_s: Any
    error_m: Any
    yaw_error_deg: Any


class Record:
    def __init__(self, site: Site, truth: TruePaths | None) -> None:
        self.site = site
        self.truth = truth
        self.health: Health | None = None
        self.positions: dict[str, Sample] = {}  # x, y
        self.tracks: dict[tuple[str, bool], Sample] = {}  # TrackRow, by name and is_body
        self.skews = Sample(600)  # time, then each anchor's skew
        self.offsets = Sample(600)
        self.errors = Sample(50_000)
        self._squared_errors_m2 = 0.0

    def add(self, fixes: Iterable[Fix]) -> None:
        for fix in fixes:
            if fix.agent_id not in self.positions and len(self.positions) < _MOST_DRAWN:
                self.positions[fix.agent_id] = Sample(2000)
            if positions := self.positions.get(fix.agent_id):
                positions.add(fix.position[:2].tolist())
            position = self.truth.at(fix.agent_id, fix.time_s) if self.truth else None
            if position is not None:
                axes = 3 if self.site.height_of(fix.agent_id) is None else 2
                error_m = math.dist(position[:axes], fix.position[:axes])
                self.errors.add([error_m])
                self._squared_errors_m2 += error_m**2

    def add_tracks(self, tracks: Iterable[Track]) -> None:
        for track in tracks:
            key = track.name, track.is_body
            if key not in self.tracks and (track.is_body or len(self.tracks) < _MOST_DRAWN):
                self.tracks[key] = Sample(2000)
            if rows := self.tracks.get(key):
                x, y, _ = track.position.tolist()
                speed_m_s = math.hypot(*track.velocity.tolist())
                rows.add(TrackRow(track.time_s, x, y, track.yaw, speed_m_s, *self._errors(track)))

    def track_columns(self, key: tuple[str, bool]) -> TrackRow:
        return TrackRow(*self.tracks[key].table().T)

    def show(self, time_s: float, clocks: Sequence[Clock], health: Health) -> None:
        self.health = health
        self.skews.add([time_s, *(clock.skew_ppm for clock in clocks)])
        self.offsets.add([time_s, *(clock.offset_ns for clock in clocks)])

    def rmse_m(self) -> float:
        return math.sqrt(self._squared_errors_m2 / self.errors.seen)

    def _errors(self, track: Track) -> tuple[float, float]:
        """Of the position in metres, and of the heading in degrees."""
        if self.truth is None:
            return math.nan, math.nan
        true = (self.truth.body_at if track.is_body else self.truth.at)(track.name, track.time_s)
        if true is None:
            return math.nan, math.nan
        height = self.site.agent_height if track.is_body else self.site.height_of(track.name)
        axes = 3 if height is None else 2
        turn = math.remainder(track.yaw - true[3], math.tau) if track.is_body else math.nan
        return math.dist(true[:axes], track.position[:axes]), abs(math.degrees(turn))
