"""Anchors that share a time, and the filter over their clocks (cpp/clocks/filter.hpp)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jlas_ros._kernel.clocks import ClockFilter, read_counters
from jlas_ros.core.arrays import Floats, Ints, Mask, Ticks
from jlas_ros.core.clocks import wander
from jlas_ros.core.clocks.stamps import Stamps
from jlas_ros.core.intake.counters import elapsed_ns
from jlas_ros.core.model import priors
from jlas_ros.core.site import LIGHT_M_PER_NS, ClockSpec

LIGHT_M_S = LIGHT_M_PER_NS * 1e9
LARGEST_SKEW_M_S = priors.LARGEST_SKEW_PPM * 1e-6 * LIGHT_M_S


class Arrivals(NamedTuple):
    """B blinks on the ensemble's counter, against the site's M anchors."""

    origins: Ticks  # (B,) the moment from which a blink's ranges count
    times_s: Floats  # (B,) from the epoch
    ranges_m: Floats  # (B, M) less the clocks; NaN where there is no usable stamp
    wild: Mask  # (B, M) stamps that are further from their blink's others than any path explains
    links: list[int]  # the usable stamps of each blink
    any_wild: bool


def new_filter(
    site_anchors: int, anchors: Ints, state: Floats, covariance: Floats, wanders: Floats
) -> ClockFilter:
    """`state` is (3, C) for clocks that run free, and else (1, C). `wanders` is (3, C)."""
    noise = priors.DRIFT_TIME_S, priors.CABLE_DRIFT_M2_S, wander.MEMORY_S
    return ClockFilter(site_anchors, anchors, state, covariance, wanders, *noise)


@dataclass
class Ensemble:
    """Each anchor's counter reads the ensemble's counter + its base + the filter's offset.

    The filter's state holds at the epoch, which follows the blinks, so that floats stay small.
    """

    spec: ClockSpec
    bases: Ints  # (M,) ticks, for all of the site's anchors
    filter: ClockFilter
    epoch: int  # on the ensemble's counter, modulo 2^64
    epoch_host_s: float

    @cached_property
    def anchors(self) -> Ints:
        """(C,) its members, in the order of the filter's columns."""
        return self.filter.anchors.copy()

    @property
    def tick_m(self) -> float:
        return LIGHT_M_S / self.spec.tick_hz

    def read(self, stamps: Stamps, reach_m: float) -> Arrivals:
        """`reach_m` is the most by which a true stamp differs from its blink's others."""
        return Arrivals(
            *read_counters(
                self.filter,
                self.spec.tick_hz,
                self.spec.counter_bits,
                self.bases,
                self.epoch,
                self.epoch_host_s,
                reach_m,
                reach_m + priors.LONGEST_ANTENNA_DELAY_M,
                stamps.ticks,
                stamps.heard,
                stamps.host_s,
                stamps.points.tolist(),
            )
        )

    def advance(self, step_s: float) -> None:
        self.filter.predict(step_s)
        self.epoch = (self.epoch + round(step_s * self.spec.tick_hz)) % (1 << 64)
        self.epoch_host_s += step_s

    def tidy(self) -> None:
        """Moves whole ticks into the bases, and keeps the common mode out of the covariance."""
        state, covariance = self.filter.state, self.filter.covariance
        whole = np.rint(state[0] / self.tick_m)
        self.bases = self.bases.copy()
        self.bases[self.anchors] += whole.astype(np.int64)
        state[0] -= whole * self.tick_m
        blocks = covariance.T.reshape(state.shape * 2)  # a view, since the kernel's is by columns
        for axis in (1, 3):
            blocks -= blocks.sum(axis=axis, keepdims=True) / state.shape[1]
        covariance[...] = (covariance + covariance.T) / 2

    def loosen(self, anchors: Ints, offset_m: float, skew_m_s: Floats | float = 0.0) -> None:
        """Allows for these members' clocks being off by so much."""
        cells, count = np.searchsorted(self.anchors, anchors), len(self.anchors)
        self.filter.covariance[cells, cells] += offset_m**2
        if self.spec.free_running:
            self.filter.covariance[cells + count, cells + count] += np.square(skew_m_s)

    def figures(self, more_m2: Floats) -> Floats:
        """(C, 3) offsets in ns and skews in ppm against their means, and the offsets' stds."""
        state, bases = self.filter.state, self.bases[self.anchors]
        offsets_m = (bases - bases[0]) * self.tick_m + state[0]
        skews = state[1] if len(state) > 1 else np.zeros_like(offsets_m)
        variances_m2 = self.variances_m2() + more_m2[self.anchors]
        figures = offsets_m - offsets_m.mean(), skews - skews.mean(), np.abs(variances_m2) ** 0.5
        return np.column_stack(figures) / [LIGHT_M_PER_NS, LIGHT_M_S * 1e-6, LIGHT_M_PER_NS]

    def variances_m2(self) -> Floats:
        """(C,) of the members' offsets, against their mean."""
        return self.filter.covariance.diagonal()[: len(self.anchors)]

    def variances_against_m2(self, anchors: Mask) -> Floats:
        """(M,) of each offset against the mean of these anchors."""
        count, members = len(self.anchors), anchors[self.anchors]
        covariance_m2 = self.filter.covariance[:count, :count]
        weights = members / max(int(np.count_nonzero(members)), 1)
        shared_m2, against_m2 = covariance_m2 @ weights, np.zeros(len(anchors))
        against_m2[self.anchors] = covariance_m2.diagonal() - 2 * shared_m2 + shared_m2 @ weights
        return np.abs(against_m2)

    def each_error_lasts_s(self) -> Floats:
        """(M,) for about how long each offset's error lasts. The clocks must run free."""
        count, lasts_s = len(self.anchors), np.zeros(len(self.bases))
        variances = np.abs(self.filter.covariance.diagonal())
        lasts_s[self.anchors] = _lasts_s(variances[:count], variances[count : 2 * count])
        return lasts_s

    def errors_last_s(self) -> float:
        """The same for all offsets together."""
        if not self.spec.free_running:
            return priors.DRIFT_TIME_S
        variances = self.filter.covariance.diagonal().reshape(self.filter.state.shape).sum(axis=1)
        return float(_lasts_s(*np.abs(variances[:2]))) + 1e-3

    def take(self, columns: Ints) -> Ensemble:
        """A copy with the members at these columns of the filter."""
        clocks, count = self.filter, len(self.anchors)
        kept = (np.arange(len(clocks.state))[:, None] * count + columns).ravel()
        parts = clocks.state[:, columns], clocks.covariance[np.ix_(kept, kept)]
        taken = new_filter(
            len(self.bases), self.anchors[columns], *parts, clocks.wander[:, columns]
        )
        ensemble = replace(self, filter=taken)
        ensemble.tidy()
        return ensemble

    def joined(self, *others: Ensemble) -> Ensemble:
        """With the anchors of `others`, which are on the same counter and epoch."""
        parts, bases = (self, *others), self.bases.copy()
        anchors = np.concatenate([each.anchors for each in parts])
        state = np.hstack([each.filter.state for each in parts])
        blocks, first = np.zeros(state.shape * 2), 0
        for each in parts:
            own = slice(first, first := first + len(each.anchors))
            blocks[:, own, :, own] = each.filter.covariance.reshape(each.filter.state.shape * 2)
            bases[each.anchors] = each.bases[each.anchors]
        wanders = np.hstack([each.filter.wander for each in parts])
        clocks = new_filter(len(bases), anchors, state, blocks.reshape(state.size, -1), wanders)
        return replace(self, bases=bases, filter=clocks).take(anchors.argsort())

    def retimed(self, link: Ensemble) -> Ensemble:
        """These clocks on another counter, given one of them on that counter."""
        moved, anchor = self.take(np.arange(len(self.anchors))), link.anchors
        column, gap = (
            np.searchsorted(self.anchors, anchor),
            link.bases[anchor] - moved.bases[anchor],
        )
        state, step_s = moved.filter.state, link.epoch_host_s - self.epoch_host_s
        if self.spec.free_running:  # by that anchor's counter: 1 ms at 20 ppm is 6 m of range
            reading = np.array([link.epoch], np.uint64) + gap.view(np.uint64)
            epoch = np.array([self.epoch], np.uint64)
            own_m = elapsed_ns(reading, epoch, np.array([step_s]), self.spec) * LIGHT_M_PER_NS
            step_s = ((own_m - state[0, column]) / (LIGHT_M_S + state[1, column])).item()
        moved.advance(step_s)
        if self.spec.free_running:
            state[1] *= 1 + (link.filter.state[1] - state[1, column]) / LIGHT_M_S
        state += link.filter.state - state[:, column]
        moved.filter.covariance[...] += np.kron(
            link.filter.covariance, np.ones((state.shape[1],) * 2)
        )
        return replace(link, bases=moved.bases + gap, filter=moved.filter)


def _lasts_s(offsets_m2: Floats, skews_m2_s2: Floats) -> Floats:
    """An offset's error lasts until the skew's has changed it."""
    return np.minimum(2 * np.sqrt(offsets_m2 / (skews_m2_s2 + 1e-12)), priors.DRIFT_TIME_S)
