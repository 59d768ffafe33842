"""Each anchor's count of reports, the time of its latest, its NLoS share and its residuals."""

from __future__ import annotations

import math

import numpy as np

from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.instant import Instant, Solution

_MEMORY_LINKS = 200.0  # the share and the residual cover about this many of an anchor's links
_BLINKS_AT_ONCE = 100  # summing a hundred rows costs numpy little more than summing one


class AnchorStatistics:
    def __init__(self, anchor_count: int) -> None:
        self._heard_s = np.full(anchor_count, -math.inf)
        self._reports = np.zeros(anchor_count, np.int64)
        # Sums that decay: of NLoS links, of LoS links, and of the latter's squared residuals.
        self._sums = np.zeros((3, anchor_count))
        self._waiting: list[tuple[Mask, Mask, Floats]] = []
        self._waiting_s: list[float] = []  # one for each blink

    def add(self, instant: Instant, solution: Solution, now_s: float) -> None:
        self._waiting.append((instant.heard, solution.nlos, solution.residuals_m))
        self._waiting_s += [now_s] * len(instant.seqs)
        if len(self._waiting_s) >= _BLINKS_AT_ONCE:
            self._sum_up()

    def heard_s(self) -> list[float]:
        """When each anchor last reported; minus infinity if it never has."""
        self._sum_up()
        heard_s: list[float] = self._heard_s.tolist()
        return heard_s

    def figures(self) -> list[tuple[int, float, float]]:
        """Each anchor's reports, NLoS share and RMS residual in metres. NaN is unknown."""
        self._sum_up()
        return [
            (
                reports,
                nlos / (nlos + los) if nlos + los else math.nan,
                math.sqrt(squares_m2 / los) if los else math.nan,
            )
            for reports, (nlos, los, squares_m2) in zip(
                self._reports.tolist(), self._sums.T.tolist(), strict=True
            )
        ]

    def _sum_up(self) -> None:
        if not self._waiting:
            return
        heard, nlos, residuals_m = map(np.concatenate, zip(*self._waiting, strict=True))
        times_s = np.where(heard, np.array(self._waiting_s)[:, None], -math.inf)
        self._waiting, self._waiting_s = [], []
        self._heard_s = np.maximum(self._heard_s, times_s.max(axis=0))
        self._reports += heard.sum(axis=0)
        los = ~np.isnan(residuals_m)
        sums = np.array([nlos, los, np.where(los, residuals_m, 0.0) ** 2]).sum(axis=1)
        self._sums = self._sums * np.exp((sums[0] + sums[1]) / -_MEMORY_LINKS) + sums
