"""Tests whether an anchor is somewhere else than the site file says."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.kalman.clocks.ensemble import LARGEST_SKEW_M_S, Ensemble
from jlas_ros.core.kalman.clocks.witnesses import Witnesses

_LONGEST_TRIPLE_S = 0.35
_BEARING_STEP = 0.15  # of a unit vector; blinks from closer bearings than this tell the same
_FEWEST_BEARINGS = 9
_LEAST_SHIFT_M = 0.3
_TOO_MANY_FOR_CHANCE = 9  # tags whose delays all fit one wrong place
_GUESSES = 100
_MOST_TRIPLES = 400


@dataclass(frozen=True)
class Verdict:
    misplaced: bool
    place: Floats  # (3,) m, where the arrivals put the anchor


def examine(
    anchor: int, place: Floats, witnesses: Witnesses, ensemble: Ensemble, noise_m: float
) -> Verdict | None:
    """None if the blinks do not settle it.

    Three blinks in a row give one figure that is free of the anchor's offset and skew. A blockage
    spoils it at random. A wrong position spoils it by an amount that follows from the bearings.
    """
    witnesses = witnesses.take(witnesses.variances_m2 < 0.05 + 4 * noise_m**2)
    if len(witnesses.host_s) < 30:
        return None
    times_s, lags_m, _ = witnesses.lags(anchor, place, ensemble)
    if np.median(np.abs(np.diff(lags_m))) > LARGEST_SKEW_M_S * np.ptp(times_s) / len(times_s) + 100:
        return None  # its counter is at fault
    positions = witnesses.states[:, :3]
    distances_m = np.linalg.norm(positions - place, axis=1)
    bearings = np.rint((positions - place) / (distances_m[:, None] + 1e-6) / _BEARING_STEP)
    bearings = np.unique(bearings @ [1, 100, 10_000], return_inverse=True)[1]
    rows, factors = _triples(times_s, bearings, ensemble.spec.free_running)
    if len(rows) < 20:
        return None
    # Each mix of bearings has one vote, however long the tags stay there.
    keys = np.sort(bearings[rows]) @ (len(bearings) ** np.arange(3))
    _, mixes, counts = np.unique(keys, return_inverse=True, return_counts=True)
    votes = 1 / counts[mixes]
    variances_m2 = (factors**2 * (noise_m**2 + witnesses.variances_m2[rows])).sum(axis=1)
    arrivals_m = (factors * (lags_m + distances_m)[rows]).sum(axis=1)
    triples = _Triples(positions[rows], factors, arrivals_m, variances_m2)

    def support(guess: Floats) -> float:
        return float(triples.agreement(guess[None])[0] @ votes / votes.sum())

    if support(place) > 0.35:
        return Verdict(False, place)
    guesses = triples.guesses(place)
    found = guesses[(triples.agreement(guesses) @ votes).argmax()]
    for _ in range(4):
        found = triples.improved(found[None], triples.agreement(found[None]) * votes)[0]
    agreeing = triples.agreement(found[None])[0] > 0.5
    # With two tags, one delay at a time may mimic any place for some seconds.
    few = len(np.unique(witnesses.tags)) < 3
    if few and np.ptp(witnesses.host_s) < 12:
        return None
    if (
        support(found) > max(0.7 if few else 0.42, 2.5 * support(place))
        and np.mean((triples.misfits_m(found[None]) ** 2 / variances_m2)[0, agreeing]) < 1.0
        and len(np.unique(bearings[rows[agreeing]])) >= _FEWEST_BEARINGS
        and votes[agreeing].sum() >= _FEWEST_BEARINGS
        and np.linalg.norm(found - place) > _LEAST_SHIFT_M
        and not _could_be_blockages(witnesses, rows[agreeing], triples.take(agreeing), place, found)
    ):
        return Verdict(True, found)
    return None


def _could_be_blockages(
    witnesses: Witnesses, rows: Ints, triples: _Triples, place: Floats, found: Floats
) -> bool:
    """Whether a few lasting delays at the surveyed place explain these triples about as well.

    A delay may change wherever a tag's blinks drop out of the triples for a moment.
    """
    used = np.unique(rows)
    used = used[np.lexsort((witnesses.host_s[used], witnesses.tags[used]))]
    if len(np.unique(witnesses.tags[used])) >= _TOO_MANY_FOR_CHANCE:
        return False
    breaks = (np.diff(witnesses.tags[used]) != 0) | (np.diff(witnesses.host_s[used]) > 1.0)
    spells = np.zeros(len(witnesses.tags), int)
    spells[used[1:]] = breaks.cumsum()
    stds_m = np.sqrt(triples.variances_m2)
    design = np.zeros((len(rows), spells.max() + 1))
    np.add.at(design, (np.arange(len(rows))[:, None], spells[rows]), triples.factors)
    design /= stds_m[:, None]
    surveyed, moved = triples.misfits_m(np.array([place, found])) / stds_m
    surveyed -= design @ np.linalg.lstsq(design, surveyed, rcond=None)[0]
    return bool(np.mean(surveyed**2) < 2 * np.mean(moved**2) + 0.7)


def _triples(times_s: Floats, bearings: Ints, free_running: bool) -> tuple[Ints, Floats]:
    """(T, 3) rows of blinks from more than one bearing, and factors that cancel a straight line."""
    order = np.argsort(times_s)
    rows = np.column_stack([order[:-2], order[1:-1], order[2:]])
    before_s, after_s = np.diff(times_s[rows], axis=1).T
    spans_s = before_s + after_s + 1e-12
    share = before_s / spans_s if free_running else np.full(len(rows), 0.5)
    factors = np.column_stack([share - 1, np.ones(len(rows)), -share])
    differ = bearings[rows] != bearings[rows[:, 1:2]]
    useful = -(factors * differ).sum(axis=1) > 0.3
    kept = np.flatnonzero(useful & (spans_s < (_LONGEST_TRIPLE_S if free_running else np.inf)))
    kept = kept[:: len(kept) // _MOST_TRIPLES + 1]
    return rows[kept], factors[kept]


@dataclass
class _Triples:
    positions: Floats  # (T, 3, 3) m
    factors: Floats  # (T, 3)
    arrivals_m: Floats  # (T,)
    variances_m2: Floats  # (T,)

    def take(self, picks: Ints | Mask) -> _Triples:
        return _Triples(*(array[picks] for array in vars(self).values()))

    def misfits_m(self, places: Floats) -> Floats:
        """(G, T) with the anchor at each of (G, 3) places."""
        distances_m = np.linalg.norm(places[:, None, None] - self.positions, axis=3)
        return self.arrivals_m - (distances_m * self.factors).sum(axis=2)

    def agreement(self, places: Floats) -> Floats:
        """(G, T) from 1 where a triple fits, down to 0."""
        return 1 / (1 + (self.misfits_m(places) ** 2 / (6 * self.variances_m2)) ** 3)

    def guesses(self, place: Floats) -> Floats:
        """(G, 3) the places that fit random sets of four triples."""
        picks = np.random.default_rng(0).integers(len(self.factors), size=(_GUESSES, 4))
        few = self.take(picks)
        places = np.tile(place, (_GUESSES, 1))
        for _ in range(6):
            places = few.improved(places, np.ones(picks.shape))
        return places

    def improved(self, places: Floats, weights: Floats) -> Floats:
        """One damped Gauss-Newton step for each of (G, 3) places, with (G, T) weights."""
        ways = places[:, None, None] - self.positions
        distances_m = np.linalg.norm(ways, axis=3) + 1e-6
        misfits_m = self.arrivals_m - (distances_m * self.factors).sum(axis=2)
        slopes = (ways * (self.factors / distances_m)[..., None]).sum(axis=2)
        weighted = (slopes * (weights / self.variances_m2)[..., None]).transpose(0, 2, 1)
        normal = weighted @ slopes + np.diag([0.3, 0.3, 3.0])
        moved: Floats = places + np.linalg.solve(normal, weighted @ misfits_m[..., None])[..., 0]
        return moved
