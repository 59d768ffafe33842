"""Counts the stamps that no path explains, from a clock that is right before and after them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from jlas_ros.core.arrays import Ints
from jlas_ros.core.clocks.ensemble import Arrivals
from jlas_ros.core.results import Level, Notice

_MEMORY_S = 30.0
_OWN_TIMES = 5  # the median count, past which an anchor has more of them than chance gives
_FEWEST, _FEWEST_STILL = 3.5, 1.5  # that begin a warning, and that keep it


class CorruptStamps:
    def __init__(self, anchor_count: int) -> None:
        self._pending = np.zeros(anchor_count, bool)  # its last stamp was wild
        self._any_pending = False
        self._recent = np.zeros(anchor_count)
        self._totals = np.zeros(anchor_count, np.int64)
        self._named = np.zeros(anchor_count, bool)
        self._aged_s = math.inf

    def record(self, arrivals: Arrivals) -> None:
        if not (self._any_pending or arrivals.any_wild):
            return
        recovered = self._pending & np.isfinite(arrivals.ranges_m).any(axis=0)
        self._recent += recovered
        self._totals += recovered
        self._pending = self._pending & ~recovered | arrivals.wild.any(axis=0)
        self._any_pending = bool(self._pending.any())

    def pardon(self, anchors: Ints) -> None:
        """These clocks were learned afresh, so their counters may just have jumped."""
        self._pending[anchors] = False

    def review(self, now_s: float) -> None:
        self._recent *= math.exp(min(self._aged_s - now_s, 0.0) / _MEMORY_S)
        self._aged_s = now_s
        self._named = self._recent > np.where(self._named, _FEWEST_STILL, _FEWEST)

    def notices(self, names: Sequence[str]) -> Iterator[Notice]:
        # Unless an anchor has far more of them than the rest, their common way is to blame.
        own = self._named & (self._totals > _OWN_TIMES * np.median(self._totals))
        if (self._named & ~own).any():
            text = (
                "Now and then a stamp of any anchor is corrupt, and is left out"
                f" ({self._totals.sum()} so far). Check the serial line or logger that they share."
            )
            yield Notice("corrupt_stamps", "", Level.WARN, text)
        for anchor in np.flatnonzero(own).tolist():
            text = (
                f"Anchor {names[anchor]}: now and then a stamp is corrupt, and is left out"
                f" ({self._totals[anchor]} so far). Check its SPI speed and its serial line, and"
                " that no second anchor has this id."
            )
            yield Notice("corrupt_stamps", names[anchor], Level.WARN, text)
