"""Finds the clocks from nothing, with one robust fit of a short run of blinks."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.kalman.acquire.alignment import FEWEST_STAMPS, align
from jlas_ros.core.kalman.acquire.joint_fit import JointFit, anneal
from jlas_ros.core.kalman.acquire.multistart import best_start
from jlas_ros.core.kalman.acquire.observability import observe
from jlas_ros.core.kalman.acquire.refinement import fit_every_blink
from jlas_ros.core.kalman.clocks.clock_filter import powers
from jlas_ros.core.kalman.clocks.ensemble import Ensemble
from jlas_ros.core.kalman.geometry import Geometry
from jlas_ros.core.kalman.locate.link_model import LinkModel
from jlas_ros.core.kalman.locate.pseudoranges import Pseudoranges, are_enough
from jlas_ros.core.kalman.reasons import Obstacle
from jlas_ros.core.kalman.stamps import Stamps

_LARGEST_NOISE_M = 1.5
_LINKS_TO_CHECK_A_REFERENCE = 10


@dataclass
class Acquired:
    ensemble: Ensemble
    model: LinkModel
    frail: bool  # it should be checked against later blinks


def acquire(
    window: Stamps, geometry: Geometry, attempt: int, believed: Floats | None = None
) -> Acquired | Obstacle | None:
    """`attempt` varies the choices, so that one unlucky choice cannot block it for good.

    `believed`, (N, 3), is where the present clocks put the tags. None says that it is upheld.
    """
    spec, rng = geometry.site.clock, np.random.default_rng(attempt)
    received = window.heard & ~window.sent
    if not received.any():
        return Obstacle.COUNTERS
    reports = received.sum(axis=0)
    seed = int(rng.choice(np.flatnonzero(reports >= 0.7 * reports.max())))
    rough = align(window.ticks, received, window.host_s, seed, spec, geometry.reach_m)
    if len(rough.anchors) < 3:
        return Obstacle.COUNTERS
    columns = rough.anchors
    arrivals = rough.read(
        window.ticks[:, columns], window.heard[:, columns], window.host_s, geometry.reach_m
    )
    blinks = Pseudoranges.of(
        geometry.anchors[:, columns], arrivals.ranges_m, arrivals.usable, window.boxes
    )
    rows = np.flatnonzero(are_enough(blinks.links, blinks.dimensions))
    if len(rows) < FEWEST_STAMPS:
        return Obstacle.COUNTERS
    blinks, tags = blinks.take(rows), window.tags[rows]
    if spec.free_running and len(set(tags.tolist())) == 1 and blinks.dimensions[0]:
        return Obstacle.GEOMETRY

    basis = powers(arrivals.times_s[rows], len(rough.filter.state))
    batch = JointFit(blinks, basis, np.zeros((len(rows), 4)), np.zeros_like(rough.filter.state))
    best = best_start(batch, tags, rng, None if believed is None else believed[rows])
    if best is None:
        return None
    clocks, noise_m, contested = best
    batch, model, clear, sound = fit_every_blink(
        replace(batch, clocks=clocks), noise_m, geometry.mirrored
    )
    if sound.mean() < 0.6 or model.noise_m > _LARGEST_NOISE_M:
        return Obstacle.FIT
    batch, tags, clear = batch.take(sound), tags[sound], clear[sound]
    if _references_fit_elsewhere(batch, model.noise_m, geometry):
        return Obstacle.REFERENCE
    sure, frail = observe(batch, tags, clear, model.noise_m)
    kept = np.flatnonzero(clear[sure].sum(axis=0) >= FEWEST_STAMPS - 1)
    if sure.mean() < 0.4 or len(kept) < 3:
        return Obstacle.GEOMETRY
    if contested:
        return Obstacle.FIT
    rough.filter.state += batch.clocks
    if spec.free_running:
        rough.filter.wander.limit(model.noise_m, float(np.ptp(batch.basis[:, 1])))
    # Doubled, since the labels and the noise were fitted to the same blinks.
    rough.filter.covariance = 2 * batch.take(sure).covariance(clear[sure] / model.noise_m**2)
    return Acquired(rough.take(kept), model, frail)


def _references_fit_elsewhere(batch: JointFit, noise_m: float, geometry: Geometry) -> bool:
    """Whether the fit is far better with the references free to move, as tags are."""
    blinks, fixed = batch.blinks, batch.blinks.dimensions == 0
    if fixed.all() or not fixed.any() or np.median(blinks.links) < _LINKS_TO_CHECK_A_REFERENCE:
        return False
    boxes = blinks.boxes.copy()
    boxes[fixed, :, :2] = blinks.boxes[~fixed][0, :, :2]
    freed = replace(
        batch, blinks=Pseudoranges.of(blinks.anchors, blinks.ranges_m, blinks.heard, boxes)
    )
    _, freed, level_m = anneal(freed, 2.0)
    freed, model, _, _ = fit_every_blink(freed, level_m, geometry.mirrored)
    moves_m = np.linalg.norm((freed.states - batch.states)[fixed, :2], axis=1)
    return bool(model.noise_m < 0.65 * noise_m and np.quantile(moves_m, 0.8) > 0.4)
