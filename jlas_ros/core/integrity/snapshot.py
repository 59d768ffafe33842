"""Several transmitters as if all had blinked at one moment, at which each clock has one offset."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask, Ticks
from jlas_ros.core.instant import Instant
from jlas_ros.core.intake.counters import elapsed_ns
from jlas_ros.core.medians import MEDIAN_TO_STD, median
from jlas_ros.core.model import priors
from jlas_ros.core.model.geometry import Geometry
from jlas_ros.core.site import LIGHT_M_PER_NS, ClockSpec

HISTORY_S = 2.5  # over longer, no line follows a tag or a clock
_AGO_S = 0.15  # so that the moment lies between two blinks of a tag at 10 Hz
_MOST_TAGS, _MOST_FIXED, _MOST_ANCHORS = 8, 4, 16
_FEWEST_LINKS = 4
_LATEST_BLINKS = 6
_CHOICES = {False: 2, True: 4}  # by whether it is fixed, so that a line follows it for longer
_BRISK_S = 0.3  # a tag goes straight for so long


class Sender(NamedTuple):
    name: str
    twin: int | None  # which of two that use this id


class _Blink(NamedTuple):
    time_s: float
    ticks: Ticks
    heard: Mask


@dataclass
class Snapshot:
    """N senders against all M anchors, of which it uses a few neighbours."""

    senders: list[Sender]
    ranges_m: Floats  # (N, M) but for an offset of each row and of each column; NaN if unheard
    jitter_m: float  # of a stamp; NaN if no sender blinks briskly enough to tell

    def take(self, rows: Sequence[int]) -> Snapshot:
        return Snapshot(
            [self.senders[row] for row in rows], self.ranges_m[list(rows)], self.jitter_m
        )


def take_snapshot(
    instants: Collection[Instant], geometry: Geometry, wanted: str | None
) -> Snapshot | None:
    """Of the neighbourhood of the `wanted` id, or else of the anchor that hears the most."""
    blinks = _latest_blinks(instants)
    if not blinks:
        return None
    reach = {s: np.add.reduce([b.heard for b in own]) / len(own) for s, own in blinks.items()}
    near = sum(each * (1000 if sender.name == wanted else 1) for sender, each in reach.items())
    leader, spec = int(np.argmax(near)), geometry.site.clock
    blinks = {sender: [b for b in own if b.heard[leader]] for sender, own in blinks.items()}
    senders = sorted((s for s in blinks if len(blinks[s]) > 1), key=lambda s: s.name != wanted)
    fixed = [s for s in senders if geometry.site.known_place(s.name) is not None]
    # The first becomes the datum, and an anchor that does not hear that is of no use.
    fixed.sort(key=lambda s: (s.name != wanted, -reach[s].sum()))
    senders = fixed[:_MOST_FIXED] + [s for s in senders if s not in fixed][:_MOST_TAGS]
    if len(senders) < 2:
        return None

    own = [blinks[sender] for sender in senders]
    counted_m = _counted_m([blink for each in own for blink in each], spec)
    tables_m = np.split(counted_m, np.cumsum([len(each) for each in own])[:-1])
    moment_m = float(np.nanmax(counted_m[:, leader])) - _AGO_S * LIGHT_M_PER_NS * 1e9
    choices = [_CHOICES[sender in fixed] for sender in senders]
    ranges_m = np.array(
        [_at(m, leader, moment_m, spec, n) for m, n in zip(tables_m, choices, strict=True)]
    )
    ranges_m -= ranges_m[:, [leader]]
    ranges_m -= _medians(ranges_m)
    ranges_m[~(np.abs(ranges_m) < geometry.reach_m + priors.LONGEST_ANTENNA_DELAY_M)] = np.nan
    ranges_m[:, np.argsort(np.isnan(ranges_m).sum(axis=0), kind="stable")[_MOST_ANCHORS:]] = np.nan
    rows = np.flatnonzero(np.isfinite(ranges_m).sum(axis=1) >= _FEWEST_LINKS)
    snapshot = Snapshot(senders, ranges_m, _jitter_m(tables_m, leader))
    return snapshot.take(rows.tolist()) if len(rows) > 1 else None


def _latest_blinks(instants: Collection[Instant]) -> dict[Sender, list[_Blink]]:
    rows: dict[tuple[str, int | None], list[tuple[Instant, int]]] = {}
    twins = {name for instant in instants for name in instant.twins}
    for instant in reversed(list(instants)):
        for row, name in enumerate(instant.agent_ids):
            twin = instant.twins.get(name, -1) if name in twins else None
            if twin != -1 and len(own := rows.setdefault((name, twin), [])) < _LATEST_BLINKS:
                own.append((instant, row))
    return {
        Sender(*key): [
            _Blink(each.times_s[row], each.ticks[row], each.heard[row]) for each, row in own
        ]
        for key, own in rows.items()
    }


def _counted_m(blinks: list[_Blink], spec: ClockSpec) -> Floats:
    """(B, M) each counter since one of its own stamps, in metres; NaN where not heard."""
    times_s, ticks, heard = map(np.array, zip(*blinks, strict=True))
    first: Ints = heard.argmax(axis=0)
    zeros, about_s = ticks[first, np.arange(len(first))], times_s[:, None] - times_s[first]
    return np.where(heard, elapsed_ns(ticks, zeros, about_s, spec) * LIGHT_M_PER_NS, np.nan)


def _at(counted_m: Floats, leader: int, moment_m: float, spec: ClockSpec, choice: int) -> Floats:
    """(M,) one sender's stamps, had the leader heard it at this moment of its counter.

    Each anchor takes the first two that it heard, of the `choice` of blinks that are nearest.
    """
    nearest_m = counted_m[np.argsort(np.abs(counted_m[:, leader] - moment_m))[:choice]]
    if not spec.free_running:
        return np.asarray(nearest_m[0])
    picks = np.isnan(nearest_m).argsort(axis=0, kind="stable")[:2]
    (one_m, other_m), (from_m, to_m) = (
        np.take_along_axis(nearest_m, picks, 0),
        nearest_m[picks, leader],
    )
    shares = (moment_m - from_m) / np.where(to_m == from_m, np.nan, to_m - from_m)
    return np.asarray(one_m + (other_m - one_m) * np.where(shares > -1, shares, np.nan))


def _jitter_m(tables_m: list[Floats], leader: int) -> float:
    """From how far each blink is from the line through its neighbours, for the steadiest sender."""
    jitters_m = []
    for table_m in tables_m:
        before_m, middle_m, after_m = table_m[:-2], table_m[1:-1], table_m[2:]
        spans_m = (after_m - before_m)[:, [leader]]
        brisk = (spans_m[:, 0] != 0) & (np.abs(spans_m[:, 0]) < 2 * _BRISK_S * LIGHT_M_PER_NS * 1e9)
        shares = (middle_m - before_m)[brisk][:, [leader]] / spans_m[brisk]
        misses_m = (middle_m - before_m)[brisk] - shares * (after_m - before_m)[brisk]
        steps_m = np.abs(np.diff(misses_m, axis=1))  # between anchors, to be rid of the leader's
        steps_m = steps_m[np.isfinite(steps_m)]
        if len(steps_m) >= 2 * _FEWEST_LINKS:
            jitters_m.append(MEDIAN_TO_STD * median(steps_m) / math.sqrt(3))
    return sorted(jitters_m)[(len(jitters_m) - 1) // 2] if jitters_m else math.nan


def _medians(values: Floats) -> Floats:
    """Of each column's finite values, the lower one of two; NaN where there are none."""
    counts = np.isfinite(values).sum(axis=0)
    return np.asarray(np.sort(values, axis=0)[(counts - 1) // 2, np.arange(len(counts))])
