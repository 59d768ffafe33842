"""Learns how fast each clock's rate wanders."""

from __future__ import annotations

import math

import numpy as np

from jlas_ros.core.arrays import Floats, Ints

# Of the skew's random walk, in m^2/s^3. An Allan deviation of 1e-9 at 1 s is 0.27.
FIRST_LEVEL = 4.0
_LEVELS = 1e-4, 1e3
_MEMORY_S = 0.7
_SHARED_RATE = 1.2  # per second, in the level's logarithm
# Few clocks are noisy evidence. Once they have settled, their level must not sink by chance.
_QUIET_LEVEL, _AMPLE_CLOCKS = 0.15, 16
_OWN_RATE = 0.15
_KINSHIP_RATE = 0.05  # at which a clock's level returns to that of the others


class Wander:
    """A filter with the right levels corrects each skew by steps that are independent.

    Steps that keep to one direction add up to more than expected, and call for a higher level.
    """

    def __init__(self, levels: Floats) -> None:
        self.levels = levels  # (M,)
        self._sums = np.zeros(len(levels))  # of the recent corrections, m/s
        self._expected = np.zeros(len(levels))  # variance of those sums
        self._unlearned_s = 0.0

    def take(self, columns: Ints) -> Wander:
        return self._with(self._table()[:, columns])

    def joined(self, *others: Wander) -> Wander:
        return self._with(np.concatenate([each._table() for each in (self, *others)], axis=1))

    def typical(self) -> float:
        return float(np.median(self.levels))

    def limit(self, noise_m: float, span_s: float) -> None:
        """To what lets a clock keep within this noise of a parabola for so long."""
        self.levels = np.minimum(self.levels, 3500 * (noise_m**2 + 1e-3) / (span_s**3 + 1e-9))

    def age(self, step_s: float) -> None:
        kept = math.exp(-step_s / _MEMORY_S)
        self._sums *= kept
        self._expected *= kept * kept
        self._unlearned_s += step_s

    def observe(self, corrections: Floats, variances: Floats) -> None:
        self._sums += corrections
        self._expected += variances

    def learn(self) -> None:
        step_s, self._unlearned_s = min(self._unlearned_s, 0.7), 0.0
        seen = self._expected > 1e-3 * self.levels * _MEMORY_S
        if not seen.any():
            return
        ratios = self._sums[seen] ** 2 / self._expected[seen]
        mean = np.minimum(ratios, 9.0).mean()
        shared, own = min(mean - 1, 1.5), np.minimum(ratios, 25.0) - mean
        logs = np.log(self.levels)
        logs -= _KINSHIP_RATE * step_s * (logs - logs.mean())
        if logs.mean() < math.log(_QUIET_LEVEL):
            shared *= min(len(ratios) / _AMPLE_CLOCKS, 1.0)
        logs[seen] += step_s * (_SHARED_RATE * shared + _OWN_RATE * own)
        self.levels = np.clip(np.exp(logs), *_LEVELS)

    def _table(self) -> Floats:
        return np.array([self.levels, self._sums, self._expected])

    def _with(self, table: Floats) -> Wander:
        wander = Wander(table[0])
        wander._sums, wander._expected, wander._unlearned_s = table[1], table[2], self._unlearned_s
        return wander
