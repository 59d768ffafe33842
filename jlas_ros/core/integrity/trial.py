"""Fits a few senders' ranges under several site files at once, each from several starts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jlas_ros.core.adjust.adjustment import Adjustment
from jlas_ros.core.adjust.keyframes import PLACE_M
from jlas_ros.core.adjust.problem import Problem
from jlas_ros.core.adjust.search import anneal, settle
from jlas_ros.core.adjust.starts import restarted, with_own_delay
from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.locate.pseudoranges import Pseudoranges
from jlas_ros.core.locate.transmitters import search_box
from jlas_ros.core.model.link_model import LinkModel
from jlas_ros.core.model.unknowns import BiasSizes, Unknowns
from jlas_ros.core.site import Site
from jlas_ros.core.slices import Sliced

_STARTS = 6
_FIRST_SLACKS_M = 3.0, 1.0
_LEAST_NOISE_M = 0.1  # what real antennas add at any place
_LEAST_DENSITY = 1e-3  # per m: a link also seems early when a fixed path is blocked
_USUAL_OUTSIDE, _MOST_OUTSIDE = 0.1, 4.0  # of the site's size; in log-likelihood
_LEAST_CLEAR = 0.7  # share of the links
_USUAL_MISFITS = 0.35  # share of the spare links
_FAR_M = 1e9


class Outcome(NamedTuple):
    score: float  # log-likelihood
    positions: Floats  # (N, 3) m
    clear: Mask  # (N, M) the links that fit
    heard: Mask

    def explains(self) -> bool:
        return bool(self.clear.sum() >= _LEAST_CLEAR * self.heard.sum())

    def misfit_shares(self) -> Floats:
        """(M,) of each anchor's links."""
        return np.asarray((self.heard & ~self.clear).sum(0) / np.maximum(self.heard.sum(0), 1))

    def fits_well(self) -> bool:
        """As a right site file does. A fix has three unknowns, and only spare links can misfit."""
        shares = self.misfit_shares()[self.heard.any(axis=0)]
        usual = _USUAL_MISFITS * (1 - 3 / len(shares))
        return bool(shares.mean() < usual and (shares > 0.5).sum() < 2)

    def explains_each(self) -> bool:
        return bool((self.clear.sum(axis=1) >= _LEAST_CLEAR * self.heard.sum(axis=1)).all())


@dataclass
class _Fit(Adjustment):
    """Each start has anchors of its own, and levels that count from where it began."""

    places: Floats  # (S, 3, M) m
    first_values: Floats  # (S, P) m

    @cached_property
    def anchors(self) -> Floats:
        return self.places

    def _prior(self) -> tuple[Floats, Floats]:
        misfits_m, variances_m2 = super()._prior()
        return misfits_m - self.first_values, variances_m2


def try_sites(
    sites: Sequence[Site],
    names: Sequence[str],
    ranges_m: Floats,
    jitter_m: float,
    rng: np.random.Generator,
    guess: Floats | None = None,
    starts: int = _STARTS,
) -> Sliced[list[Outcome]]:
    """The best fit under each site, of (N, M) ranges of senders at distinct places.

    The sites must agree on which senders are fixed, and on which are solved in 3-D. One start has
    them at the (N, 3) places of a `guess`.
    """
    boxes = np.array([[search_box(site, name) for name in names] for site in sites])
    fixed = boxes[0, :, 0, 0] == boxes[0, :, 1, 0]
    order, columns = np.argsort(~fixed, kind="stable"), np.isfinite(ranges_m).sum(axis=0) > 1
    own = np.array(names)[:, None] == np.array(sites[0].anchor_ids)
    problem = _problem(
        ranges_m[order][:, columns], boxes[0, order], own[order][:, columns], jitter_m
    )
    places = np.array([site.anchor_positions[columns].T for site in sites]).repeat(starts, axis=0)
    boxes = boxes[:, order].repeat(starts, axis=0)
    positions = _scattered(places, boxes, bool(fixed.any()), starts, rng)
    if guess is not None:
        positions[starts - 1 :: starts] = guess[order]
    fit = _begun(problem, places, np.clip(positions, boxes[:, :, 0], boxes[:, :, 1]))
    slacks_m = np.resize(_FIRST_SLACKS_M, len(places))[:, None, None]
    yield fit.cost
    fit = yield from anneal(fit, slacks_m)
    fit = yield from settle(fit, 3)

    densities, chances, _ = fit.judge()
    misfits_m, variances_m2 = fit._prior()
    scores = (np.log(densities + _LEAST_DENSITY) * problem.blinks.heard).sum(axis=(1, 2))
    scores -= (misfits_m**2 / variances_m2)[:, fit.unknowns.delay :].sum(axis=1) / 2
    scores -= _outside(fit.states[:, ~problem.fixed, :2], places[:, :2])
    bests = scores.reshape(-1, starts).argmax(axis=1) + np.arange(0, len(scores), starts)
    rows, clear = order.argsort(), np.zeros((len(bests), *own.shape), bool)
    clear[:, :, columns] = chances[bests][:, rows] > 0.5
    heard = np.isfinite(ranges_m) & columns
    figures = zip(scores[bests].tolist(), fit.states[bests][:, rows, :3], clear, strict=True)
    return [Outcome(*each, heard) for each in figures]


def _problem(ranges_m: Floats, boxes: Floats, own: Mask, jitter_m: float) -> Problem:
    heard, count = np.isfinite(ranges_m), len(ranges_m)
    blinks = Pseudoranges.of(np.zeros((3, heard.shape[1])), np.nan_to_num(ranges_m), heard, boxes)
    # Known coordinates stay where a start puts them, and that differs from site to site.
    blinks.boxes = np.tile([[-_FAR_M], [_FAR_M]], (count, 1, 3))
    apart = np.arange(count)[:, None] * np.full(3, 10 * PLACE_M)
    keyframes, nothing = np.where(blinks.dimensions, 0, -1), np.zeros(heard.shape, np.int64)
    model = LinkModel(float(np.fmax(1.5 * jitter_m, _LEAST_NOISE_M)))
    tags, zeros = np.arange(count), nothing * 1.0
    return Problem(blinks, apart, keyframes, tags, nothing, zeros, zeros, own, model, 0.0)


def _scattered(
    places: Floats, boxes: Floats, has_fixed: bool, starts: int, rng: np.random.Generator
) -> Floats:
    """(S, N, 3) all senders near one spot: the middle, a fixed transmitter, or anywhere.

    Each site has the same `starts`, so that none is luckier.
    """
    total, count = boxes.shape[:2]
    low, high = places.min(axis=2), places.max(axis=2)
    shares = rng.uniform(0.15, 0.85, (starts, 3))
    shares[0] = 0.5
    spots = low + (high - low) * np.resize(shares, (total, 3))
    if has_fixed:
        spots[1::starts] = boxes[1::starts, 0, 0]
    spots[:, 2] = np.minimum(spots[:, 2], high[:, 2] - 1.0)  # under level anchors, not among them
    return spots[:, None] + np.resize(rng.normal(0, 0.5, (starts, count, 3)), (total, count, 3))


def _begun(problem: Problem, places: Floats, positions: Floats) -> Adjustment:
    (starts, count), heard = positions.shape[:2], problem.blinks.heard
    states = np.concatenate([positions, np.zeros((starts, count, 1))], axis=2)
    unknowns = Unknowns(heard.shape[1], by_range=True)
    values, offsets_m = np.zeros((starts, unknowns.size)), np.zeros((starts, *heard.shape))
    fit = _Fit(problem, unknowns, BiasSizes(), values, states, offsets_m, places, values)
    # The levels that the first sender gives. Other senders stand in where it was not heard.
    for row in range(count):
        wanted = heard[row] & ~problem.own[row] & ~(heard & ~problem.own)[:row].any(axis=0)
        if wanted.any():
            known = heard[row] & ~problem.own[row] & ~wanted
            residuals_m = replace(fit).residuals_m[:, row]
            start_m = np.median(residuals_m[:, known], axis=1) if known.any() else np.zeros(starts)
            values[:, unknowns.levels] += (residuals_m - start_m[:, None]) * wanted
    return with_own_delay(restarted(replace(fit)))


def _outside(positions: Floats, places: Floats) -> Floats:
    """(S,) how unlikely it is for tags at (S, N, 2) to be so far outside (S, 2, M) anchors."""
    low, high = places.min(axis=2)[:, None], places.max(axis=2)[:, None]
    gaps_m = np.linalg.norm(positions - np.clip(positions, low, high), axis=2)
    usual_m = _USUAL_OUTSIDE * np.linalg.norm(high - low, axis=2) + 1e-9
    return np.asarray(np.minimum((gaps_m / usual_m) ** 2 / 2, _MOST_OUTSIDE).sum(axis=1))
