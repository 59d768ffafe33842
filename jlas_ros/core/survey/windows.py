"""Takes the clocks' rates out of a second or so of blinks, knowing nothing of any position."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jlas_ros.core.acquisition.alignment import FEWEST_STAMPS, align
from jlas_ros.core.adjust.clock_fit import fit_clocks, pairs, powers
from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.clocks.stamps import Stamps
from jlas_ros.core.medians import MEDIAN_TO_STD, medians
from jlas_ros.core.model.geometry import Geometry

_KEYFRAME_S = 0.1  # the shortest; slower tags get longer ones
_MOST_TAGS = 16  # of one keyframe
_TAG_WEIGHT = 1e-3  # a tag's motion looks like a rate, so it counts only where nothing else does
_FEWEST_STAMPS = 3  # of a path in one window; fewer show no rate


@dataclass
class Window:
    """B tags' blinks and S fixed transmitters, on clocks that stand still at unknown offsets.

    Each row has an unknown start too. The M anchors' links are NaN where they were not heard.
    """

    tags: list[str]
    keyframes: Ints  # (B,) ascending
    lags_s: Floats  # (B,) from the keyframe's moment
    host_s: Floats  # (B,)
    ranges_m: Floats  # (B, M)
    senders: list[str]
    lengths_m: Floats  # (S, M) of their paths
    jitters_m: Floats  # (S, M)
    bases: Ints  # (M,) ticks that were taken off the counters


def windows_of(stamps: Stamps, names: Ints, geometry: Geometry) -> Iterator[Window]:
    """One for each set of anchors that these blinks, of senders with these ids, tie together."""
    spec, fixed = geometry.site.clock, stamps.points >= 0
    while (reports := stamps.received.sum(axis=0)).max() >= FEWEST_STAMPS:
        seed = int(reports.argmax())
        rough = align(stamps.ticks, stamps.received, stamps.host_s, seed, spec, geometry.reach_m)
        arrivals = rough.read(stamps, geometry.reach_m)
        stamps.heard[:, rough.anchors] = False
        rows = np.flatnonzero(np.array(arrivals.links) >= 2)
        if len(rough.anchors) >= 3 and len(rows) >= FEWEST_STAMPS:
            times_s, ranges_m = arrivals.times_s[rows], arrivals.ranges_m[rows]
            if spec.free_running:
                ranges_m = _deskewed(ranges_m, times_s, stamps.senders[rows], fixed[rows])
            yield _window(
                names[rows], fixed[rows], times_s, stamps.host_s[rows], ranges_m, rough.bases
            )


def _deskewed(ranges_m: Floats, times_s: Floats, senders: Ints, fixed: Mask) -> Floats:
    """The clocks' rates show in each blink's change to its sender's next.

    An anchor with too few changes for a parabola is dropped, for the fixed blinks or for all.
    """
    earlier, later = pairs(senders, np.isfinite(ranges_m))
    changes_m, basis = ranges_m[later] - ranges_m[earlier], powers(times_s - times_s.mean())
    heard = np.isfinite(changes_m)
    of_fixed, of_all = heard[fixed[later]].sum(axis=0), heard.sum(axis=0)
    usable = np.where(fixed[:, None], of_fixed, of_all) >= _FEWEST_STAMPS - 1
    weights = np.where(fixed[later] | ~of_fixed.any(), 1.0, _TAG_WEIGHT)
    fit = fit_clocks(changes_m, basis[later] - basis[earlier], 3, weights)
    return np.where(usable, ranges_m - basis @ fit.values[fit.unknowns.clocks], np.nan)


def _window(
    names: Ints, fixed: Mask, times_s: Floats, host_s: Floats, ranges_m: Floats, bases: Ints
) -> Window:
    tags = np.flatnonzero(~fixed)
    keyframes, rows, lags_s = _keyframes(names[tags], times_s[tags])
    senders, lengths_m, jitters_m = _paths(names[fixed], ranges_m[fixed])
    blinks = names[tags[rows]].tolist(), keyframes, lags_s, host_s[tags[rows]], ranges_m[tags[rows]]
    return Window(*blinks, senders, lengths_m, jitters_m, bases)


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
        aligned_m = table_m - medians(table_m - lengths_m[:, None], 2)[:, :, None]
        lengths_m = medians(aligned_m, 1)
    lengths_m[np.isfinite(aligned_m).sum(axis=1) < _FEWEST_STAMPS] = np.nan
    misses_m = np.abs(aligned_m - lengths_m[:, None])
    jitters_m = MEDIAN_TO_STD * medians(np.where(misses_m > 0, misses_m, np.nan), 1)
    return senders.tolist(), lengths_m, jitters_m
