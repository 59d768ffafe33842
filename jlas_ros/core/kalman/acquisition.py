"""Finds the clocks from nothing, with one robust fit of a short run of blinks."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.kalman.alignment import FEWEST_STAMPS, align
from jlas_ros.core.kalman.backlog import Window
from jlas_ros.core.kalman.batch import Batch, anneal, earliest_wins
from jlas_ros.core.kalman.blinks import Blinks
from jlas_ros.core.kalman.clock_filter import powers
from jlas_ros.core.kalman.ensemble import Ensemble
from jlas_ros.core.kalman.layout import Layout
from jlas_ros.core.kalman.links import LEAST_NOISE_M, LinkModel
from jlas_ros.core.kalman.locate import Locator
from jlas_ros.core.kalman.observability import observe
from jlas_ros.core.kalman.tracks import Hints
from jlas_ros.core.kalman.wording import Obstacle

_MOST_STARTS = 8
_SCOUT_BLINKS = 40  # the starts are tried on about this many
_LARGEST_NOISE_M = 1.5
_RIVAL_MARGIN = 3.0  # in log-likelihood, for each blink of a tag


@dataclass
class Acquired:
    ensemble: Ensemble
    model: LinkModel
    frail: bool  # it should be checked against later blinks


def acquire(
    window: Window, layout: Layout, attempt: int, believed: Floats | None = None
) -> Acquired | Obstacle | None:
    """`attempt` varies the choices, so that one unlucky choice cannot block it for good.

    `believed`, (N, 3), is where the present clocks put the tags. None says that it is upheld.
    """
    spec, rng = layout.site.clock, np.random.default_rng(attempt)
    received = window.heard & ~window.sent
    if not received.any():
        return Obstacle.COUNTERS
    reports = received.sum(axis=0)
    seed = int(rng.choice(np.flatnonzero(reports >= 0.7 * reports.max())))
    rough = align(window.ticks, received, window.host_s, seed, spec, layout.reach_m)
    if len(rough.anchors) < 3:
        return Obstacle.COUNTERS
    columns = rough.anchors
    readings = rough.read(
        window.ticks[:, columns], window.heard[:, columns], window.host_s, layout.reach_m
    )
    blinks = Blinks.of(layout.anchors[:, columns], readings.ranges_m, readings.usable, window.boxes)
    rows = np.flatnonzero(blinks.links > np.maximum(blinks.dimensions, 1))
    if len(rows) < FEWEST_STAMPS:
        return Obstacle.COUNTERS
    blinks, tags = blinks.take(rows), window.tags[rows]
    if spec.free_running and len(set(tags.tolist())) == 1 and blinks.dimensions[0]:
        return Obstacle.GEOMETRY

    basis = powers(readings.times_s[rows], len(rough.filter.state))
    batch = Batch(blinks, basis, np.zeros((len(rows), 4)), np.zeros_like(rough.filter.state))
    scouted = _scout(batch, tags, rng, None if believed is None else believed[rows])
    if scouted is None:
        return None
    clocks, noise_m, contested = scouted
    batch, model, clear, sound = _polish(replace(batch, clocks=clocks), noise_m, layout.mirrored)
    if sound.mean() < 0.6 or model.noise_m > _LARGEST_NOISE_M:
        return Obstacle.FIT
    batch, tags, clear = batch.take(sound), tags[sound], clear[sound]
    sure, frail = observe(batch, tags, clear, model.noise_m)
    kept = np.flatnonzero(clear[sure].sum(axis=0) >= FEWEST_STAMPS - 1)
    if sure.mean() < 0.4 or len(kept) < 3:
        return Obstacle.GEOMETRY
    if contested:
        return Obstacle.FIT
    rough.filter.state += batch.clocks
    # Doubled, since the labels and the noise were fitted to the same blinks.
    rough.filter.covariance = 2 * batch.take(sure).covariance(clear[sure] / model.noise_m**2)
    return Acquired(rough.take(kept), model, frail)


def _scout(
    batch: Batch, tags: Ints, rng: np.random.Generator, believed: Floats | None
) -> tuple[Floats, float, bool] | None:
    """The clocks and noise of the best of several starts, and whether another fits as well.

    None if no start clearly beats the believed places.
    """
    each = max(_SCOUT_BLINKS // len(set(tags.tolist())), 3)
    rows = np.concatenate([_spread(np.flatnonzero(tags == tag), each) for tag in np.unique(tags)])
    few, tags = batch.take(rows), tags[rows]
    if len(rows) > 3 * _SCOUT_BLINKS:  # many tags: speed matters more than the drift
        few = replace(few, basis=few.basis[:, :2], clocks=few.clocks[:2])
    heard, anchors = few.blinks.heard, few.blinks.anchors.T
    centres = heard @ anchors / heard.sum(axis=1, keepdims=True)
    spread_m = math.sqrt(np.mean(few.blinks.distances_m(centres)[heard] ** 2))
    results: list[tuple[float, Batch, float]] = []
    for start in range(_MOST_STARTS):
        shifts = rng.normal(size=(tags.max() + 1, 3)) * (0.3 if start else 0.02)
        shifts += rng.normal(size=3) * 0.3 * (start > 0)
        shifts[:, 2] = -0.2 * np.abs(shifts[:, 2]) - 0.05
        boxes = few.blinks.boxes
        positions = np.clip(centres + spread_m * shifts[tags], boxes[:, 0], boxes[:, 1])
        begun = replace(few, states=few.blinks.start_at(positions))
        results.append(anneal(begun, max(spread_m, 3.0)))
        results.sort(key=lambda result: -result[0])
        agreeing = [_agree(results[0][1], other, results[0][2]) for _, other, _ in results]
        if sum(agreeing) >= (2 if len(set(tags.tolist())) > 8 else 4):
            break
    best_score, best, noise_m = results[0]
    rivals = [score for (score, _, _), agrees in zip(results, agreeing, strict=True) if not agrees]
    margin = _RIVAL_MARGIN * len(rows) / len(set(tags.tolist()))
    if believed is not None:
        score, held, _ = anneal(replace(few, states=few.blinks.start_at(believed[rows])), 1.0)
        if _agree(best, held, noise_m) or score > best_score - margin:
            return None
    clocks = np.zeros_like(batch.clocks)
    clocks[: len(best.clocks)] = best.clocks
    return clocks, noise_m, any(score > best_score - margin for score in rivals)


def _spread(rows: Ints, count: int) -> Ints:
    return rows[np.unique(np.linspace(0, len(rows) - 1, count).round().astype(int))]


def _agree(one: Batch, other: Batch, noise_m: float) -> bool:
    """By their distances to the anchors, so that mirror images agree."""
    ours_m, theirs_m = (one.blinks.distances_m(batch.states[:, :3]) for batch in (one, other))
    gaps_m = (np.abs(ours_m - theirs_m) * one.blinks.heard).max(axis=1)
    return bool(np.quantile(gaps_m, 0.7) < 0.5 + 3 * noise_m)


def _polish(batch: Batch, noise_m: float, mirrored: bool) -> tuple[Batch, LinkModel, Floats, Mask]:
    """Fit every blink; the fit, its link model, (N, M) line-of-sight chances, (N,) sound blinks."""
    model = LinkModel(noise_m)
    heard = batch.blinks.heard
    unknown_m2 = 1e8 * (batch.blinks.dimensions > 0)
    hints = Hints.near(batch.blinks.boxes.mean(axis=1), unknown_m2)
    for slack in (3.0, 1.0):
        locator = Locator(model, np.eye(heard.shape[1]) * slack * model.noise_m**2, mirrored)
        located = locator.locate(batch.corrected(), hints, np.array(model.noise_m**2))
        batch = replace(batch, states=located.fit.states)
        for widening in (1 + slack, 1 + slack / 2, 1.0):
            loose = replace(model, noise_m=model.noise_m * widening)
            batch = batch.stepped(earliest_wins(batch, loose), 2.0)
        for _ in range(4):
            clear = _relearn(batch, model, located.sound)
            batch = batch.stepped((clear + 1e-6 * heard) / model.noise_m**2, 2.0)
        hints = Hints.near(batch.states[:, :3], np.minimum(unknown_m2, 0.1))
    return batch, model, clear, located.sound


def _relearn(batch: Batch, model: LinkModel, sound: Mask) -> Floats:
    """Set the model from the batch's residuals, and return (N, M) line-of-sight chances."""
    residuals_m, used = batch.residuals_m(), batch.blinks.heard & sound[:, None]
    clear: Floats = model.clear_chance(residuals_m, np.array(model.noise_m**2)) * used
    early, blocked = clear * (residuals_m < 0), (1 - clear) * used * (residuals_m > 0)
    if early.sum() > 1:
        freedom = max(1 - batch.unknowns() / clear.sum(), 0.1)
        variance_m2 = (early * residuals_m**2).sum() / early.sum() / freedom
        model.noise_m = max(math.sqrt(variance_m2), LEAST_NOISE_M)
        model.blocked_share = min((blocked.sum() + 2) / (used.sum() + 20), 0.6)
        delay_m = ((blocked * np.minimum(residuals_m, 30.0)).sum() + 15) / (blocked.sum() + 3)
        model.delay_m = max(delay_m, 5 * model.noise_m)
    return clear
