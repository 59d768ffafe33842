"""Finds the clocks from nothing, with one robust fit of a short run of blinks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.acquisition.alignment import FEWEST_STAMPS, align
from jlas_ros.core.acquisition.from_fixed import clocks_from_fixed
from jlas_ros.core.acquisition.from_tags import clocks_from_tags
from jlas_ros.core.acquisition.observability import observe
from jlas_ros.core.arrays import Floats
from jlas_ros.core.clocks import wander
from jlas_ros.core.clocks.ensemble import Ensemble
from jlas_ros.core.clocks.stamps import Stamps
from jlas_ros.core.health.reasons import Obstacle
from jlas_ros.core.model import priors
from jlas_ros.core.model.geometry import Geometry, count_dimensions, fewest_links

_LEAST_VALID, _LEAST_OBSERVABLE = 0.6, 0.4  # shares of the blinks


@dataclass
class Acquired:
    ensemble: Ensemble
    noise_m: float
    calibrated: bool  # if not, poses must wait until a calibration has found the clocks' biases
    jitters_m: Floats | None = None  # (C,) of the fixed paths, if it came from those
    located: tuple[Stamps, Floats] | None = None  # tags' blinks that it came from, and where


@dataclass
class Failed:
    obstacle: Obstacle
    rough: Ensemble | None = None  # the counters, lined up to within the size of the site


def acquire(window: Stamps, geometry: Geometry, points: Floats, attempt: int) -> Acquired | Failed:
    """`attempt` varies the choices, so that one unlucky choice cannot block it for good."""
    spec, rng, received = geometry.site.clock, np.random.default_rng(attempt), window.received
    if not received.any():
        return Failed(Obstacle.COUNTERS)
    reports = received.sum(axis=0)
    seed = int(rng.choice(np.flatnonzero(reports >= 0.7 * reports.max())))
    rough = align(window.ticks, received, window.host_s, seed, spec, geometry.reach_m)
    arrivals = rough.read(window, geometry.reach_m)
    enough = np.array(arrivals.links) >= fewest_links(count_dimensions(window.boxes))
    if len(rough.anchors) < 3 or enough.sum() < FEWEST_STAMPS:
        return Failed(Obstacle.COUNTERS)

    fixed, tags = enough & (window.points >= 0), enough & (window.points < 0)
    blinks = window.senders[fixed], arrivals.times_s[fixed], arrivals.ranges_m[fixed]
    if found := clocks_from_fixed(rough, *blinks, geometry.size_m):
        return Acquired(found[0], float(np.median(found[1])), False, jitters_m=found[1])
    blinks_of_tags = window.take(tags), arrivals.times_s[tags], arrivals.ranges_m[tags]
    result = _from_tags(rough, *blinks_of_tags, points, rng)
    return Failed(result, rough) if isinstance(result, Obstacle) else result


def _from_tags(
    rough: Ensemble,
    stamps: Stamps,
    times_s: Floats,
    ranges_m: Floats,
    points: Floats,
    rng: np.random.Generator,
) -> Acquired | Obstacle:
    free_running, order = rough.spec.free_running, len(rough.filter.state)
    if len(times_s) < FEWEST_STAMPS or (free_running and len(np.unique(stamps.senders)) == 1):
        return Obstacle.GEOMETRY
    fit, contested = clocks_from_tags(stamps, times_s, ranges_m, points, rough.anchors, order, rng)
    noise_m, spare_links = fit.problem.noise_m, fit.rows.spare_links
    # Of many links, a few more than a fix needs agree by chance. Of few, one may be in NLoS.
    valid = fit.spare_inliers >= (spare_links + 2) // 4
    if valid.mean() < _LEAST_VALID or noise_m > priors.LARGEST_NOISE_M:
        return Obstacle.FIT
    fit = fit.take(valid)
    observable, weak = observe(fit, rough.anchors, free_running)
    kept = np.flatnonzero(fit.los[observable].sum(axis=0)[rough.anchors] >= FEWEST_STAMPS - 1)
    if observable.mean() < _LEAST_OBSERVABLE or len(kept) < 3:
        return Obstacle.GEOMETRY
    if contested:
        return Obstacle.FIT

    clocks = fit.unknowns.clocks[:order, rough.anchors]
    covariance = fit.take(observable).equations().covariance(fit.problem.prior)
    rough.filter.state[...] += fit.values[clocks]
    # Doubled, since the inliers and the noise were fitted to the same blinks.
    rough.filter.covariance[...] = 2 * covariance.of(clocks.ravel())
    wander.limit(rough.filter.wander, noise_m, float(np.ptp(times_s[valid])))
    located = stamps.take(valid), fit.positions
    return Acquired(rough.take(kept), noise_m, free_running or not weak, located=located)
