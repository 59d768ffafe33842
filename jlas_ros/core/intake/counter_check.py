"""Compares the anchors' counters with host time, to catch a wrong clock setting."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from jlas_ros.core.arrays import Floats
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
        self._scale_error = 0.0  # the share by which ranges are off, if the rate is slightly wrong
        self._spread_m2 = float(site.anchor_positions.var(axis=0).sum())
        self._latest = [(-math.inf, 0)] * len(site.anchors)  # each one's host time and ticks
        self._due_s = -math.inf
        self._bits_used = 0  # the OR of the stamps
        self._rates_hz: deque[float] = deque(maxlen=_RATES)
        self._shortfalls: deque[float] = deque(maxlen=_RATES)  # in ticks, when a counter went back
        self._times_s: deque[float] = deque(maxlen=_STEPS)
        self._leads_s: deque[float] = deque(maxlen=_STEPS)  # of the counters over host time
        self._watched_s = -math.inf

    @property
    def scale_variance_m2(self) -> float:
        """What a slightly wrong rate adds to a pose's variance: it scales the whole site."""
        return self._scale_error**2 * self._spread_m2

    def watch(self, instant: Instant) -> None:
        now_s = instant.times_s.item(-1)
        if now_s < self._due_s:
            return
        self._due_s = now_s + (_PERIOD_S if len(self._rates_hz) < _RATES else _LATER_PERIOD_S)
        if not (steps := self._steps(instant)):
            return
        anchors, times_s, spans_s, ticks = zip(*steps, strict=True)
        tick_hz, wrap_s = self._clock.tick_hz, self._clock.wrap_s
        pairs = list(zip(ticks, spans_s, strict=True))
        self._shortfalls.extend([span_s * tick_hz - n for n, span_s in pairs if n < 0][:3])
        if rates_hz := [n / span_s for n, span_s in pairs if n > 0]:
            self._rates_hz.append(sorted(rates_hz)[len(rates_hz) // 2])
            self.wrong_rate_hz = self._steady_other_rate()
        rates = [n / tick_hz % wrap_s / span_s for n, span_s in pairs]
        median_rate, time_s = sorted(zip(rates, times_s, strict=True))[len(rates) // 2]
        self._estimate_scale_error(time_s, median_rate)
        if not self.wrong_rate_hz and not self._narrower_width():
            self.stamps.watch(anchors, rates)

    def notices(self) -> list[Notice]:
        if bits := self._narrower_width():
            text = (
                f"clock.counter_bits is {self._clock.counter_bits}, but by host time the anchors'"
                f" counters wrap at {bits} bits. Correct it in the site file."
            )
            return [Notice("counter_width", "", Level.ERROR, text)]
        if self.wrong_rate_hz:
            return [self._rate_notice(self.wrong_rate_hz, 2, _RATE_TOLERANCE, "")]
        if self._scale_error:
            cost = f" Ranges are {abs(self._scale_error):.1%} off, which the covariances include."
            rate_hz = self._clock.tick_hz * (1 + self._scale_error)
            return [self._rate_notice(rate_hz, 3, abs(self._scale_error) / 3, cost)]
        return []

    def _steps(self, instant: Instant) -> list[tuple[int, float, float, int]]:
        """Each anchor's step since its last stamp: the anchor, host time, seconds and ticks.

        The new stamp is of the fullest blink that the anchor heard.
        """
        rows = (instant.heard * instant.heard.sum(axis=1, keepdims=True)).argmax(axis=0)
        cells = rows, np.arange(len(rows))
        columns = instant.heard[cells], instant.reported_s[rows], instant.ticks[cells]
        longest_s, steps = self._clock.wrap_s / 2, []
        stamps = zip(*(each.tolist() for each in columns), strict=True)
        for anchor, (heard, time_s, ticks) in enumerate(stamps):
            if heard:
                (before_s, before), self._latest[anchor] = self._latest[anchor], (time_s, ticks)
                self._bits_used |= ticks
                if _PERIOD_S / 2 < time_s - before_s < longest_s:
                    signed = (ticks - before + 2**63) % 2**64 - 2**63
                    steps.append((anchor, time_s, time_s - before_s, signed))
        return steps

    def _rate_notice(self, rate_hz: float, digits: int, tolerance: float, cost: str) -> Notice:
        usual = abs(rate_hz / _USUAL_HZ - 1) < tolerance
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

    def _estimate_scale_error(self, time_s: float, rate: float) -> None:
        """It is the slope of the counters' lead over host time, in which jitter averages out.

        It must show in each third of the samples, since a step of host time is in only one.
        """
        span_s, self._watched_s = time_s - self._watched_s, time_s
        if 0 < span_s < self._clock.wrap_s:
            lead_s = self._leads_s[-1] if self._leads_s else 0.0
            self._times_s.append(time_s)
            self._leads_s.append(lead_s + (rate - 1) * span_s)
        if len(self._leads_s) < _FEWEST_STEPS:
            return
        samples = np.array([self._times_s, self._leads_s])
        slope, std = _fit_line(samples)
        if abs(slope) < _SLIGHT_ERROR:
            self._scale_error = 0.0
        elif _SIGMAS * std < abs(slope) < 2 * _RATE_TOLERANCE:
            thirds = (_fit_line(third)[0] for third in np.array_split(samples, 3, axis=1))
            if all(abs(each - slope) < abs(slope) / 2 for each in thirds):
                self._scale_error = slope

    def _narrower_width(self) -> int | None:
        """The width that the stamps fill, if they fall by whole wraps of it."""
        bits = self._bits_used.bit_length()
        if bits >= self._clock.counter_bits or len(self._shortfalls) < _FEWEST_WRAPS:
            return None
        wraps = np.array(self._shortfalls) / 2.0**bits
        tolerance = min(0.2, 0.1 * self._clock.tick_hz / 2.0**bits)
        whole = (np.abs(wraps - np.rint(wraps)) < tolerance) & (wraps > 0.5)
        return bits if whole.mean() > 0.8 else None


def _fit_line(samples: Floats) -> tuple[float, float]:
    """The least-squares slope of (2, N) times and values, and its standard error."""
    count = samples.shape[1]
    centred = samples - samples.sum(axis=1, keepdims=True) / count
    (tt, tv), (_, vv) = (centred @ centred.T).tolist()
    tt += 1e-12  # the times may all be the same
    return tv / tt, math.sqrt(max(vv - tv * tv / tt, 0.0) / count / tt)
