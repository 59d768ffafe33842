"""Brings all windows to the same offsets, as far as fixed paths or a shared oscillator allow.

A path keeps its length, whatever that is. An anchor that no path holds gets an unknown offset in
each keyframe, which the batch fit eliminates.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jlas_ros._kernel.adjust import TAG_ROW
from jlas_ros.core.adjust.clock_fit import fit_clocks
from jlas_ros.core.adjust.rows import Rows
from jlas_ros.core.arrays import Floats, Ints
from jlas_ros.core.clocks.connectivity import components_of
from jlas_ros.core.clocks.ensemble import LIGHT_M_S
from jlas_ros.core.intake.counters import wrapped_difference
from jlas_ros.core.medians import medians
from jlas_ros.core.model.geometry import search_box
from jlas_ros.core.model.priors import LEAST_NOISE_M
from jlas_ros.core.site import Site
from jlas_ros.core.survey.windows import Window

_MOST_BLINKS = 6000  # a longer log is sampled
_MISREAD_RATE_M_S = 0.5  # of a clock that only tags follow: their mean speed towards the anchor
_CLOCK_SHARE = 0.6  # of one path's jitter, as a variance: a parabola through five stamps


@dataclass
class Heard:
    """All that a log says, against M anchors."""

    blinks: Rows  # with no positions yet
    tags: list[str]  # by their numbers there
    senders: list[str]
    lengths_m: Floats  # (S, M) of the fixed paths; NaN where there is none


def on_common_clocks(windows: Sequence[Window], site: Site) -> Heard:
    count = len(site.anchors)
    senders = sorted({name for window in windows for name in window.senders})
    if not windows:
        return Heard(Rows.of(TAG_ROW, np.zeros((0, count))), [], [], np.zeros((0, count)))
    tables_m, jitters_m = np.full((2, len(windows), len(senders), count), np.nan)
    for number, window in enumerate(windows):
        rows = list(map(senders.index, window.senders))
        tables_m[number, rows], jitters_m[number, rows] = window.lengths_m, window.jitters_m
    jitters_m = np.maximum(medians(jitters_m, 0), LEAST_NOISE_M)

    if site.clock.free_running:
        lengths_m = np.full(jitters_m.shape, np.nan)
        for _ in range(2):  # first against each path's first length, and then against its usual one
            offsets_m = np.array([_offsets_m(table_m, lengths_m) for table_m in tables_m])
            used = np.isfinite(tables_m + lengths_m)
            lengths_m = _usual_lengths_m(np.where(used, tables_m, np.nan), offsets_m, lengths_m)
        components = np.array([components_of(each) for each in used])
        precisions = (used / np.nan_to_num(jitters_m**2, nan=np.inf)).sum(axis=1)
        clocks_m2 = _CLOCK_SHARE / np.where(precisions > 0, precisions, np.nan)
    else:
        offsets_m = _rebased_m(windows, site)
        components, clocks_m2 = np.zeros(offsets_m.shape, np.int64), np.zeros(offsets_m.shape)
        fullest = np.isfinite(tables_m).sum(axis=2).argmax(axis=0)
        first_m = tables_m[fullest, np.arange(len(senders))] - offsets_m[fullest]
        lengths_m = _usual_lengths_m(tables_m, offsets_m, first_m)
    blinks = _blinks(windows, offsets_m, components, clocks_m2, site)
    tags = sorted({name for window in windows for name in window.tags})
    return Heard(blinks, tags, senders, lengths_m)


def _offsets_m(table_m: Floats, lengths_m: Floats) -> Floats:
    """(M,) of one window. It enters a new path into `lengths_m`, unless the path's anchor has
    a bias already which nothing holds now.
    """
    known = np.isfinite(table_m + lengths_m)
    known &= known.sum(axis=1, keepdims=True) > 1
    offsets_m: Floats = np.zeros(table_m.shape[1])
    starts_m: Floats = np.zeros((len(table_m), 1))
    if known.any():
        fit = fit_clocks(np.where(known, table_m - lengths_m, np.nan), np.array([1.0, 0, 0]), 1)
        offsets_m, starts_m = fit.biases_m, fit.states[:, 3:]
    new = np.isnan(lengths_m) & (known.any(axis=0) | np.isnan(lengths_m).all(axis=0))
    new &= known.any(axis=1, keepdims=True) | np.isnan(lengths_m).all(axis=1, keepdims=True)
    new &= (known | new & np.isfinite(table_m)).sum(axis=1, keepdims=True) > 1
    lengths_m[new] = (table_m - offsets_m - starts_m)[new]
    return offsets_m


def _usual_lengths_m(tables_m: Floats, offsets_m: Floats, lengths_m: Floats) -> Floats:
    misses_m = tables_m - offsets_m[:, None] - lengths_m
    return lengths_m + medians(misses_m - medians(misses_m, 2)[:, :, None], 0)


def _rebased_m(windows: Sequence[Window], site: Site) -> Floats:
    """(K, M) the offsets of counters that keep step, against those at which each was first seen."""
    count, bits = len(site.anchors), site.clock.counter_bits
    firsts, seen = np.zeros(count, np.uint64), np.zeros(count, bool)
    offsets = np.zeros((len(windows), count))
    for number, window in enumerate(windows):
        heard = np.isfinite(np.vstack([window.ranges_m, window.lengths_m])).any(axis=0)
        bases = window.bases.view(np.uint64)
        bases = bases - (bases - firsts)[(heard & seen).argmax()] * (heard & seen).any()
        firsts, seen = np.where(seen, firsts, bases), seen | heard
        offsets[number] = wrapped_difference(firsts, bases, bits) * heard
    return offsets * (LIGHT_M_S / site.clock.tick_hz)


def _blinks(
    windows: Sequence[Window], offsets_m: Floats, components: Ints, clocks_m2: Floats, site: Site
) -> Rows:
    """The arrays have a row for each window. `clocks_m2` is NaN where nothing holds a clock."""
    owners = np.repeat(np.arange(len(windows)), [len(window.tags) for window in windows])
    if not len(owners):
        return Rows.of(TAG_ROW, np.zeros((0, len(site.anchors))))
    names, tags = np.unique([n for each in windows for n in each.tags], return_inverse=True)
    keyframes, lags_s, host_s, ranges_m = (
        np.concatenate([getattr(window, field) for window in windows])
        for field in ("keyframes", "lags_s", "host_s", "ranges_m")
    )
    keyframes = np.unique(owners * (keyframes.max() + 1) + keyframes, return_inverse=True)[1]
    kept = keyframes % (len(keyframes) // _MOST_BLINKS + 1) == 0
    keyframes, tags, owners = keyframes[kept], tags[kept], owners[kept]
    lags_s, ranges_m = lags_s[kept], ranges_m[kept]
    boxes = np.array([search_box(site, name) for name in names.tolist()])[tags]
    misread_m2 = (_MISREAD_RATE_M_S * lags_s[:, None]) ** 2
    return Rows.of(
        TAG_ROW,
        ranges_m - offsets_m[owners],
        senders=tags,
        keyframes=keyframes,
        times_s=host_s[kept],
        positions=boxes.mean(axis=1),
        boxes=boxes,
        variances_m2=np.where(np.isnan(clocks_m2[owners]), misread_m2, clocks_m2[owners]),
        components=components[owners],
    )
