"""Finds the clocks from nothing, with one robust fit of a short run of blinks."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from jlas_ros.core.acquisition.alignment import FEWEST_STAMPS, align
from jlas_ros.core.acquisition.from_fixed import follow_fixed
from jlas_ros.core.acquisition.from_saved import recall_offsets
from jlas_ros.core.acquisition.joint_fit import JointFit
from jlas_ros.core.acquisition.multistart import best_start
from jlas_ros.core.acquisition.observability import observe
from jlas_ros.core.acquisition.refinement import fit_every_blink
from jlas_ros.core.arrays import Floats
from jlas_ros.core.calibration.memory import Memory
from jlas_ros.core.clocks.clock_filter import powers
from jlas_ros.core.clocks.ensemble import Ensemble
from jlas_ros.core.clocks.stamps import Stamps
from jlas_ros.core.health.reasons import Obstacle
from jlas_ros.core.locate.pseudoranges import Pseudoranges, are_enough
from jlas_ros.core.model.geometry import Geometry
from jlas_ros.core.model.link_model import LARGEST_NOISE_M, LinkModel
from jlas_ros.core.slices import Sliced

_ALIGNING_COST = 500  # of an anchor, in links


@dataclass
class Acquired:
    ensemble: Ensemble
    model: LinkModel
    levelled: bool  # if not, poses must wait for the calibration's word on the clocks' level
    jitters_m: Floats | None = None  # (M,) of the fixed paths, if it came from those
    # If it came from tags: their blinks, and (N, 3) where they were.
    located: tuple[Stamps, Floats] | None = None


def acquire(
    window: Stamps, geometry: Geometry, anchors: Floats, attempt: int, memory: Memory
) -> Sliced[Acquired | Obstacle]:
    """`attempt` varies the choices, so that one unlucky choice cannot block it for good."""
    spec, rng = geometry.site.clock, np.random.default_rng(attempt)
    received = window.heard & ~window.sent
    if not received.any():
        return Obstacle.COUNTERS
    reports = received.sum(axis=0)
    seed = int(rng.choice(np.flatnonzero(reports >= 0.7 * reports.max())))
    rough = align(window.ticks, received, window.host_s, seed, spec, geometry.reach_m)
    yield _ALIGNING_COST * len(rough.anchors)
    if len(rough.anchors) < 3:
        return Obstacle.COUNTERS
    columns = rough.anchors
    reach_m = geometry.reaches_m(window.sent[:, columns])
    ticks, heard = window.ticks[:, columns], window.heard[:, columns]
    arrivals = rough.read(ticks, heard, window.host_s, reach_m)
    blinks = Pseudoranges.of(anchors[:, columns], arrivals.ranges_m, arrivals.usable, window.boxes)
    enough = are_enough(blinks.links, blinks.dimensions)
    if enough.sum() < FEWEST_STAMPS:
        return Obstacle.COUNTERS
    basis = powers(arrivals.times_s, len(rough.filter.state))
    batch = JointFit(blinks, basis, np.zeros((len(basis), 4)), np.zeros_like(rough.filter.state))

    fixed, tags = enough & (window.paths >= 0), enough & (window.paths < 0)
    found = yield from follow_fixed(rough, batch.take(fixed), window.tags[fixed], geometry.size_m)
    if found:
        return Acquired(found[0], LinkModel(float(np.median(found[1]))), False, found[1])
    result = yield from _from_tags(rough, batch.take(tags), window.take(tags), geometry, rng)
    if isinstance(result, Obstacle) and (recalled := recall_offsets(rough, memory)):
        return Acquired(recalled[0], LinkModel(recalled[1]), False)
    return result


def _from_tags(
    rough: Ensemble, batch: JointFit, stamps: Stamps, geometry: Geometry, rng: np.random.Generator
) -> Sliced[Acquired | Obstacle]:
    spec, tags = rough.spec, stamps.tags
    if len(tags) < FEWEST_STAMPS or (spec.free_running and len(set(tags.tolist())) == 1):
        return Obstacle.GEOMETRY
    clocks, noise_m, contested = yield from best_start(batch, tags, rng)
    batch = replace(batch, clocks=clocks)
    batch, model, clear, sound = yield from fit_every_blink(batch, noise_m, geometry.mirrored)
    if sound.mean() < 0.6 or model.noise_m > LARGEST_NOISE_M:
        return Obstacle.FIT
    batch, tags, clear = batch.take(sound), tags[sound], clear[sound]
    sure, frail = observe(batch, tags, clear, model.noise_m)
    yield 3 * batch.cost
    kept = np.flatnonzero(clear[sure].sum(axis=0) >= FEWEST_STAMPS - 1)
    if sure.mean() < 0.4 or len(kept) < 3:
        return Obstacle.GEOMETRY
    if contested:
        return Obstacle.FIT
    rough.filter.state += batch.clocks
    if spec.free_running:
        rough.filter.wander.limit(model.noise_m, float(np.ptp(batch.basis[:, 1])))
    levelled, located = spec.free_running or not frail, (stamps.take(sound), batch.states[:, :3])
    # Doubled, since the labels and the noise were fitted to the same blinks.
    rough.filter.covariance = 2 * batch.take(sure).covariance(clear[sure] / model.noise_m**2)
    return Acquired(rough.take(kept), model, levelled, located=located)
