"""What a replay leaves for its report, in bounded memory however long the log."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.results import Clock, Fix, Health
from jlas_ros.core.site import Site
from jlas_ros.io.truth_file import TruePaths

_MOST_TRACKS = 100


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


class Record:
    def __init__(self, site: Site, truth: TruePaths | None) -> None:
        self.site = site
        self.truth = truth
        self.health: Health | None = None
        self.tracks: dict[str, Sample] = {}  # x, y
        self.skews = Sample(600)  # time, then each anchor's skew
        self.offsets = Sample(600)
        self.errors = Sample(50_000)
        self._squared_errors_m2 = 0.0
        self._link_sums = np.zeros((len(site.anchors), 2))  # NLoS share, residual
        self._link_counts = np.zeros((len(site.anchors), 2))

    def add(self, fixes: Iterable[Fix]) -> None:
        for fix in fixes:
            if fix.agent_id not in self.tracks and len(self.tracks) < _MOST_TRACKS:
                self.tracks[fix.agent_id] = Sample(2000)
            if track := self.tracks.get(fix.agent_id):
                track.add(fix.position[:2].tolist())
            place = self.truth.at(fix.agent_id, fix.time_s) if self.truth else None
            if place is not None:
                axes = 3 if self.site.height_of(fix.agent_id) is None else 2
                error_m = math.dist(place[:axes], fix.position[:axes])
                self.errors.add([error_m])
                self._squared_errors_m2 += error_m**2

    def show(self, time_s: float, clocks: Sequence[Clock], health: Health) -> None:
        self.health = health
        self.skews.add([time_s, *(clock.skew_ppm for clock in clocks)])
        self.offsets.add([time_s, *(clock.offset_ns for clock in clocks)])
        links = np.array([(anchor.nlos_share, anchor.residual_m) for anchor in health.anchors])
        self._link_sums += np.nan_to_num(links)
        self._link_counts += np.isfinite(links)

    def link_figures(self) -> Floats:
        """(M, 2) each anchor's NLoS share and RMS residual in m, averaged over the run."""
        return self._link_sums / np.where(self._link_counts > 0, self._link_counts, np.nan)

    def rmse_m(self) -> float:
        return math.sqrt(self._squared_errors_m2 / self.errors.seen)
