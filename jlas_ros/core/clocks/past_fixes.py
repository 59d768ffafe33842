"""The latest valid fixes, from which an anchor outside the cluster can learn its clock."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask, Ticks
from jlas_ros.core.clocks.ensemble import Ensemble
from jlas_ros.core.intake.counters import elapsed_ns, wrapped_difference

_KEPT_S = 8.0
_LINKS_PER_ANCHOR_S = 80.0  # more add nothing but work


@dataclass(slots=True)
class PastFixes:
    """N located blinks, with their stamps at all of the site's anchors."""

    host_s: Floats  # (N,)
    origins: Ticks  # (N,) on the ensemble's counter
    states: Floats  # (N, 4) m; the start counts from the origin
    variances_m2: Floats  # (N,) of the position; infinite if the fix is of no use for this
    ticks: Ticks  # (N, M)
    heard: Mask  # (N, M)

    def take(self, rows: Ints | Mask) -> PastFixes:
        return PastFixes(*(getattr(self, name)[rows] for name in self.__slots__))

    def lags(self, anchor: int, position: Floats, ensemble: Ensemble) -> tuple[Floats, Floats, int]:
        """An anchor's clock as each blink saw it: times from the epoch, metres, and whole ticks.

        The metres count from those ticks, and include any excess path.
        """
        spec = ensemble.spec
        stamps = self.ticks[:, anchor] - self.origins
        middle = stamps[len(stamps) // 2, None]
        lags_m = wrapped_difference(stamps, middle, spec.counter_bits) * ensemble.tick_m
        lags_m -= self.states[:, 3] + np.linalg.norm(self.states[:, :3] - position, axis=1)
        times_s = self.host_s - ensemble.epoch_host_s
        if spec.free_running:
            epoch = np.array([ensemble.epoch], np.uint64)
            times_s = elapsed_ns(self.origins, epoch, times_s, spec) * 1e-9
        base = wrapped_difference(middle, np.zeros(1, np.uint64), spec.counter_bits)
        return times_s, lags_m, int(base[0])


class FixLog:
    def __init__(self) -> None:
        self._kept: deque[PastFixes] = deque()
        self._rested_s = -np.inf

    def wants(self, now_s: float) -> bool:
        return now_s >= self._rested_s

    def add(self, fixes: PastFixes, anchor_count: int) -> None:
        now_s = float(fixes.host_s[-1])
        cost_s = np.count_nonzero(fixes.heard) / anchor_count / _LINKS_PER_ANCHOR_S
        self._rested_s = max(self._rested_s, now_s - 0.1) + min(cost_s, 0.2)
        self._kept.append(fixes)
        while self._kept[0].host_s[-1] < now_s - _KEPT_S:
            self._kept.popleft()

    def recent(self, now_s: float) -> PastFixes | None:
        kept = [each for each in self._kept if each.host_s[-1] >= now_s - _KEPT_S]
        if not kept:
            return None
        columns = ([getattr(each, name) for each in kept] for name in PastFixes.__slots__)
        fixes = PastFixes(*map(np.concatenate, columns))
        return fixes.take(np.isfinite(fixes.variances_m2))
