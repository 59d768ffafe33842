"""Holds a saved calibration against the present paths and offsets, to see which levels it implies.

A path that is as it was is now longer than its saved length by its anchor's level, and by a
constant of its transmitter. Constant offsets are one more such row.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from jlas_ros.core.adjust.problem import Problem
from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.calibration.saved import NO_GROUP, SavedCalibration
from jlas_ros.core.clocks.offsets import Offsets
from jlas_ros.core.medians import medians
from jlas_ros.core.model.unknowns import BiasSizes

LEAST_CHANGE_M = 0.4  # of a path; a warm radio or a turned antenna makes less


@dataclass(frozen=True, eq=False)
class Start:
    """What a fit's levels count from."""

    names: list[str]  # of the problem's fixed rows
    offsets: Offsets | None  # if they are constant
    islands: Ints  # (M,) `NO_GROUP` where nothing holds the clock


@dataclass(frozen=True, eq=False)
class Recall:
    """Of the K saved transmitters, and then the offsets, against the site's M anchors."""

    saved: SavedCalibration
    rows: Ints  # (K,) each one's row of the problem; -1 if it has not been heard
    levels_m: Floats  # (M,) NaN if nothing implies it
    starts_m: Floats  # (K + 1,) each row's constant
    changes_m: Floats  # (K + 1, M) against the anchor's other rows; NaN if not compared

    @classmethod
    def of(cls, saved: SavedCalibration, problem: Problem, start: Start) -> Recall:
        names, offsets, islands = start.names, start.offsets, start.islands
        rows = np.array([names.index(n) if n in names else -1 for n in saved.transmitters], int)
        gaps_m = np.full((len(rows) + 1, len(islands)), np.nan)
        heard = np.flatnonzero(rows >= 0)
        gaps_m[heard] = _excess_m(problem)[rows[heard]] - saved.detours_m[heard]
        if saved.offsets and offsets:
            gaps_m[-1] = saved.offsets.over_m(offsets)
        levels_m, starts_m = np.full(len(islands), np.nan), np.full(len(gaps_m), np.nan)
        for group in np.unique(saved.groups[saved.levelled]).tolist():
            members = (saved.groups == group) & (islands != NO_GROUP)
            members &= np.isfinite(gaps_m).any(axis=0)
            if members.any():
                members &= islands == np.bincount(islands[members]).argmax()
                starts, levels_m[members] = _polished(gaps_m[:, members])
                starts_m = np.where(np.isnan(starts), starts_m, starts)
        changes_m = gaps_m - levels_m - starts_m[:, None]
        changes_m *= 1 + (np.isfinite(changes_m).sum(axis=0) == 2)  # their median lies halfway
        compared = np.isfinite(changes_m[-1])
        if 2 * np.count_nonzero(np.abs(changes_m[-1]) >= LEAST_CHANGE_M) > compared.sum():
            # Counters start again far more often than most paths change, so those still count.
            by_paths = cls.of(saved, problem, replace(start, offsets=None))
            by_paths.changes_m[-1, compared] = LEAST_CHANGE_M
            return by_paths
        levels_m[~(np.abs(changes_m) < LEAST_CHANGE_M).any(axis=0)] = np.nan
        return cls(saved, rows, levels_m, starts_m, changes_m)

    def sizes(self, own: BiasSizes) -> BiasSizes:
        """Those of the biases, until the run has been at more places and its own count."""
        return replace(self.saved.sizes, delay_m=own.delay_m) if self.saved.places else own

    @property
    def agreeing(self) -> Mask:
        """(K + 1, M) the rows that imply each level."""
        return np.abs(self.changes_m) < LEAST_CHANGE_M

    @property
    def groups(self) -> Ints:
        """(M,) of the levels that are implied."""
        return np.where(np.isnan(self.levels_m), NO_GROUP, self.saved.groups)


def _excess_m(problem: Problem) -> Floats:
    """(N, M) by how much each link is longer than straight from its row's place; NaN if unheard."""
    straight_m = problem.blinks.distances_m(problem.positions) * ~problem.own
    return np.where(problem.blinks.heard, problem.blinks.ranges_m - straight_m, np.nan)


def _polished(table: Floats) -> tuple[Floats, Floats]:
    """Tukey's median polish: constants of the rows and of the columns that add up to most cells.

    It spreads from the fullest row. What no chain of cells ties to that one stays NaN.
    """
    columns, known = table[np.isfinite(table).sum(axis=1).argmax()], -1
    while known < (known := int(np.isfinite(columns).sum())):
        columns = medians((table - medians(table - columns)[:, None]).T)
    return medians(table - columns), columns
