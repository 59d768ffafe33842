"""The latest sound fixes, as witnesses of any anchor's clock."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask, Ticks
from jlas_ros.core.clocks.ensemble import Arrivals, Ensemble
from jlas_ros.core.clocks.stamps import Stamps
from jlas_ros.core.intake.counters import elapsed_ns, wrapped_difference

_KEPT_S = 15.0
_LINKS_PER_ANCHOR_S = 80.0  # more add nothing but work


@dataclass(slots=True)
class Witnesses:
    """N located blinks, with their stamps at all of the site's anchors."""

    host_s: Floats  # (N,)
    origins: Ticks  # (N,) on the ensemble's counter
    states: Floats  # (N, 4) m; the start counts from the origin
    variances_m2: Floats  # (N,) of the position; infinite if the fix is no use as a witness
    ticks: Ticks  # (N, M)
    heard: Mask  # (N, M)

    def take(self, rows: Ints | Mask) -> Witnesses:
        return Witnesses(*(getattr(self, name)[rows] for name in self.__slots__))

    def lags(self, anchor: int, place: Floats, ensemble: Ensemble) -> tuple[Floats, Floats, int]:
        """An anchor's clock as each blink saw it: times from the epoch, metres, and whole ticks.

        The metres count from those ticks, and include any detour.
        """
        spec = ensemble.spec
        stamps = self.ticks[:, anchor] - self.origins
        middle = stamps[len(stamps) // 2, None]
        lags_m = wrapped_difference(stamps, middle, spec.counter_bits) * ensemble.tick_m
        lags_m -= self.states[:, 3] + np.linalg.norm(self.states[:, :3] - place, axis=1)
        times_s = self.host_s - ensemble.epoch_host_s
        if spec.free_running:
            epoch = np.array([ensemble.epoch], np.uint64)
            times_s = elapsed_ns(self.origins, epoch, times_s, spec) * 1e-9
        base = wrapped_difference(middle, np.zeros(1, np.uint64), spec.counter_bits)
        return times_s, lags_m, int(base[0])


class WitnessLog:
    def __init__(self) -> None:
        self._kept: deque[Witnesses] = deque()
        self._rested_s = -np.inf

    def wants(self, now_s: float) -> bool:
        return now_s >= self._rested_s

    def add(
        self,
        stamps: Stamps,
        arrivals: Arrivals,
        states: Floats,
        variances_m2: Floats,
        ensemble: Ensemble,
        detours_m: Floats | None = None,
    ) -> None:
        """Known `detours_m` are taken off the stamps. A transmit stamp is no witness."""
        ticks, heard = stamps.ticks, stamps.heard & ~stamps.sent
        if detours_m is not None:
            ticks = ticks - np.rint(detours_m / ensemble.tick_m).astype(np.int64).view(np.uint64)
        witnesses = Witnesses(stamps.host_s, arrivals.origins, states, variances_m2, ticks, heard)
        now_s = float(witnesses.host_s[-1])
        cost_s = np.count_nonzero(heard) / len(ensemble.anchors) / _LINKS_PER_ANCHOR_S
        self._rested_s = max(self._rested_s, now_s - 0.1) + min(cost_s, 0.2)
        self._kept.append(witnesses)
        while self._kept[0].host_s[-1] < now_s - _KEPT_S:
            self._kept.popleft()

    def since(self, oldest_s: float) -> Witnesses | None:
        kept = [w for w in self._kept if w.host_s[-1] >= oldest_s]
        if not kept:
            return None
        columns = ([getattr(w, name) for w in kept] for name in Witnesses.__slots__)
        witnesses = Witnesses(*map(np.concatenate, columns))
        return witnesses.take(np.isfinite(witnesses.variances_m2))
