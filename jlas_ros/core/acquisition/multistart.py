"""Tries several starts on a few blinks, since one start can settle on wrong places."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from jlas_ros.core.acquisition.joint_fit import JointFit, anneal
from jlas_ros.core.arrays import Floats, Ints
from jlas_ros.core.slices import Sliced

_MOST_STARTS = 8
_TRIAL_BLINKS = 40  # the starts are tried on about this many
_RIVAL_MARGIN = 3.0  # in log-likelihood, for each blink of a tag


def best_start(
    batch: JointFit, tags: Ints, rng: np.random.Generator
) -> Sliced[tuple[Floats, float, bool]]:
    """The clocks and noise of the best of several starts, and whether another fits as well."""
    each = max(_TRIAL_BLINKS // len(set(tags.tolist())), 3)
    rows = np.concatenate([_spread(np.flatnonzero(tags == tag), each) for tag in np.unique(tags)])
    few, tags = batch.take(rows), tags[rows]
    if len(rows) > 3 * _TRIAL_BLINKS:  # many tags: speed matters more than the drift
        few = replace(few, basis=few.basis[:, :2], clocks=few.clocks[:2])
    heard, anchors = few.blinks.heard, few.blinks.anchors.T
    centres = heard @ anchors / heard.sum(axis=1, keepdims=True)
    spread_m = math.sqrt(np.mean(few.blinks.distances_m(centres)[heard] ** 2))
    results: list[tuple[float, JointFit, float]] = []
    for start in range(_MOST_STARTS):
        shifts = rng.normal(size=(tags.max() + 1, 3)) * (0.3 if start else 0.02)
        shifts += rng.normal(size=3) * 0.3 * (start > 0)
        shifts[:, 2] = -0.2 * np.abs(shifts[:, 2]) - 0.05
        boxes = few.blinks.boxes
        positions = np.clip(centres + spread_m * shifts[tags], boxes[:, 0], boxes[:, 1])
        begun = replace(few, states=few.blinks.start_at(positions))
        results.append((yield from anneal(begun, max(spread_m, 3.0))))
        results.sort(key=lambda result: -result[0])
        agreeing = [_agree(results[0][1], other, results[0][2]) for _, other, _ in results]
        if sum(agreeing) >= (2 if len(set(tags.tolist())) > 8 else 4):
            break
    best_score, best, noise_m = results[0]
    rivals = [score for (score, _, _), agrees in zip(results, agreeing, strict=True) if not agrees]
    margin = _RIVAL_MARGIN * len(rows) / len(set(tags.tolist()))
    clocks = np.zeros_like(batch.clocks)
    clocks[: len(best.clocks)] = best.clocks
    return clocks, noise_m, any(score > best_score - margin for score in rivals)


def _spread(rows: Ints, count: int) -> Ints:
    return rows[np.unique(np.linspace(0, len(rows) - 1, count).round().astype(int))]


def _agree(one: JointFit, other: JointFit, noise_m: float) -> bool:
    """By their distances to the anchors, so that mirror images agree."""
    ours_m, theirs_m = (one.blinks.distances_m(batch.states[:, :3]) for batch in (one, other))
    gaps_m = (np.abs(ours_m - theirs_m) * one.blinks.heard).max(axis=1)
    return bool(np.quantile(gaps_m, 0.7) < 0.5 + 3 * noise_m)
