"""Holds the anchors' counters against host time, to catch a wrong clock setting."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from jlas_ros.core.arrays import Floats, Ints
from jlas_ros.core.instant import Instant
from jlas_ros.core.intake.stamp_check import StampCheck
from jlas_ros.core.results import Level, Notice
from jlas_ros.core.site import ClockSpec, Site

WRONG_RATE = "clock.tick_hz does not fit the anchors' counters"

_PERIOD_S = 0.2
_LATER_PERIOD_S = 1.0
_FEWEST_RATES, _RATES = 4, 25
_RATE_TOLERANCE = 0.1  # past it, no range can be believed
_SLIGHT_ERROR = 0.004  # eight times the most by which NTP slews a host's clock
_FEWEST_STEPS, _STEPS = 10, 60
_SIGMAS = 6.0
_FEWEST_WRAPS = 6
_USUAL_HZ = ClockSpec().tick_hz


class CounterCheck:
    """Compares two stamps of each anchor, a few times a second."""

    def __init__(self, site: Site) -> None:
        self.wrong_rate_hz: float | None = None  # while set, no range can be believed
        self.stamps = StampCheck(site.anchor_ids)
        self._clock = site.clock
        self._stretch = 0.0  # the share by which ranges are off, if the rate is slightly wrong
        self._spread_m2 = float(site.anchor_positions.var(axis=0).sum())
        self._ticks = np.zeros(len(site.anchors), np.uint64)
        self._times_s = np.full(len(site.anchors), -math.inf)
        self._due_s = -math.inf
        self._largest = 0
        self._rates_hz: deque[float] = deque(maxlen=_RATES)
        self._falls: deque[float] = deque(maxlen=_RATES)  # ticks by which a counter fell short
        # Host time, and by how much the counters have gained on it since the step before.
        self._gains_s: deque[tuple[float, float]] = deque(maxlen=_STEPS)
        self._watched_s = -math.inf

    @property
    def stretch_m2(self) -> float:
        """What a slightly wrong rate adds to a pose's variance: it scales the whole site."""
        return self._stretch**2 * self._spread_m2

    def watch(self, instant: Instant) -> None:
        if instant.times_s[-1] < self._due_s:
            return
        # Each anchor's stamp of the fullest blink that it heard.
        rows = (instant.heard * instant.heard.sum(axis=1, keepdims=True)).argmax(axis=0)
        every = np.arange(len(rows))
        times_s, ticks = instant.reported_s[rows], instant.ticks[rows, every]
        heard, spans_s = instant.heard[rows, every], times_s - self._times_s
        period_s = _PERIOD_S if len(self._rates_hz) < _RATES else _LATER_PERIOD_S
        self._due_s = instant.times_s[-1] + period_s
        self._largest = max(self._largest, int(ticks.max()))
        paired = heard & (spans_s > _PERIOD_S / 2) & (spans_s < self._clock.wrap_s / 2)
        steps, spans_s = (ticks - self._ticks).view(np.int64)[paired], spans_s[paired]
        self._ticks[heard], self._times_s[heard] = ticks[heard], times_s[heard]
        self._falls.extend((spans_s * self._clock.tick_hz - steps)[steps < 0][:3].tolist())
        if (steps > 0).any():
            rates_hz = np.sort(steps / spans_s)
            self._rates_hz.append(float(rates_hz[(len(steps) + (steps <= 0).sum()) // 2]))
            self.wrong_rate_hz = self._steady_other_rate()
        if len(steps):
            counted_s = steps / self._clock.tick_hz % self._clock.wrap_s
            self._follow_gain(times_s[paired], counted_s, spans_s)
            if not self.wrong_rate_hz and not self._narrower_width():
                self.stamps.watch(every[paired], counted_s, spans_s)

    def notices(self) -> list[Notice]:
        if bits := self._narrower_width():
            text = (
                f"clock.counter_bits is {self._clock.counter_bits}, but by host time the anchors'"
                f" counters wrap at {bits} bits. Correct it in the site file."
            )
            return [Notice("counter_width", "", Level.ERROR, text)]
        if self.wrong_rate_hz:
            return [self._rate_notice(self.wrong_rate_hz, 2, _RATE_TOLERANCE, "")]
        if self._stretch:
            cost = f" Ranges are {abs(self._stretch):.1%} off, which the covariances include."
            rate_hz = self._clock.tick_hz * (1 + self._stretch)
            return [self._rate_notice(rate_hz, 3, abs(self._stretch) / 3, cost)]
        return []

    def _rate_notice(self, rate_hz: float, digits: int, doubt: float, cost: str) -> Notice:
        usual = abs(rate_hz / _USUAL_HZ - 1) < doubt
        text = (
            f"{WRONG_RATE}: clock.tick_hz is {self._clock.tick_hz:.6g}, but they count about"
            f" {rate_hz:.{digits}g} ticks in a second of host time"
            f"{f', as a DW1000 or DW3000 does with {_USUAL_HZ:.0f}' * usual}.{cost} Correct it in"
            " the site file, or check that host time is in seconds."
        )
        return Notice("tick_rate", "", Level.ERROR, text)

    def _steady_other_rate(self) -> float | None:
        rates_hz, count = sorted(self._rates_hz), len(self._rates_hz)
        low, middle, high = (rates_hz[quarter * count // 4] for quarter in (1, 2, 3))
        off = max(low / self._clock.tick_hz - 1, 1 - high / self._clock.tick_hz)
        steady = count >= _FEWEST_RATES and high - low < 0.3 * middle
        return middle if steady and off > _RATE_TOLERANCE else None

    def _follow_gain(self, times_s: Floats, counted_s: Floats, spans_s: Floats) -> None:
        """Summed up, the steps' jitter cancels, and a slight error of rate stands out.

        It must show in each third of them, since a step of host time is in only one.
        """
        middle = np.argsort(counted_s / spans_s)[len(spans_s) // 2]
        span_s, self._watched_s = times_s[middle] - self._watched_s, times_s[middle]
        if 0 < span_s < self._clock.wrap_s:
            self._gains_s.append((times_s[middle], (counted_s / spans_s - 1)[middle] * span_s))
        if len(self._gains_s) < _FEWEST_STEPS:
            return
        host_s, gains_s = np.array(self._gains_s).T
        gains_s, rows = gains_s.cumsum(), np.arange(len(host_s))
        stretch, doubt = _slope(host_s, gains_s, rows)
        thirds = [_slope(host_s, gains_s, third)[0] for third in np.array_split(rows, 3)]
        steady = all(abs(each - stretch) < abs(stretch) / 2 for each in thirds)
        if abs(stretch) < _SLIGHT_ERROR:
            self._stretch = 0.0
        elif steady and _SIGMAS * doubt < abs(stretch) < 2 * _RATE_TOLERANCE:
            self._stretch = stretch

    def _narrower_width(self) -> int | None:
        """The width that the stamps fill, if they fall by whole wraps of it."""
        bits = self._largest.bit_length()
        if bits >= self._clock.counter_bits or len(self._falls) < _FEWEST_WRAPS:
            return None
        wraps = np.array(self._falls) / 2.0**bits
        slack = min(0.2, 0.1 * self._clock.tick_hz / 2.0**bits)
        whole = (np.abs(wraps - np.rint(wraps)) < slack) & (wraps > 0.5)
        return bits if whole.mean() > 0.8 else None


def _slope(times_s: Floats, values: Floats, rows: Ints) -> tuple[float, float]:
    """Of the line through these rows, and its standard error."""
    times_s, values = times_s[rows] - times_s[rows].mean(), values[rows] - values[rows].mean()
    squares = times_s @ times_s + 1e-12
    slope = float(times_s @ values / squares)
    return slope, float(np.std(values - slope * times_s) / math.sqrt(squares))
