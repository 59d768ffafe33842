"""Finds each blink's line-of-sight links and position by trimming (Algorithm 1, 1 to 10)."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.brmp.position import CorrectedRanges, fit_positions
from jlas_ros.core.brmp.search import among_anchors, grid_start


def fewest_links(free: Mask) -> Ints:
    """(B,) one link for each of the (B, 3) free axes, and one for the transmission time."""
    return np.asarray(free.sum(axis=1) + 1)


def kept_counts(blinks: CorrectedRanges, alpha: float) -> Ints:
    """(B,) the size of S in (12c): alpha times the links heard, rounded down.

    It is raised to a majority, and to one more than the unknowns, for any smaller set fits exactly.
    """
    heard = blinks.heard.sum(axis=1)
    least = np.maximum(heard // 2 + 1, fewest_links(blinks.free) + 1)
    share = np.floor(alpha * heard + 1e-9).astype(np.int64)
    return np.asarray(np.minimum(np.maximum(share, least), heard))


def select_los(blinks: CorrectedRanges, positions: Floats, counts: Ints) -> Mask:
    """(B, M) the `counts` links of each blink with the smallest residuals: (12b) and (12c).

    Residuals are centred on their median, since the mean of (12b) is pulled late by NLoS links.
    """
    excess_m = np.where(blinks.heard, blinks.excess_m(positions), np.inf)
    heard, rows, ordered = blinks.heard.sum(axis=1), np.arange(len(counts)), np.sort(excess_m)
    median_m = (ordered[rows, (heard - 1) // 2] + ordered[rows, heard // 2]) / 2
    return _smallest(np.abs(excess_m - median_m[:, None]), counts)


def alternate(
    blinks: CorrectedRanges, start: Floats, selected: Mask, counts: Ints, max_rounds: int
) -> tuple[Floats, Mask]:
    """Iteration (12), from the given sets until each repeats or `max_rounds` is reached."""
    positions, selected = start.copy(), selected.copy()
    rows = np.arange(len(start), dtype=np.int64)
    for _ in range(max_rounds):
        unsettled = blinks.take(rows)
        positions[rows] = fit_positions(unsettled, selected[rows], positions[rows])
        chosen = select_los(unsettled, positions[rows], counts[rows])
        changed = (chosen != selected[rows]).any(axis=1)
        selected[rows] = chosen
        rows = rows[changed]
        if not len(rows):
            break
    return positions, selected


def earliest_links(blinks: CorrectedRanges, positions: Floats, counts: Ints) -> Mask:
    """(B, M) the `counts` links of each blink that came earliest, given the positions."""
    excess_m = np.where(blinks.heard, blinks.excess_m(positions), np.inf)
    return _smallest(excess_m, counts)


def trimmed_fit(
    blinks: CorrectedRanges, alpha: float, max_rounds: int, *, restart: bool = True
) -> tuple[Floats, Mask]:
    """Solve (P8): (B, 3) positions and the (B, M) selected sets. No blink may be unheard.

    From all links, as in the paper, (12) can stick on a set that holds an NLoS link. `restart`
    runs it again from the earliest links, and keeps the result with the lower cost.
    """
    counts = kept_counts(blinks, alpha)
    start = grid_start(among_anchors(blinks), blinks.heard)
    positions, selected = alternate(blinks, start, blinks.heard, counts, max_rounds)
    if restart:
        fewer = np.maximum(counts * 3 // 4, np.minimum(fewest_links(blinks.free) + 1, counts))
        early = earliest_links(blinks, positions, fewer)
        second, second_set = alternate(blinks, start, early, counts, max_rounds)
        better = blinks.cost_m2(second, second_set) < blinks.cost_m2(positions, selected)
        positions[better], selected[better] = second[better], second_set[better]
    return positions, selected


def _smallest(values: Floats, counts: Ints) -> Mask:
    return np.asarray(values.argsort(axis=1, kind="stable").argsort(axis=1) < counts[:, None])
