"""Takes the clocks' rates out of a second or so of blinks, knowing nothing of any place."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from jlas_ros.core.acquisition.alignment import FEWEST_STAMPS, align
from jlas_ros.core.acquisition.from_fixed import fit_clocks, pairs
from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.clocks.clock_filter import powers
from jlas_ros.core.clocks.ensemble import Arrivals
from jlas_ros.core.instant import Instant
from jlas_ros.core.medians import MEDIAN_TO_STD, medians
from jlas_ros.core.model.geometry import Geometry
from jlas_ros.core.slices import finished

_KEYFRAME_S = 0.1  # the shortest; slower tags get longer ones
_MOST_TAGS = 16  # of one keyframe
_TAG_TRUST = 1e-3  # a tag's motion looks like a rate, so it counts only where nothing else does
_FEWEST_STAMPS = 3  # of a path in one window; fewer show no rate


@dataclass
class Glimpse:
    """B tags' blinks and S fixed transmitters, on clocks that stand still at unknown offsets.

    Each row has an unknown start too. The M anchors' links are NaN where they were not heard.
    """

    tags: list[str]
    keyframes: Ints  # (B,) ascending
    lags_s: Floats  # (B,) from the keyframe's moment
    ranges_m: Floats  # (B, M)
    senders: list[str]
    lengths_m: Floats  # (S, M) of their paths
    jitters_m: Floats  # (S, M)
    bases: Ints  # (M,) ticks that were taken off the counters


def glimpses_of(instants: Sequence[Instant], geometry: Geometry) -> Iterator[Glimpse]:
    """One for each set of anchors that these blinks tie together."""
    site = geometry.site
    names = np.array([name for instant in instants for name in instant.agent_ids], object)
    host_s, ticks, heard = (
        np.concatenate([getattr(instant, field) for instant in instants])
        for field in ("times_s", "ticks", "heard")
    )
    sent = names[:, None] == np.array(site.anchor_ids, object)
    fixed = np.array([site.known_place(name) is not None for name in names])
    while (reports := (heard & ~sent).sum(axis=0)).max() >= FEWEST_STAMPS:
        seed = int(reports.argmax())
        rough = align(ticks, heard & ~sent, host_s, seed, site.clock, geometry.reach_m)
        columns = rough.anchors
        reach_m = geometry.reaches_m(sent[:, columns])
        arrivals = rough.read(ticks[:, columns], heard[:, columns], host_s, reach_m)
        heard[:, columns] = False
        rows = np.flatnonzero(arrivals.usable.sum(axis=1) >= 2)
        if len(columns) < 3 or len(rows) < FEWEST_STAMPS:
            continue
        arrivals, bases = arrivals.take(rows), np.zeros(heard.shape[1], np.int64)
        ranges_m, bases[columns] = np.full((len(rows), len(bases)), np.nan), rough.bases
        with suppress(np.linalg.LinAlgError):  # a fit of garbage costs only itself
            if site.clock.free_running:
                arrivals = _without_rates(arrivals, names[rows], fixed[rows])
            ranges_m[:, columns] = np.where(arrivals.usable, arrivals.ranges_m, np.nan)
            yield _glimpse(names[rows], fixed[rows], arrivals.times_s, ranges_m, bases)


def _without_rates(arrivals: Arrivals, names: Ints, fixed: Mask) -> Arrivals:
    """The clocks' rates show in each blink's change to its sender's next.

    An anchor with too few changes for a parabola is dropped, for the fixed blinks or for all.
    """
    earlier, later = pairs(np.unique(names, return_inverse=True)[1], arrivals.usable)
    heard = arrivals.usable[later] & arrivals.usable[earlier]
    of_fixed, of_all = heard[fixed[later]].sum(axis=0), heard.sum(axis=0)
    usable = arrivals.usable & (np.where(fixed[:, None], of_fixed, of_all) >= _FEWEST_STAMPS - 1)
    if not usable.any():
        return replace(arrivals, usable=usable)
    basis = powers(arrivals.times_s - arrivals.times_s.mean(), 3)
    changes_m = arrivals.ranges_m[later] - arrivals.ranges_m[earlier]
    trust = np.where(fixed[later] | ~of_fixed.any(), 1.0, _TAG_TRUST)[:, None]
    clocks = finished(fit_clocks(changes_m, heard, basis[later] - basis[earlier], trust)).clocks
    return replace(arrivals, ranges_m=arrivals.ranges_m - basis @ clocks, usable=usable)


def _glimpse(names: Ints, fixed: Mask, times_s: Floats, ranges_m: Floats, bases: Ints) -> Glimpse:
    tags = np.flatnonzero(~fixed)
    keyframes, rows, lags_s = _keyframes(names[tags], times_s[tags])
    senders, lengths_m, jitters_m = _paths(names[fixed], ranges_m[fixed])
    blinks = names[tags[rows]].tolist(), keyframes, lags_s, ranges_m[tags[rows]]
    return Glimpse(*blinks, senders, lengths_m, jitters_m, bases)


def _keyframes(names: Ints, times_s: Floats) -> tuple[Ints, Ints, Floats]:
    """For evenly spaced moments, each tag's nearest blink: its keyframe, its row and its lag."""
    if not len(names):
        return np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
    tags = np.unique(names, return_inverse=True)[1]
    span_s = float(np.ptp(times_s)) + 1e-6
    period_s = max(_KEYFRAME_S, span_s * (tags.max() + 1) / len(tags))
    count = max(round(span_s / period_s), 1)
    turns, lags_s = np.divmod(times_s - times_s.min(), span_s / count)
    keyframes, lags_s = turns.astype(np.int64), lags_s - span_s / count / 2
    order = np.lexsort((np.abs(lags_s), keyframes))
    rows = order[np.sort(np.unique((keyframes * len(tags) + tags)[order], return_index=True)[1])]
    ranks = np.arange(len(rows)) - np.searchsorted(keyframes[rows], keyframes[rows])
    rows = rows[ranks < _MOST_TAGS]
    return keyframes[rows], rows, lags_s[rows]


def _paths(names: Ints, ranges_m: Floats) -> tuple[list[str], Floats, Floats]:
    """The senders, and (S, M) each path's median length and its jitter, by median polish."""
    senders, which, counts = np.unique(names, return_inverse=True, return_counts=True)
    if not len(senders):
        return [], ranges_m, ranges_m
    order = np.lexsort((np.isnan(ranges_m).sum(axis=1), which))  # the fullest blink leads
    turns = np.arange(len(order)) - np.repeat(counts.cumsum() - counts, counts)
    table_m = np.full((len(senders), counts.max(), ranges_m.shape[1]), np.nan)
    table_m[which[order], turns] = ranges_m[order]
    lengths_m = table_m[:, 0]
    for _ in range(2):
        levelled_m = table_m - medians(table_m - lengths_m[:, None], 2)[:, :, None]
        lengths_m = medians(levelled_m, 1)
    lengths_m[np.isfinite(levelled_m).sum(axis=1) < _FEWEST_STAMPS] = np.nan
    misses_m = np.abs(levelled_m - lengths_m[:, None])
    jitters_m = MEDIAN_TO_STD * medians(np.where(misses_m > 0, misses_m, np.nan), 1)
    return senders.tolist(), lengths_m, jitters_m
