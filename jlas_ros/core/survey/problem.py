"""The batch problem of a survey: the sketch is its prior, and measured distances are rows too.

Each of the K points has a column. The references' columns hear no blink.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jlas_ros._kernel.adjust import DISTANCE_ROW
from jlas_ros.core.adjust.equations import Covariance
from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.adjust.problem import Problem
from jlas_ros.core.adjust.rows import Rows
from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.calibration.delays import with_usual_delays
from jlas_ros.core.calibration.saved import SavedCalibration
from jlas_ros.core.instant import Round
from jlas_ros.core.model import priors
from jlas_ros.core.model.geometry import Geometry
from jlas_ros.core.model.unknowns import (
    DISTANCE_BIAS,
    RANGE_BIAS,
    RANGE_SCALE,
    TRANSMIT_DELAY,
    BiasSizes,
    Prior,
    unknowns_of,
)
from jlas_ros.core.site import Site
from jlas_ros.core.survey.common_clocks import Heard, on_common_clocks
from jlas_ros.core.survey.distances import SLIP_SHARE, Distances
from jlas_ros.core.survey.rounds import of_rounds
from jlas_ros.core.survey.windows import Window

PINNED_M = 1e-4  # the standard deviation of what may not move

_FIRST_NOISE_M = 0.06  # a DW1000's, with what its antenna adds
_MOST_PATTERN_TERMS = 400  # unlike a fix, an anchor's position cannot average its pattern out
_KIT_SCALE = 0.01  # of two-way ranges; only distances can tell it from a larger site
_SAVED_CAUTION = 2.0  # a saved range bias was learned at other positions of the anchors


@dataclass(frozen=True)
class SetUp:
    geometry: Geometry  # of the sketch
    heard: Heard
    problem: Problem


def set_up(
    windows: Sequence[Window | Round],
    distances: Distances,
    sketch_m: float,
    saved: SavedCalibration | None,
    sketch: Site,
) -> SetUp:
    rounds = [each for each in windows if isinstance(each, Round)]
    blinks = [each for each in windows if isinstance(each, Window)]
    geometry = Geometry(sketch, ranging=bool(rounds))
    heard = of_rounds(rounds, sketch) if rounds else on_common_clocks(blinks, sketch)
    return SetUp(geometry, heard, _problem_of(geometry, heard, distances, sketch_m, saved))


def _problem_of(
    geometry: Geometry,
    heard: Heard,
    distances: Distances,
    sketch_m: float,
    saved: SavedCalibration | None,
) -> Problem:
    count, more = len(geometry.points), ((0, 0), (0, len(geometry.site.references)))
    senders = np.array([geometry.point_ids.index(name) for name in heard.senders], np.int64)
    paths = Rows.of_paths(senders, np.pad(heard.lengths_m, more, constant_values=np.nan))
    blinks = replace(
        heard.blinks,
        ranges_m=np.pad(heard.blinks.ranges_m, more, constant_values=np.nan),
        **{
            n: np.pad(getattr(heard.blinks, n), more)
            for n in ("variances_m2", "nlos_shares", "components")
        },
    )
    measured = Rows.of(
        DISTANCE_ROW,
        distances.ranges_m,
        senders=np.arange(count),
        variances_m2=distances.stated_m2 + distances.sizes.noise_m**2,
        nlos_shares=distances.nlos_shares,
        early_shares=SLIP_SHARE / 2,
    )
    measured = measured.take(np.flatnonzero(measured.heard.any(axis=1)))
    rows = Rows.stacked([paths, measured, blinks.informative()])

    unknowns, sizes = (
        unknowns_of(count, count, _MOST_PATTERN_TERMS, rows.ranging_tags),
        distances.sizes,
    )
    prior = Prior.at(geometry.points, unknowns).with_radios(BiasSizes(), patterns=False)
    if unknowns.tags:
        prior = with_usual_delays(prior, rows).freeing(RANGE_SCALE, _KIT_SCALE)
    else:
        prior = prior.freeing(unknowns.biases, priors.CLOCK_BIAS_M)
    prior = prior.freeing(unknowns.positions[:, :2], sketch_m)
    if saved:
        stds_m = np.sqrt(np.maximum(saved.range_covariance_m2.diagonal(), 1e-6))
        prior = prior.freeing(RANGE_BIAS, _SAVED_CAUTION * stds_m, saved.range_bias_m)
    if measured.heard.any():  # a radio's firmware may or may not correct the slope
        prior = prior.freeing(DISTANCE_BIAS, (sizes.offset_m, sizes.slope_m), (0.0, sizes.slope_m))
        prior = prior.freeing(unknowns.antenna_delays, sizes.delay_m)
    return Problem(rows, prior, _FIRST_NOISE_M)


def pinning(problem: Problem, pins: Mask) -> Problem:
    xy = problem.prior.unknowns.positions[pins, :2]
    return replace(problem, prior=problem.prior.freeing(xy, PINNED_M))


def with_only_clocks_free(fit: Fit) -> Fit:
    prior = fit.problem.prior
    clocks = [*fit.unknowns.biases, *fit.unknowns.tag_delays, TRANSMIT_DELAY]
    return fit.under(prior=prior.holding(np.setdiff1d(prior.free, clocks)))


def covariance_of(fit: Fit) -> Covariance:
    return fit.equations().covariance(fit.problem.prior)


def linked_points(fit: Fit) -> Mask:
    """(K,) those that any of the data is about."""
    linked = np.asarray(fit.rows.heard_anchors)
    linked[fit.rows.senders[~fit.rows.tags]] = True
    return linked


def shares_by_point(fit: Fit, marks: Floats | Mask) -> Floats:
    """(K,) the mean of (N, K) marks over each point's links. A tag's positions count once each."""
    rows, count = fit.rows, fit.unknowns.point_count
    links = (rows.heard & ~rows.own) / rows.crowding[:, None]
    marked, every = (
        each.sum(axis=0)
        + np.bincount(rows.senders[~rows.tags], each[~rows.tags].sum(axis=1), count)
        for each in (links * marks, links)
    )
    return marked / (every + 1e-9)
