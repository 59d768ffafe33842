"""From nearly right clocks to a full fit of every blink, with its labels and noise."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from jlas_ros.core.acquisition.joint_fit import JointFit, earliest_wins
from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.locate.locator import Locator
from jlas_ros.core.locate.transmitters import Hints
from jlas_ros.core.model.link_model import LEAST_NOISE_M, LinkModel
from jlas_ros.core.slices import Sliced

_JUMP_CHANCE = 0.2  # low enough that an ample fit near the first needs no second search
_LOCATED_CELLS = 600  # in one slice
_LOCATING_COST = 30  # of each of them


def fit_every_blink(
    batch: JointFit, noise_m: float, mirrored: bool
) -> Sliced[tuple[JointFit, LinkModel, Floats, Mask]]:
    """Fit every blink; the fit, its link model, (N, M) line-of-sight chances, (N,) sound blinks."""
    model = LinkModel(noise_m)
    heard = batch.blinks.heard
    unknown_m2 = 1e8 * (batch.blinks.dimensions > 0)
    hints = Hints.near(batch.blinks.boxes.mean(axis=1), unknown_m2)
    for slack in (3.0, 1.0):
        locator = Locator(model, np.eye(heard.shape[1]) * slack * model.noise_m**2, mirrored)
        batch, sound = yield from _located(batch, locator, hints)
        for widening in (1 + slack, 1 + slack / 2, 1.0):
            loose = replace(model, noise_m=model.noise_m * widening)
            batch = batch.stepped(earliest_wins(batch, loose), 2.0)
            yield batch.cost
        for _ in range(4):
            clear = _relearn(batch, model, sound)
            batch = batch.stepped((clear + 1e-6 * heard) / model.noise_m**2, 2.0)
            yield batch.cost
        hints = Hints.near(batch.states[:, :3], np.minimum(unknown_m2, 0.1), _JUMP_CHANCE)
    return batch, model, clear, sound


def _located(batch: JointFit, locator: Locator, hints: Hints) -> Sliced[tuple[JointFit, Mask]]:
    """With each blink located afresh, and (N,) the fixes that are sound."""
    blinks, noise_m2 = batch.corrected(), np.array(locator.model.noise_m**2)
    states, sound = batch.states.copy(), np.zeros(len(batch.states), bool)
    slices = np.clip(blinks.heard.size // _LOCATED_CELLS, 1, len(sound))
    for rows in np.array_split(np.arange(len(sound)), slices):
        located = locator.locate(blinks.take(rows), hints.take(rows), noise_m2)
        states[rows], sound[rows] = located.fit.states, located.sound
        yield _LOCATING_COST * located.early.size
    return replace(batch, states=states), sound


def _relearn(batch: JointFit, model: LinkModel, sound: Mask) -> Floats:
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
