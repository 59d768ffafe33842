"""Fits the positions of tags' blinks and polynomial clocks together, with the noise unknown."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from jlas_ros._kernel.adjust import TAG_ROW
from jlas_ros.core.adjust import variances
from jlas_ros.core.adjust.clock_fit import powers, with_free_clocks
from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.adjust.problem import Problem
from jlas_ros.core.adjust.rows import Rows
from jlas_ros.core.adjust.search import Start, search
from jlas_ros.core.arrays import Floats, Ints
from jlas_ros.core.clocks.stamps import Stamps
from jlas_ros.core.model import priors
from jlas_ros.core.model.unknowns import Prior, unknowns_of

_SEARCHED_BLINKS = 40
_STARTS, _STARTS_OF_A_CROWD, _CROWD = 8, 3, 8  # many tags leave few wrong solutions
_SCATTER = 0.3  # of the starts, as a share of the links' length
_COOLING = 0.6
_MARGIN = 3.0  # in log-likelihood, for each blink of a tag


def clocks_from_tags(
    stamps: Stamps,
    times_s: Floats,
    ranges_m: Floats,
    points: Floats,
    anchors: Ints,
    order: int,
    rng: np.random.Generator,
) -> tuple[Fit, bool]:
    """The fit of every blink, and whether another solution fits as well."""
    heard, count = np.isfinite(ranges_m), ranges_m.shape[1]
    middles = heard @ points[:count] / heard.sum(axis=1, keepdims=True)
    given = {"senders": stamps.senders, "boxes": stamps.boxes, "powers": powers(times_s)}
    rows = Rows.of(TAG_ROW, ranges_m, positions=middles, **given)
    prior = with_free_clocks(Prior.at(points, unknowns_of(count, len(points))), anchors, order)
    whole = Fit.begun(Problem(rows, prior))

    tags = np.unique(stamps.senders)
    each = max(_SEARCHED_BLINKS // len(tags), 3)
    few = np.concatenate([_spread(np.flatnonzero(stamps.senders == tag), each) for tag in tags])
    starts = _starts(whole.take(few), _STARTS_OF_A_CROWD if len(tags) > _CROWD else _STARTS, rng)
    first = _at_its_noise(starts[0].fit.settled(4, starts[0].scales_m), float(starts[0].scales_m))
    finalists = search(
        [Start(fit.under(first.problem), scale) for fit, scale in starts[1:]], [first]
    )
    best = _at_its_noise(finalists[0], 2 * first.problem.noise_m)
    margin = _MARGIN * len(few) / len(tags)
    contested = any(
        other.under(best.problem).settled().cost < best.cost + margin
        for other in finalists[1:]
        if not _agree(best, other)
    )

    positions = whole.positions.copy()
    positions[few] = best.positions
    fit = replace(whole, values=best.values).with_positions(positions).aligned()
    fit = fit.under(noise_m=best.problem.noise_m)
    for sigmas in (2.0, 1.0):
        scale_m = sigmas * fit.problem.noise_m
        fit = fit.relocated(scale_m).settled(1, scale_m).settled(2)
        fit = fit.under(noise_m=variances.noise_m(fit))
    return fit, contested


def _starts(fit: Fit, count: int, rng: np.random.Generator) -> list[Start]:
    """Each tag near the middle of the anchors that hear it, and under them."""
    rows, anchors = fit.rows, fit.points[: fit.unknowns.anchor_count]
    lengths_m = np.linalg.norm(rows.positions[:, None] - anchors, axis=2)
    length_m, starts = math.sqrt(np.mean(lengths_m[rows.heard] ** 2)), []
    for scatter in [0.02] + [_SCATTER] * (count - 1):
        shifts = rng.normal(0, scatter, (rows.senders.max() + 1, 3)) + rng.normal(0, scatter, 3)
        shifts[:, 2] = -0.2 * np.abs(shifts[:, 2]) - 0.05
        moved = fit.with_positions(rows.positions + length_m * shifts[rows.senders])
        starts.append(Start(moved.aligned(), max(length_m, 3.0)))
    return starts


def _at_its_noise(fit: Fit, noise_m: float) -> Fit:
    """Fits at ever smaller noise, and returns the likeliest.

    It goes all the way down, because frequent blockages pass for noise at some size on the way. The
    free unknowns would gain by fitting as many links exactly, which the second term takes back.
    """
    free = int((fit.rows.dimensions + 1).sum()) + len(fit.problem.prior.free)
    fit = fit.under(noise_m=0.0)
    scanned: list[tuple[float, float, Fit]] = []
    while noise_m > 2 * priors.LEAST_NOISE_M or not scanned:
        fit = fit.settled(2, noise_m)
        scanned.append((fit.cost_at(noise_m) - free * math.log(noise_m), noise_m, fit))
        noise_m *= _COOLING
    _, noise_m, fit = min(scanned, key=lambda each: each[0])
    return fit.under(noise_m=noise_m)


def _spread(rows: Ints, count: int) -> Ints:
    return rows[np.unique(np.linspace(0, len(rows) - 1, count).round().astype(int))]


def _agree(one: Fit, other: Fit) -> bool:
    """By their distances to the anchors, so that mirror images agree."""
    anchors = one.points[: one.unknowns.anchor_count]
    ours_m, theirs_m = (
        np.linalg.norm(f.positions[:, None] - anchors, axis=2) for f in (one, other)
    )
    gaps_m = (np.abs(ours_m - theirs_m) * one.rows.heard).max(axis=1)
    return bool(np.quantile(gaps_m, 0.7) < 0.5 + 3 * one.problem.noise_m)
