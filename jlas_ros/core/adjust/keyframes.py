"""A bounded set of tags' blinks, from as many distinct places as there have been."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask

PLACE_M = 0.7  # a link's lasting error is much the same within this distance
SPAN_S = 0.23  # of one keyframe; the filter's skews carry the clocks over it
_FEWEST_BLINKS, _BLINKS_PER_ANCHOR = 320, 4  # that are kept
_FEWEST_KEYFRAMES = 16  # that they are spread over
_RENEWAL_S = 20.0
_AGEING_S = 120.0  # a keyframe of this age gives way as one with twice its neighbours would


@dataclass(slots=True)
class Sightings:
    """N tags' blinks against all M anchors. Those of one keyframe share the clocks' errors."""

    keyframes: Ints  # (N,) ascending, by one for each span of time
    tags: Ints  # (N,)
    times_s: Floats  # (N,)
    positions: Floats  # (N, 3) m, as they seemed at the time
    boxes: Floats  # (N, 2, 3) m
    ranges_m: Floats  # (N, M) less the clocks
    heard: Mask  # (N, M)
    clocks_m2: Floats  # (N, M) how far those clocks may have strayed from their island's
    repeats: Floats  # (N, M) the other keyframes that share that error
    islands: Ints  # (N, M) anchors with one number were held against each other

    @classmethod
    def none(cls, anchor_count: int) -> Sightings:
        numbers, links = np.zeros(0, np.int64), np.zeros((0, anchor_count))
        places = np.zeros(0), np.zeros((0, 3)), np.zeros((0, 2, 3))
        return cls(
            numbers, numbers, *places, links, links > 0, links, links, links.astype(np.int64)
        )

    def take(self, rows: Ints | Mask) -> Sightings:
        return Sightings(*(getattr(self, name)[rows] for name in self.__slots__))


class Keyframes:
    def __init__(self, anchor_count: int) -> None:
        self.places = 0  # counts the blinks that were far from all others
        self._budget = max(_FEWEST_BLINKS, _BLINKS_PER_ANCHOR * anchor_count)
        self._kept = [Sightings.none(anchor_count)]
        self._places: Floats = np.zeros((0, 3))
        self._number, self._begun_s = 0, -math.inf
        self._members: set[int] = set()  # the tags of the open keyframe
        self._full = False
        self._rng = np.random.default_rng(0)

    def wanted(self, tags: Ints, now_s: float) -> tuple[int, Ints]:
        """The open keyframe's number, and which of these blinks it has room for."""
        age_s = now_s - self._begun_s
        # Once the set is full, it is renewed no faster than the fits can make use of.
        rest_s = self._full * _RENEWAL_S * len(self._members) / self._budget
        if not 0 <= age_s < max(SPAN_S, rest_s):
            self._number += int(min(abs(age_s) / SPAN_S, 1e3)) or 1
            self._begun_s, self._members = now_s, set()
        elif age_s >= SPAN_S:
            return self._number, np.zeros(0, np.int64)
        room = self._budget // _FEWEST_KEYFRAMES - len(self._members)
        rows = [row for row, tag in enumerate(tags.tolist()) if tag not in self._members]
        if len(rows) > room:
            rows = sorted(self._rng.permutation(rows)[:room]) if room else []
        return self._number, np.array(rows, np.int64)

    def add(self, sightings: Sightings) -> None:
        gaps_m2 = ((sightings.positions[:, None] - self._places) ** 2).sum(axis=2)
        self.places += int((gaps_m2.min(axis=1, initial=np.inf) > PLACE_M**2 / 2).sum())
        self._members.update(sightings.tags.tolist())
        self._kept.append(sightings)
        self._places = np.concatenate([self._places, sightings.positions])
        if len(self._places) > 1.25 * self._budget:
            self._kept = [_thinned(self.all(), self._budget)]
            self._places, self._full = self._kept[0].positions, True

    def all(self) -> Sightings:
        columns = ([getattr(each, name) for each in self._kept] for name in Sightings.__slots__)
        return Sightings(*map(np.concatenate, columns))

    def latest(self) -> Sightings:
        """The open keyframe and the one before it."""
        kept = self.all()
        return kept.take(np.isin(kept.keyframes, np.unique(kept.keyframes)[-2:]))

    def move(self, keyframes: Ints, tags: Ints, positions: Floats) -> None:
        """These blinks are now known to have been at these places."""
        found = dict(
            zip(zip(keyframes.tolist(), tags.tolist(), strict=True), positions, strict=True)
        )
        kept = self.all()
        for row, key in enumerate(zip(kept.keyframes.tolist(), kept.tags.tolist(), strict=True)):
            if key in found:
                kept.positions[row] = found[key]
        self._kept, self._places = [kept], kept.positions

    def lift(self, lifts_m: dict[int, float]) -> None:
        """These tags have been higher by so much all along."""
        for sightings in self._kept:
            for tag, lift_m in lifts_m.items():
                sightings.boxes[sightings.tags == tag, :, 2] += lift_m
                sightings.positions[sightings.tags == tag, 2] += lift_m

    def forget(self, anchors: Ints, first_kept: float = math.inf) -> None:
        """These anchors' links, in the keyframes before that one."""
        for sightings in self._kept:
            sightings.heard[np.ix_(sightings.keyframes < first_kept, anchors)] = False

    def forget_links(self, keyframes: Ints, tags: Ints, links: Mask) -> None:
        """These (N, M) links of these blinks."""
        for row in np.flatnonzero(links.any(axis=1)).tolist():
            for kept in self._kept:
                blink = (kept.keyframes == keyframes[row]) & (kept.tags == tags[row])
                kept.heard[blink] &= ~links[row]


def nearness(positions: Floats, radius_m: float = PLACE_M) -> Floats:
    """(N, N) from 1 for blinks at one place, down to 0: how much of their errors they share."""
    places = (positions - positions.mean(axis=0)) / radius_m
    halves, ones = (places**2).sum(axis=1) / -2, np.ones(len(places))
    exponents = np.column_stack([places, halves, ones]) @ np.vstack([places.T, ones, halves])
    # Single precision does from here on, and its exponential is several times faster.
    near: Floats = exponents.astype(np.float32)
    return np.exp(np.maximum(near, -15.0, out=near), out=near)


def _thinned(sightings: Sightings, budget: int) -> Sightings:
    """Drop whole keyframes, the most crowded first. Of those alike, the oldest goes."""
    firsts, sizes = np.unique(sightings.keyframes, return_index=True, return_counts=True)[1:]
    near = nearness(sightings.positions).astype(float)
    if len(firsts) < len(near):  # summing is slow for a lone tag, whose keyframes are many
        near = np.add.reduceat(np.add.reduceat(near, firsts, axis=1), firsts)
    near *= (1 + (sightings.times_s[-1] - sightings.times_s[firsts, None]) / _AGEING_S) / sizes[
        :, None
    ]
    crowding, kept = near.sum(axis=1), np.ones(len(firsts), bool)
    # The newest are spared, since they show what holds now.
    crowding[sizes[::-1].cumsum()[::-1] <= budget // 4] = -np.inf
    while sizes @ kept > budget:
        worst = crowding.argmax()
        kept[worst] = False
        crowding -= near[:, worst]
        crowding[worst] = -np.inf
    return sightings.take(kept.repeat(sizes))
