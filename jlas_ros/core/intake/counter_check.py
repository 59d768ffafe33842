"""Holds the anchors' counters against host time, to catch a wrong clock setting."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from jlas_ros.core.instant import Instant
from jlas_ros.core.results import Level, Notice
from jlas_ros.core.site import ClockSpec

_PERIOD_S = 0.2
_LATER_PERIOD_S = 1.0
_FEWEST_RATES = 4
_RATE_TOLERANCE = 0.1
_FEWEST_WRAPS = 6


class CounterCheck:
    """Compares two stamps of each anchor, a few times a second."""

    def __init__(self, clock: ClockSpec, anchor_count: int) -> None:
        self.wrong_rate_hz: float | None = None  # while set, no range can be believed
        self._clock = clock
        self._ticks = np.zeros(anchor_count, np.uint64)
        self._times_s = np.full(anchor_count, -math.inf)
        self._due_s = -math.inf
        self._largest = 0
        self._rates_hz: deque[float] = deque(maxlen=25)
        self._falls: deque[float] = deque(maxlen=25)  # ticks by which a counter fell short

    def watch(self, instant: Instant) -> None:
        if instant.times_s[-1] < self._due_s:
            return
        row = instant.heard.sum(axis=1).argmax()
        time_s, ticks, heard = instant.times_s[row], instant.ticks[row], instant.heard[row]
        self._due_s = time_s + (_PERIOD_S if len(self._rates_hz) < 25 else _LATER_PERIOD_S)
        self._largest = max(self._largest, int(ticks.max()))
        spans_s = time_s - self._times_s
        paired = heard & (spans_s > _PERIOD_S / 2) & (spans_s < self._clock.wrap_s / 2)
        steps, spans_s = (ticks - self._ticks).view(np.int64)[paired], spans_s[paired]
        self._ticks[heard], self._times_s[heard] = ticks[heard], time_s
        self._falls.extend((spans_s * self._clock.tick_hz - steps)[steps < 0][:3].tolist())
        if (steps > 0).any():
            rates_hz = np.sort(steps / spans_s)
            self._rates_hz.append(float(rates_hz[(len(steps) + (steps <= 0).sum()) // 2]))
            self.wrong_rate_hz = self._steady_other_rate()

    def notices(self) -> list[Notice]:
        if bits := self._narrower_width():
            text = (
                f"clock.counter_bits is {self._clock.counter_bits}, but by host time the anchors'"
                f" counters wrap at {bits} bits. Correct it in the site file."
            )
            return [Notice("counter_width", "", Level.ERROR, text)]
        if self.wrong_rate_hz:
            text = (
                f"clock.tick_hz is {self._clock.tick_hz:.6g}, but the anchors count about"
                f" {self.wrong_rate_hz:.2g} ticks in a second of host time. Correct it in the site"
                " file, or check that host time is in seconds."
            )
            return [Notice("tick_rate", "", Level.ERROR, text)]
        return []

    def _steady_other_rate(self) -> float | None:
        rates_hz, count = sorted(self._rates_hz), len(self._rates_hz)
        low, middle, high = (rates_hz[quarter * count // 4] for quarter in (1, 2, 3))
        off = max(low / self._clock.tick_hz - 1, 1 - high / self._clock.tick_hz)
        steady = count >= _FEWEST_RATES and high - low < 0.3 * middle
        return middle if steady and off > _RATE_TOLERANCE else None

    def _narrower_width(self) -> int | None:
        """The width that the stamps fill, if they fall by whole wraps of it."""
        bits = self._largest.bit_length()
        if bits >= self._clock.counter_bits or len(self._falls) < _FEWEST_WRAPS:
            return None
        wraps = np.array(self._falls) / 2.0**bits
        slack = min(0.2, 0.1 * self._clock.tick_hz / 2.0**bits)
        whole = (np.abs(wraps - np.rint(wraps)) < slack) & (wraps > 0.5)
        return bits if whole.mean() > 0.8 else None
