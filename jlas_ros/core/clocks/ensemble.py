"""Anchors that share a time: turns their raw counters into ranges."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask, Ticks
from jlas_ros.core.clocks.clock_filter import ClockFilter
from jlas_ros.core.intake.counters import elapsed_ns, wrapped_difference
from jlas_ros.core.site import LIGHT_M_PER_NS, ClockSpec

LIGHT_M_S = LIGHT_M_PER_NS * 1e9
LARGEST_SKEW_M_S = 300e-6 * LIGHT_M_S
_HOST_ERROR_S = 6.0  # a blink whose ticks and host time differ by more has no usable time


@dataclass(slots=True)
class Arrivals:
    """B blinks on the ensemble's counter."""

    origins: Ticks  # (B,) the moment from which a blink's ranges count
    times_s: Floats  # (B,) from the epoch
    ranges_m: Floats  # (B, M) 0 where not `usable`
    usable: Mask  # (B, M)
    wild: Mask  # (B, M) links that are further from their blink's others than any path explains

    def take(self, rows: Ints | Mask) -> Arrivals:
        return Arrivals(*(getattr(self, name)[rows] for name in self.__slots__))

    def shift(self, change_m: Floats | float) -> None:
        """The offsets have changed by so much."""
        if isinstance(change_m, np.ndarray):
            self.ranges_m -= change_m * self.usable


@dataclass
class Ensemble:
    """Each anchor's counter reads the ensemble's counter + `bases` + the filter's offset.

    The filter's state holds at the epoch, which follows the blinks, so that floats stay small.
    """

    spec: ClockSpec
    anchors: Ints  # (M,) indices into the site's anchors
    bases: Ints  # (M,) ticks
    filter: ClockFilter
    epoch: int  # on the ensemble's counter, modulo 2^64
    epoch_host_s: float

    @cached_property
    def columns(self) -> Ints | slice:
        """`anchors`, as a slice where it can be one, which is much the faster to index with."""
        count = len(self.anchors)
        return slice(count) if np.array_equal(self.anchors, np.arange(count)) else self.anchors

    @property
    def tick_m(self) -> float:
        return LIGHT_M_S / self.spec.tick_hz

    def take(self, columns: Ints) -> Ensemble:
        taken = self.filter.take(columns)
        taken.centre()
        return replace(self, anchors=self.anchors[columns], bases=self.bases[columns], filter=taken)

    def read(self, ticks: Ticks, heard: Mask, host_s: Floats, reach_m: Floats) -> Arrivals:
        """`reach_m`, (B, M), is the most by which a true stamp differs from its blink's others."""
        ticks = ticks - self.bases.view(np.uint64)
        leaders = heard.argmax(axis=1)
        origins, times_s, ranges_m = self._against(ticks, leaders, host_s)
        wild = heard & (np.abs(ranges_m) > reach_m)
        if wild.any():
            for row in np.flatnonzero(wild.any(axis=1)):
                leaders[row] = self._most_agreed(ticks[row], heard[row])
            origins, times_s, ranges_m = self._against(ticks, leaders, host_s)
            wild = heard & (np.abs(ranges_m) > reach_m)
        timely = np.abs(times_s - host_s + self.epoch_host_s) < _HOST_ERROR_S
        usable = (heard ^ wild) & timely[:, None]
        return Arrivals(origins, times_s, ranges_m * usable, usable, wild)

    def figures(self, doubts_m2: Floats) -> Floats:
        """(M, 3) offsets in ns and skews in ppm against their means, and the offsets' stds."""
        state = self.filter.state
        offsets_m = (self.bases - self.bases[0]) * self.tick_m + state[0]
        skews = state[1] if len(state) > 1 else np.zeros_like(offsets_m)
        stds_m = np.sqrt(np.maximum(self.filter.offsets_m2.diagonal() + doubts_m2, 0.0))
        figures = offsets_m - offsets_m.mean(), skews - skews.mean(), stds_m
        return np.column_stack(figures) / [LIGHT_M_PER_NS, LIGHT_M_S * 1e-6, LIGHT_M_PER_NS]

    def advance(self, step_s: float) -> None:
        self.filter.predict(step_s)
        self.epoch = (self.epoch + round(step_s * self.spec.tick_hz)) % (1 << 64)
        self.epoch_host_s += step_s

    def tidy(self) -> None:
        """Move whole ticks from the offsets into the bases."""
        whole = np.rint(self.filter.state[0] / self.tick_m)
        self.bases = self.bases + whole.astype(np.int64)
        self.filter.state[0] -= whole * self.tick_m
        self.filter.centre()

    def joined(self, *others: Ensemble) -> Ensemble:
        """With the anchors of `others`, which are on the same counter and epoch."""
        clocks = self.filter.joined(*(each.filter for each in others))
        anchors = np.concatenate([each.anchors for each in (self, *others)])
        bases = np.concatenate([each.bases for each in (self, *others)])
        return replace(self, anchors=anchors, bases=bases, filter=clocks).take(anchors.argsort())

    def retimed(self, link: Ensemble) -> Ensemble:
        """These clocks on another counter, given one of them on that counter."""
        column = int(np.flatnonzero(self.anchors == link.anchors[0])[0])
        moved = self.take(np.arange(len(self.anchors)))
        reading = np.array([link.epoch], np.uint64) + (link.bases - self.bases[column]).view("u8")
        host_s = np.array([link.epoch_host_s])
        moved.advance(float(self._times_s(reading, np.array([column]), host_s)[0]))
        state, target = moved.filter.state, link.filter.state
        shift = target - state[:, column, None]
        if len(state) > 1:
            state[1] *= 1 + shift[1] / LIGHT_M_S
        state += target - state[:, column, None]
        count = len(self.anchors)
        moved.filter.covariance += np.kron(link.filter.covariance, np.ones((count, count)))
        bases = self.bases + (link.bases - self.bases[column])
        return replace(link, anchors=self.anchors, bases=bases, filter=moved.filter)

    def _against(self, ticks: Ticks, leaders: Ints, host_s: Floats) -> tuple[Ticks, Floats, Floats]:
        """Origins, times and ranges, with each blink's time taken from its leading anchor."""
        rows = np.arange(len(ticks))
        leading = ticks[rows, leaders]
        times_s = self._times_s(leading, leaders, host_s)
        offsets_m = self.filter.offsets_at(times_s)
        lead = np.rint(offsets_m[rows, leaders] / self.tick_m).astype(np.int64)
        origins = leading - lead.view(np.uint64)
        lags = wrapped_difference(ticks, origins[:, None], self.spec.counter_bits)
        return origins, times_s, lags * self.tick_m - offsets_m

    def _times_s(self, ticks: Ticks, columns: Ints, host_s: Floats) -> Floats:
        """(B,) seconds from the epoch. Host time will not do: 1 ms at 20 ppm is 6 m of range."""
        about_s = host_s - self.epoch_host_s
        if not self.spec.free_running:
            return about_s
        own_s = elapsed_ns(ticks, np.array([self.epoch], np.uint64), about_s, self.spec) * 1e-9
        offsets_m, skews = self.filter.state[:2, columns]
        times_s: Floats = (own_s * LIGHT_M_S - offsets_m) / (LIGHT_M_S + skews)
        return times_s

    def _most_agreed(self, ticks: Ticks, heard: Mask) -> int:
        """The middle one of the largest group of anchors that agree on when a blink came."""
        columns = np.flatnonzero(heard)
        stamps = ticks[columns]
        gaps = wrapped_difference(stamps, stamps[:, None], self.spec.counter_bits)
        close = np.abs(gaps) < 1e-3 * self.spec.tick_hz
        seed = close.sum(axis=1).argmax()
        columns, gaps = columns[close[seed]], gaps[seed, close[seed]]
        since = wrapped_difference(
            stamps[seed : seed + 1], np.array([self.epoch], np.uint64), self.spec.counter_bits
        )
        offsets_m = self.filter.offsets_at(since / self.spec.tick_hz)[0, columns]
        return int(columns[np.argsort(gaps * self.tick_m - offsets_m)[len(columns) // 2]])
