"""The paths from references and beacons to the anchors, which give the clocks' changes.

A path's length is whatever it is seen to be, with any detour and antenna delay. So a fixed
transmitter holds the clocks steady at some level, and the calibration finds which level is true.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask, Records, Ticks
from jlas_ros.core.clocks.connectivity import islands_of
from jlas_ros.core.clocks.ensemble import LIGHT_M_S, Arrivals, Ensemble
from jlas_ros.core.clocks.path_changes import Outliers, Ramp, Step
from jlas_ros.core.clocks.synchronize import fits_skews
from jlas_ros.core.model.link_model import LEAST_NOISE_M

_GATE_SIGMAS = 4.0
# Of a change to the expected one, squared. An outlier is mostly a blockage, and says little.
_WIDEST_RATIOS = _GATE_SIGMAS**2 / 2, 2.0
_LEAST_SHARE = 0.2
_FIRST_JITTER_M = 0.1
_JITTER_MEMORY, _LENGTH_MEMORY, _PULL_MEMORY = 100.0, 500.0, 20.0  # blinks
_LIVE_S = 3.0  # a path holds its anchor's clock for this long after it last fitted
_DOUBT_MEMORY_S = 60.0  # in this time new keyframes take over from those before a change

# A path has two modes: the shortest that it has been, and the latest other one. So a blockage that
# comes and goes leaves the level as it was.
_MODE = np.dtype(
    [
        ("length_m", float),  # NaN while unknown
        ("jitter_m2", float),
        ("count", float),
        ("doubt_m2", float),  # how far the clock may have strayed before this length was taken
    ]
)
_LAST = np.dtype([("mode", int), ("residual_m", float), ("fitted_s", float)])


@dataclass(slots=True)
class Comparison:
    """B fixed blinks against their paths' lengths. The arrays are (B, M) unless marked."""

    starts_m: Floats  # (B,)
    residuals_m: Floats
    weights: Floats  # 0 for an outlier
    ramps: dict[int, Ramp]  # by column: the clocks that the filter has lost

    def shift(self, change_m: Floats | float) -> None:
        """The offsets have changed by so much."""
        residuals_m, weights = self.residuals_m - change_m, self.weights
        common_m = (weights * residuals_m).sum(axis=1) / (weights.sum(axis=1) + 1e-9)
        self.starts_m, self.residuals_m = self.starts_m + common_m, residuals_m - common_m[:, None]


class FixedPaths:
    """A row for each fixed transmitter that has been heard, and a column for each anchor."""

    def __init__(self, anchor_count: int) -> None:
        self.names: list[str] = []
        self.places = np.zeros((0, 3))
        self.own = np.zeros((0, anchor_count), bool)  # a beacon's transmit stamp
        # Anchors of one island are held against each other. The others are islands of one.
        self.islands: Ints = np.arange(anchor_count)
        self.held = np.zeros(anchor_count, bool)
        self.doubts_m2 = np.zeros(anchor_count)  # of the levels, since the last calibration
        self.pull_m = np.zeros(anchor_count)  # the mean residual: tags pull the filter off by this
        self.first_jitters_m = np.full(anchor_count, _FIRST_JITTER_M)  # of a new path
        self._least_jitter_m = LEAST_NOISE_M  # of rounding
        self._used_bits = 0
        self._rows: dict[str, int] = {}
        self._modes: Records = np.zeros((0, anchor_count, 2), _MODE)
        self._last: Records = np.zeros((0, anchor_count), _LAST)
        self._outliers: dict[tuple[int, int], Outliers] = {}
        self._live = np.zeros((0, anchor_count), bool)
        self._reviewed_s = math.inf

    def row(self, name: str, place: Floats, own_anchor: int | None) -> int:
        if name not in self._rows:
            count = len(self.held)
            self._rows[name] = len(self.names)
            self.names.append(name)
            self.places = np.vstack([self.places, place])
            self.own = np.vstack([self.own, np.arange(count) == own_anchor])
            self._modes = np.vstack([self._modes, np.zeros((1, count, 2), _MODE)])
            self._last = np.vstack([self._last, np.zeros((1, count), _LAST)])
            self._clear(np.s_[-1])
        return self._rows[name]

    def note_ticks(self, ticks: Ticks, tick_hz: float) -> None:
        """Coarse stamps of a steady sender err in a slow sawtooth, which their changes hide."""
        if not self._used_bits & 1:
            self._used_bits |= int(np.bitwise_or.reduce(ticks, axis=None))
            step_m = (self._used_bits & -self._used_bits) * LIGHT_M_S / tick_hz
            self._least_jitter_m = max(step_m / math.sqrt(12), LEAST_NOISE_M)

    def shortest_m(self) -> Floats:
        """(K, M) each path's shortest length, up to a constant for each row; NaN if unknown."""
        shortest = self._modes[:, :, 0]
        return np.where(shortest["count"] > 1, shortest["length_m"], np.nan)

    def detours_m(self, rows: Ints, anchors: Floats) -> Floats:
        """(R, M) by how much these paths are now longer than straight; 0 if unknown."""
        lengths_m = self._modes["length_m"][rows]
        lengths_m = np.where(self._last["mode"][rows], lengths_m[:, :, 1], lengths_m[:, :, 0])
        straight_m = np.linalg.norm(self.places[rows, :, None] - anchors, axis=1)
        return np.nan_to_num(lengths_m - straight_m * ~self.own[rows])

    def jitter_m(self, row: int, anchor: int) -> float:
        return math.sqrt(self._modes["jitter_m2"][row, anchor, 0])

    def noise_m(self) -> float:
        """The usual jitter of a path; 0 if there is none."""
        seen = (self._modes["count"][:, :, 0] > 0) & ~self.own
        return math.sqrt(np.median(self._modes["jitter_m2"][seen, 0])) if seen.any() else 0.0

    def compare(
        self, rows: Ints, times_s: Floats, arrivals: Arrivals, ensemble: Ensemble
    ) -> Comparison:
        """The blinks of these rows against their paths. A new path is as long as it seems."""
        anchors, clocks = ensemble.anchors, ensemble.filter
        ranges_m, heard = arrivals.ranges_m, arrivals.usable
        cells, straying_m2 = (rows[:, None], anchors), clocks.straying_m2(arrivals.times_s)
        modes, last = self._modes[cells], self._last[cells]
        known = heard & (modes["count"][:, :, 0] > 0)
        usual = np.where(last["mode"], modes[:, :, 1], modes[:, :, 0])
        shares = known / (usual["jitter_m2"] + clocks.offsets_m2.diagonal())
        starts_m = _weighted_medians(np.where(known, ranges_m - usual["length_m"], 0.0), shares)
        strayed_m2 = clocks.against_m2(shares) + straying_m2

        residuals_m = (ranges_m - starts_m[:, None])[:, :, None] - modes["length_m"]
        variances_m2 = modes["jitter_m2"] * (1 + 1 / np.maximum(modes["count"], 1))
        fitting = residuals_m**2 < _GATE_SIGMAS**2 * (variances_m2 + strayed_m2[:, :, None])
        mode = np.where(fitting[:, :, 0] == fitting[:, :, 1], last["mode"], fitting[:, :, 1])
        fits = known & fitting.any(axis=2)
        residuals_m = np.where(mode, residuals_m[:, :, 1], residuals_m[:, :, 0])
        residuals_m[~known] = 0.0
        jitters_m2 = np.where(mode, variances_m2[:, :, 1], variances_m2[:, :, 0])
        noise_m2 = jitters_m2 + clocks.straying_m2(arrivals.times_s, fits_skews(ensemble))
        weights = fits / noise_m2
        shifts_m = (weights * residuals_m).sum(axis=1) / (weights.sum(axis=1) + 1e-9)
        starts_m += shifts_m
        residuals_m -= shifts_m[:, None] * known

        own_share = weights / (weights.sum(axis=1, keepdims=True) + 1e-9)
        expected_m2 = noise_m2 * np.maximum(1 - own_share, 0.1) + strayed_m2
        ramps = self._explain(cells, times_s, residuals_m, known, fits, expected_m2, strayed_m2)
        self._learn_jitter(cells, mode, residuals_m, known, fits, expected_m2)
        self._remember(cells, times_s, mode, residuals_m, fits)

        for blink, column in np.argwhere(heard & ~known).tolist():
            length_m = ranges_m[blink, column] - starts_m[blink]
            doubt_m2, jitter_m2 = (
                strayed_m2[blink, column],
                max(self.first_jitters_m[anchors[column]], self._least_jitter_m) ** 2,
            )
            self._modes[rows[blink], anchors[column], 0] = length_m, jitter_m2, 1, doubt_m2
            self._last[rows[blink], anchors[column]] = 0, 0.0, times_s[blink]
            weights[blink, column] = 1 / jitter_m2
        return Comparison(starts_m, residuals_m, weights, ramps)

    def refine(self, rows: Ints, anchors: Ints, compared: Comparison) -> None:
        """Average the lengths, by their residuals against the updated clocks.

        What all of an anchor's paths share goes to `pull_m`, or the level would creep.
        """
        blinks, columns = compared.weights.nonzero()
        paths = rows[blinks], anchors[columns]
        cells = *paths, self._last["mode"][paths]
        news_m = compared.residuals_m[blinks, columns] - self.pull_m[paths[1]]
        np.add.at(self._modes["count"], cells, 1)
        counts = np.minimum(self._modes["count"][cells], _LENGTH_MEMORY)
        np.add.at(self._modes["length_m"], cells, news_m / counts)
        memories = _PULL_MEMORY * np.maximum(
            self._modes["jitter_m2"][cells] / _FIRST_JITTER_M**2, 1
        )
        np.add.at(self.pull_m, paths[1], news_m / (memories + len(rows)))

    def review(self, now_s: float) -> None:
        kept = math.exp(min(self._reviewed_s - now_s, 0.0) / _DOUBT_MEMORY_S)
        self._modes["doubt_m2"] *= kept
        self._reviewed_s = now_s
        live = self._last["fitted_s"] > now_s - _LIVE_S
        if not np.array_equal(live, self._live):
            self._live, self.islands = live, islands_of(live)
            self.held = np.bincount(self.islands)[self.islands] > 1
            self.pull_m *= self.held
        self._sum_up_doubts()

    def correct(self, levels_m: Floats, starts_m: Floats, confirmed: Mask) -> None:
        """The clocks' offsets have risen by (M,) levels. `confirmed` paths were in that fit."""
        rows = len(starts_m)  # more may have been heard since
        self._modes["length_m"] += (self.pull_m - levels_m)[:, None]
        self._modes["length_m"][:rows] -= starts_m[:, None, None]
        self._modes["doubt_m2"][:rows, :, 0] *= ~confirmed
        self.pull_m[:] = 0.0
        self._sum_up_doubts()

    def forget(self, anchors: Ints) -> None:
        self._clear(np.s_[:, anchors])
        self._outliers.clear()
        self.pull_m[anchors] = 0.0

    def _clear(self, cells: int | tuple[slice, Ints]) -> None:
        self._modes[cells] = math.nan, _FIRST_JITTER_M**2, 0, 0.0
        self._last[cells] = 0, 0.0, -math.inf

    def _sum_up_doubts(self) -> None:
        doubts_m2, rows = self._modes["doubt_m2"], len(self._live)
        doubts_m2 = np.where(self._last["mode"], doubts_m2[:, :, 1], doubts_m2[:, :, 0])[:rows]
        least_m2 = doubts_m2.min(axis=0, where=self._live, initial=np.inf)
        self.doubts_m2 = np.where(self.held, least_m2, 0.0)

    def _learn_jitter(
        self,
        cells: tuple[Ints, Ints],
        mode: Ints,
        residuals_m: Floats,
        known: Mask,
        fits: Mask,
        expected_m2: Floats,
    ) -> None:
        """From the change since the last blink that fitted."""
        changes_m2 = (residuals_m - self._last["residual_m"][cells]) ** 2 / 2
        ratios = np.minimum(changes_m2 / expected_m2, np.where(fits, *_WIDEST_RATIOS))
        modes = self._modes[(*cells, mode)]
        jitters_m2, memory = modes["jitter_m2"], np.minimum(modes["count"] + 3, _JITTER_MEMORY)
        share = np.minimum(jitters_m2 / expected_m2, 1.0)
        # Where the clocks' straying leads by far, as with a slow beacon, the jitter cannot be told
        # from it. Over hours it would take up whatever the filter underrates.
        share *= (share > _LEAST_SHARE) | (memory < _JITTER_MEMORY)
        jitters_m2 *= 1 + known * share * (ratios - 1) / memory
        self._modes["jitter_m2"][(*cells, mode)] = np.maximum(jitters_m2, self._least_jitter_m**2)

    def _remember(
        self, cells: tuple[Ints, Ints], times_s: Floats, mode: Ints, residuals_m: Floats, fits: Mask
    ) -> None:
        """Each path's last blink that fitted."""
        blinks, columns = fits.nonzero()
        paths = cells[0][blinks, 0], cells[1][columns]
        self._last["fitted_s"][paths] = times_s[blinks]
        self._last["residual_m"][paths] = residuals_m[fits]
        changed = self._last["mode"][paths] != mode[fits]
        self._last["mode"][paths] = mode[fits]
        if changed.any():
            self._sum_up_doubts()

    def _explain(
        self,
        cells: tuple[Ints, Ints],
        times_s: Floats,
        residuals_m: Floats,
        known: Mask,
        fits: Mask,
        expected_m2: Floats,
        strayed_m2: Floats,
    ) -> dict[int, Ramp]:
        """Follow each run of outliers until it shows its cause."""
        ramps: dict[int, Ramp] = {}
        for blink, column in np.argwhere(known & ~fits).tolist():
            path = int(cells[0][blink, 0]), int(cells[1][column])
            _, before_m, fitted_s = self._last[path].tolist()
            run = self._outliers.get(path)
            if run is None or run.before_s != fitted_s:
                run = self._outliers[path] = Outliers(fitted_s, before_m)
            noise_m = math.sqrt(expected_m2[blink, column])
            change = run.add(times_s[blink], residuals_m[blink, column], noise_m)
            if isinstance(change, Step):
                self._add_mode(path, change, strayed_m2[blink, column])
            elif isinstance(change, Ramp):
                ramps[column] = change
            if change:
                del self._outliers[path]
        return ramps

    def _add_mode(self, path: tuple[int, int], step: Step, doubt_m2: float) -> None:
        modes = self._modes[path]
        length_m, jitter_m2, _, old_doubt_m2 = modes[self._last["mode"][path]].tolist()
        jitter_m2 = max(jitter_m2, step.scatter_m2)
        modes[1] = length_m + step.size_m, jitter_m2, 3, old_doubt_m2 + doubt_m2 + jitter_m2 / 3
        if modes[1]["length_m"] < modes[0]["length_m"]:
            modes[:] = modes[::-1].copy()


def _weighted_medians(values: Floats, weights: Floats) -> Floats:
    """(B,) from (B, M). Of two values with equal weight it takes the lower, the earlier link."""
    rows, order = np.arange(len(values)), values.argsort(axis=1)
    sums = weights[rows[:, None], order].cumsum(axis=1)
    return values[rows, order[rows, (sums >= sums[:, -1:] / 2).argmax(axis=1)]]
