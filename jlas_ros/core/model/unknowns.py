"""The unknowns that last, and how each adds to a link's range.

    range = distance + start + level + bias by range + bias by bearing + noise

The bias by range is one curve for all anchors, since it comes from the signal's strength. Each
anchor has its own level and its own harmonics of the bearing, and may have a shift of its place.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask

_MIDDLE_RANGE_M, _NEAREST_M = 5.0, 0.5
_MOST_HARMONICS = 3
_MOST_BEARING_TERMS = 100  # of a site; where more anchors share a fix, their biases average out
_NEGLIGIBLE_BEARING_M = 0.01
# Standard deviations before any data.
_LEVEL_M = 25.0  # the counters were aligned to within a room before any fit
_RANGE_CURVE = 1.0, 0.3  # for the logarithm and its square, as shares of `range_m`
_SHIFT_M = 5.0, 5.0, 0.3


def decades(distances_m: Floats) -> Floats:
    """What the bias by range is a parabola in."""
    return np.log10(np.maximum(distances_m, _NEAREST_M) / _MIDDLE_RANGE_M)


@dataclass(frozen=True)
class BiasSizes:
    """The standard deviations of the biases. They start at a DW1000's, and are learned."""

    range_m: float = 0.15  # for a tenfold range
    bearing_m: float = 0.04
    delay_m: float = 1.5  # what beacons' own stamps share: an antenna delay that is some ns off

    def is_real(self) -> bool:
        """Whether the antennas have a pattern that matters."""
        return self.bearing_m > _NEGLIGIBLE_BEARING_M


@dataclass
class Unknowns:
    """Lays them out as one vector: levels, the transmit delay, range, bearing, ranging, shifts."""

    anchor_count: int
    by_range: bool = False
    by_bearing: bool = False
    movable: tuple[int, ...] = ()  # the anchors whose places are unknown
    # For distances that radios have measured: an offset and a slope by range that all share, and
    # each anchor's delay. Only a survey has such rows, and fills in their terms.
    by_ranging: bool = False
    most_bearing_terms: int = _MOST_BEARING_TERMS
    # (M, F) where each anchor's terms lie in the vector; -1 for a term that it lacks.
    places: Ints = field(init=False)

    def __post_init__(self) -> None:
        count = self.anchor_count
        self.harmonics = min(self.most_bearing_terms // (2 * count), _MOST_HARMONICS)
        self.harmonics *= self.by_bearing
        self.levels, self.delay = slice(count), count
        self.range = slice(count + 1, count + 1 + len(_RANGE_CURVE) * self.by_range)
        self.bearing = slice(self.range.stop, self.range.stop + 2 * self.harmonics * count)
        self.ranging = slice(self.bearing.stop, self.bearing.stop + (2 + count) * self.by_ranging)
        self.shifts = slice(self.ranging.stop, self.ranging.stop + 3 * len(self.movable))
        self.size = self.shifts.stop
        every = np.arange(self.size)
        shared = np.tile(every[count : self.range.stop], (count, 1))
        shifts = np.full((count, 3 * bool(self.movable)), -1)
        shifts[list(self.movable)] = every[self.shifts].reshape(len(self.movable), shifts.shape[1])
        bearing = every[self.bearing].reshape(count, -1)
        ranging = every[self.ranging]
        ranging = np.column_stack(
            [np.tile(ranging[:2], (count, 1)), ranging[2:].reshape(count, -1)]
        )
        self.places = np.column_stack([every[:count], shared, bearing, ranging, shifts])
        self._order = np.argsort(self.places, axis=None, kind="stable")[(self.places < 0).sum() :]
        self._firsts = np.searchsorted(self.places.ravel()[self._order], every)

    def terms(self, ways: Floats, distances_m: Floats, own: Mask | None = None) -> Floats:
        """(..., M, F) each link's slopes, from (..., 3, M) ways that lead from the anchors.

        `own`, (K, M), says that the first K rows are fixed transmitters, and marks their transmit
        stamps. Those have no path and so no bias. The other fixed paths run high, at an elevation
        where an antenna's pattern is not what tags meet.
        """
        # Each term is contiguous, since numpy is slow along a short axis.
        terms = np.empty((self.places.shape[1], *distances_m.shape))
        terms = terms.transpose(*range(1, terms.ndim), 0)
        terms[..., 0], terms[..., 1], filled = 1.0, 0.0, 2
        if self.by_range:
            logs = decades(distances_m)
            terms[..., 2], terms[..., 3], filled = logs, logs * logs, 4
        if self.harmonics:  # they fade straight under an anchor, where a bearing means nothing
            turn = power = np.empty(distances_m.shape, complex)
            turn.real, turn.imag = ways[..., 0, :] / distances_m, ways[..., 1, :] / distances_m
            for _ in range(self.harmonics):
                terms[..., filled], terms[..., filled + 1] = power.real, power.imag
                power, filled = power * turn, filled + 2
        if self.by_ranging:
            terms[..., filled : filled + 3], filled = 0.0, filled + 3
        if self.movable:
            terms[..., filled:] = ways.swapaxes(-1, -2) / -distances_m[..., None]
        if own is not None:
            paths = terms[..., : len(own), :, :]
            paths[..., 1], paths[..., 2 + 2 * self.by_range : filled] = own, 0.0
            paths[..., 2:] *= ~own[..., None]
        return terms

    def by_anchor(self, values: Floats) -> Floats:
        """(..., M, F) what each term is multiplied by. Shifts act through `anchors` instead."""
        linear = (self.places >= 0) & (self.places < self.shifts.start)
        return values[..., self.places] * linear

    def gather(self, slopes: Floats) -> Floats:
        """(..., P) slopes for the vector, from (..., M, F) slopes for each anchor's terms."""
        flat = slopes.reshape(*slopes.shape[:-2], -1)
        return np.add.reduceat(flat.take(self._order, axis=-1), self._firsts, axis=-1)

    def gather_products(self, factors: Floats, terms: Floats, out: Floats) -> None:
        """Fills (..., K, P) with what `gather` makes of (..., K, M) factors times the terms.

        It never forms those products, which for a batch of blinks are many.
        """
        count = self.anchor_count
        for term, (first, second) in enumerate(self.places[[0, 1 % count]].T.tolist()):
            slopes = terms[..., None, :, term]
            if self.movable and term >= self.places.shape[1] - 3:
                movable = list(self.movable)
                out[..., self.places[movable, term]] = factors[..., movable] * slopes[..., movable]
            elif first == second:  # all anchors share it
                out[..., first] = (factors @ slopes.swapaxes(-1, -2))[..., 0]
            else:
                np.multiply(factors, slopes, out=out[..., first :: second - first][..., :count])

    def own_system(self, terms: Floats, residuals_m: Floats, weights: Floats) -> Floats:
        """(S, P, P + 1) information and pull, were these the only unknowns of (S, N, M) links."""
        starts, rows, anchors, count = terms.shape
        columns = np.empty((starts, anchors, count + 1, rows))
        columns[:, :, :-1] = terms.transpose(0, 2, 3, 1)
        columns[:, :, -1] = residuals_m.swapaxes(1, 2)
        heavy = columns[:, :, :-1] * np.ascontiguousarray(weights.swapaxes(1, 2))[:, :, None]
        blocks = (heavy @ columns.swapaxes(2, 3)).reshape(starts, -1)
        (used, cells), area = self._cells, self.size * (self.size + 1)
        cells = cells + area * np.arange(starts)[:, None]
        sums = np.bincount(cells.ravel(), blocks.take(used, axis=1).ravel(), starts * area)
        return np.asarray(sums, float).reshape(starts, self.size, -1)

    @cached_property
    def _cells(self) -> tuple[Ints, Ints]:
        """Which cells of the anchors' (M, F, F + 1) blocks are in use, and where each is added."""
        rows = self.places[:, :, None]
        columns = np.column_stack([self.places, np.full(self.anchor_count, self.size)])[:, None]
        used = np.flatnonzero((rows >= 0) & (columns >= 0))
        return used, (rows * (self.size + 1) + columns).take(used)

    def anchors(self, surveyed: Floats, values: Floats) -> Floats:
        """(S, 3, M) places, from the (3, M) surveyed ones and (S, P) values."""
        anchors = surveyed[None].repeat(len(values), axis=0)
        if self.movable:
            shifts = values[:, self.shifts].reshape(len(values), -1, 3)
            anchors[:, :, list(self.movable)] += shifts.swapaxes(1, 2)
        return anchors

    def prior_m(self, sizes: BiasSizes) -> tuple[Floats, Floats]:
        """(P,) means and standard deviations."""
        means_m, stds_m, usual = np.zeros(self.size), np.full(self.size, _LEVEL_M), BiasSizes()
        stds_m[self.delay] = sizes.delay_m
        stds_m[self.range] = sizes.range_m * np.array(_RANGE_CURVE * self.by_range)
        stds_m[self.bearing] = sizes.bearing_m / np.sqrt(max(self.harmonics, 1))
        stds_m[self.shifts] = _SHIFT_M * len(self.movable)
        if self.by_range:
            # A strong signal is stamped early. Few anchors can hardly tell that from a larger
            # site, so it is expected as far as the antennas show a pattern, as real ones do.
            means_m[self.range.start] = usual.range_m * sizes.bearing_m / usual.bearing_m
        return means_m, stds_m

    def carry(self, values: Floats, other: Unknowns) -> Floats:
        """(..., P) from the values of another layout; 0 for what that one lacks."""
        carried = np.zeros((*values.shape[:-1], self.size))
        carried[..., : self.range.start] = values[..., : other.range.start]
        for part in ("range", "bearing", "ranging"):
            ours, theirs = getattr(self, part), getattr(other, part)
            if ours.stop - ours.start == theirs.stop - theirs.start:
                carried[..., ours] = values[..., theirs]
        for anchor in set(self.movable) & set(other.movable):
            carried[..., self.places[anchor, -3:]] = values[..., other.places[anchor, -3:]]
        return carried
