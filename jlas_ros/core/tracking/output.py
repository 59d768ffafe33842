"""Turns a filter into what is published: the body's origin and heading, and their rates."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jlas_ros._kernel.model import COVERED_SIGMAS
from jlas_ros._kernel.tracking import Filter
from jlas_ros.core.arrays import Floats
from jlas_ros.core.intake.odometry import Pose, Reading
from jlas_ros.core.model.priors import LINK_BIAS_M
from jlas_ros.core.results import GIVEN_HEIGHT_STD_M, ORIENTATION_VARIANCE, Track
from jlas_ros.core.tracking.carrier import Carrier

BOUND_SIGMAS = COVERED_SIGMAS + 1  # one is for the scatter of an alternative itself
_WIDEST_HEADING_RAD = 0.25  # past it, a heading is of no use to steer by, and no longer Gaussian
UNCONFIRMED_RAD = math.pi / COVERED_SIGMAS  # of a heading that is probably right, but may be any
_ANY_HEADING = (2 / COVERED_SIGMAS) ** 2  # the same as a variance of the vector (cos, sin)
_LEAST_TRAVEL_M = 0.5  # for one tag's heading; by then it shows whether the wheels count backwards
_TWIST_M2 = 0.05**2 * np.eye(4)  # the wheels' noise, and the lag of a twist that is averaged
_LEAST_RATES_M2 = 1e-6 * np.eye(4)  # which keeps the matrix invertible
_WHEELS_LEVER_M = 2.0  # a heading by wheels rests on about so much of the path
_MAP_LEVER_M = 4.0  # an error of the map is another at this distance
_LINEAR_M = 0.5  # a wider filter is linearized so poorly that only wheels keep it from straying
_STILL = Pose()


@dataclass(slots=True)
class Source:
    """The filter that is believed."""

    filter: Filter
    more_m2: list[Floats]  # (3, 3) errors of the position that it knows nothing of
    step: Pose | None = None  # that the wheels have made since its time, if they drive it
    travel_m: float = math.inf  # how far they have taken it from its start
    heading_is_disputed: bool = False
    origin_m2: float = 0.0  # along each level axis, for where the origin is among the tags
    is_heard: bool = True  # of late, so that it is not dead reckoning
    fix: tuple[Floats, Floats] | None = None  # the last one's position and covariance
    is_confirmed: bool = False  # that it is at the right solution


class GivenHeading(NamedTuple):
    yaw: float
    variance_rad2: float


@dataclass(slots=True)
class Estimate:
    """A `Track`'s motion. The yaw is the filter's best, however poor its variance says it is."""

    position: Floats
    yaw: float
    velocity: Floats
    yaw_rate: float
    covariance: Floats
    rate_covariance: Floats
    has_heading: bool


def estimate_of(
    carrier: Carrier,
    source: Source,
    time_s: float,
    reading: Reading | None,
    given: GivenHeading | None,
) -> Estimate:
    each, step = source.filter, source.step
    twist = reading.twist if step and reading else _STILL
    heading = given and (cmath.rect(1, given.yaw), min(given.variance_rad2, _ANY_HEADING))
    position, yaw, velocity, yaw_rate, pose_m2, rates_m2, heading_rad2 = each.estimate(
        time_s, *(step or _STILL), *twist, heading
    )
    if not carrier.spread_m2:
        # A change of the links in line of sight shifts the position by its error, and so can feign
        # that much travel.
        pose_m2[3, 3] += (pose_m2[0, 0] + pose_m2[1, 1]) / 2 / (source.travel_m**2 + 1e-6)
    uneven_m2 = each.dilution * LINK_BIAS_M**2 if carrier.spread_m2 else 0.0
    may_stray = not step and pose_m2[0, 0] + pose_m2[1, 1] > _LINEAR_M**2
    if source.fix and (may_stray or not source.is_confirmed):
        more_m2 = _covering_m2(source.fix[0] - position, source.fix[1], pose_m2[:3, :3])
        pose_m2[:3, :3] += more_m2
        # It moves a body's tags together, and so turns the heading only as it bends the map.
        pose_m2[3, 3] += (more_m2[0, 0] + more_m2[1, 1]) / 2 / _MAP_LEVER_M**2
    for term_m2 in source.more_m2:
        pose_m2[:3, :3] += term_m2
        uneven_m2 += (term_m2[0, 0] + term_m2[1, 1]) / 2
    if carrier.height_is_given:
        pose_m2[2, 2] += GIVEN_HEIGHT_STD_M**2
    if source.origin_m2:
        pose_m2[:2, :2] += np.eye(2) * source.origin_m2
    rates_m2 += _TWIST_M2 if step else _LEAST_RATES_M2
    if not (step or carrier.spread_m2):
        yaw_rate, rates_m2[3, 3] = math.nan, ORIENTATION_VARIANCE

    # Errors that the filter knows nothing of turn the heading, as far as they differ across the
    # body, or across the stretch that the wheels' heading rests on.
    lever_m2 = carrier.spread_m2 + (_WHEELS_LEVER_M**2 if step else 1e-6)
    pose_m2[3, 3] += uneven_m2 / lever_m2
    if given:
        yaw, pose_m2[3, 3] = given
    elif source.heading_is_disputed or not (
        carrier.spread_m2 or (step and source.travel_m > _LEAST_TRAVEL_M)
    ):
        pose_m2[3, 3] = ORIENTATION_VARIANCE
    widest_rad = UNCONFIRMED_RAD if source.is_heard else _WIDEST_HEADING_RAD
    is_found = heading_rad2 < _WIDEST_HEADING_RAD**2 and pose_m2[3, 3] < widest_rad**2
    return Estimate(position, yaw, velocity, yaw_rate, pose_m2, rates_m2, bool(given or is_found))


def track_of(
    carrier: Carrier, estimate: Estimate, time_s: float, reading: Reading | None, more_rad2: float
) -> Track:
    """`more_rad2` widens the heading."""
    yaw, pose_m2 = estimate.yaw, estimate.covariance
    if not estimate.has_heading:
        yaw, pose_m2[3], pose_m2[:, 3] = math.nan, 0.0, 0.0
        pose_m2[3, 3] = ORIENTATION_VARIANCE
    elif more_rad2:
        pose_m2[3, 3] = min(pose_m2[3, 3] + more_rad2, UNCONFIRMED_RAD**2)
    odometry = None
    if reading:
        at, turn = reading.pose
        odometry = at.real, at.imag, math.remainder(turn, math.tau)
    motion = estimate.position, yaw, estimate.velocity, estimate.yaw_rate
    return Track(
        time_s,
        carrier.name,
        carrier.is_body,
        *motion,
        pose_m2,
        estimate.rate_covariance,
        odometry,
        _bound_m(pose_m2),
    )


def _covering_m2(gap_m: Floats, fix_m2: Floats, track_m2: Floats) -> Floats:
    """(3, 3) what makes a track no surer than a fix so far off, and brings that within reach."""
    least_m2 = fix_m2 + np.outer(gap_m, gap_m) / COVERED_SIGMAS**2
    return least_m2 * max(1 - track_m2.trace() / least_m2.trace(), 0.0)


def _bound_m(covariance: Floats) -> float:
    """Along the ellipse's long axis."""
    (xx, xy), (_, yy) = covariance[:2, :2].tolist()
    return BOUND_SIGMAS * math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))
