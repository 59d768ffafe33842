"""Turns filters into what is published: the body's origin and heading, and their rates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.results import GIVEN_HEIGHT_STD_M, ORIENTATION_VARIANCE, Track
from jlas_ros.core.tracking import motion
from jlas_ros.core.tracking.filters import Filter, stacked, steps_to
from jlas_ros.core.tracking.motion import (
    HEADING,
    PLACE,
    SCALE,
    SIZE,
    TURN_SCALE,
    VEER,
    VELOCITY,
    YAW_RATE,
    Gaussians,
    Steps,
)
from jlas_ros.core.tracking.odometry import Pose, Reading

_WIDEST_HEADING_RAD = 0.25  # past it, a heading is of no use to steer by, and no longer Gaussian
_TWIST_STD = 0.05  # m/s and rad/s: the wheels' noise, and the lag of a twist that is averaged
_LEAST_RATE_VARIANCE = 1e-6  # which keeps the matrix invertible
_WHEELS_LEVER_M = 2.0  # a heading by wheels rests on about so much of the path
_X, _YAW, _VX, _RATE = 0, 3, 4, 7  # the rows of an estimate


@dataclass(slots=True)
class Request:
    filter: Filter
    time_s: float
    reading: Reading | None
    doubt_m2: Floats  # (3, 3) that the filter knows nothing of
    heading_is_disputed: bool = False
    baseline_m: float = math.inf  # of a heading that only travel shows: how far that has reached

    def __post_init__(self) -> None:
        self.filter = self.filter.snapshot()  # since requests are answered in batches

    def widen(self, doubt_m2: Floats) -> None:
        self.doubt_m2 = self.doubt_m2 + doubt_m2


def estimates(requests: Sequence[Request], site_size_m: float) -> list[Track]:
    bodies = [each for each in requests if each.filter.carrier.is_body]
    tags = [each for each in requests if not each.filter.carrier.is_body]
    of_bodies = iter(_of_bodies(bodies, site_size_m) if bodies else ())
    of_tags = iter(_of_tags(tags) if tags else ())
    return [next(of_bodies if each.filter.carrier.is_body else of_tags) for each in requests]


def _predicted(
    requests: Sequence[Request], readings: Sequence[Reading | None]
) -> tuple[Gaussians, Steps]:
    """(N,) blends of the filters' hypotheses, at the times that were asked for."""
    filters = [each.filter for each in requests]
    steps = steps_to(filters, [each.time_s for each in requests], readings)
    states, log_weights = stacked(filters)
    states = states.blend(np.exp(log_weights)[:, None])
    if steps.seconds.any():
        states = motion.predict(states, steps)
    return states.take((slice(None), 0)), steps


def _unmodelled_m2(requests: Sequence[Request]) -> Floats:
    """(N, 3, 3) the places' errors that the filters' own covariances leave out."""
    lasting_m2 = np.array([each.filter.lasting_m2 for each in requests])
    doubts_m2 = np.array([each.doubt_m2 for each in requests])
    given = [0.0 if each.filter.carrier.climbs else GIVEN_HEIGHT_STD_M**2 for each in requests]
    doubts_m2[:, 2, 2] += given
    return (lasting_m2 + lasting_m2.swapaxes(1, 2)) / 2 + doubts_m2


def _of_tags(requests: Sequence[Request]) -> list[Track]:
    states, _ = _predicted(requests, [None] * len(requests))
    covariances = (states.covariances + states.covariances.swapaxes(1, 2)) / 2
    poses_m2, rates_m2 = both = np.zeros((2, len(requests), 4, 4))
    both[..., 3, 3] = ORIENTATION_VARIANCE
    poses_m2[:, :3, :3] = covariances[:, PLACE, PLACE] + _unmodelled_m2(requests)
    rates_m2[:, :3, :3] = covariances[:, VELOCITY, VELOCITY] + np.eye(3) * _LEAST_RATE_VARIANCE
    places, velocities, unknown = states.means[:, PLACE], states.means[:, VELOCITY], math.nan
    return [
        Track(each.time_s, each.filter.carrier.name, False, place, unknown, velocity, unknown, *m2)
        for each, place, velocity, *m2 in zip(requests, places, velocities, *both, strict=True)
    ]


def _of_bodies(requests: Sequence[Request], site_size_m: float) -> list[Track]:
    filters = [each.filter for each in requests]
    readings = [each.reading if each.filter.reading else None for each in requests]
    states, steps = _predicted(requests, readings)
    means, heading, centres_m = states.means, motion.headings(states.means), steps.centres_m
    twists = [reading.twist if reading else Pose() for reading in readings]
    speeds, turns = np.array([t.place for t in twists]), np.array([t.yaw for t in twists])
    rates = means[:, YAW_RATE] + (1 + means[:, TURN_SCALE]) * turns + means[:, VEER] * speeds.real
    ahead = (1 + means[:, SCALE]) * speeds - 1j * means[:, YAW_RATE] * centres_m

    values, slopes = np.zeros((len(means), 8)), np.zeros((len(means), 8, SIZE))
    values[:, :3], values[:, _VX:_RATE] = means[:, :3], means[:, 3:6]
    values[:, :2] -= motion.as_vectors(heading * centres_m)
    values[:, 2] -= [each.carrier.centre[2] for each in filters]
    values[:, _VX : _VX + 2] += motion.as_vectors(heading * ahead)
    values[:, _YAW], values[:, _RATE] = np.angle(heading), rates
    slopes[:, :3, :3] = slopes[:, _VX:_RATE, 3:6] = np.eye(3)
    slopes[:, :2, HEADING] = motion.as_matrices(-centres_m)
    slopes[:, _YAW, HEADING] = motion.as_vectors(1j * heading / (np.abs(heading) ** 2 + 1e-12))
    slopes[:, _VX : _VX + 2, HEADING] = motion.as_matrices(ahead)
    slopes[:, _VX : _VX + 2, SCALE] = motion.as_vectors(heading * speeds)
    slopes[:, _VX : _VX + 2, YAW_RATE] = motion.as_vectors(-1j * heading * centres_m)
    slopes[:, _RATE, YAW_RATE], slopes[:, _RATE, TURN_SCALE] = 1.0, turns
    slopes[:, _RATE, VEER] = speeds.real
    covariances = slopes @ states.covariances @ slopes.swapaxes(1, 2)
    covariances = (covariances + covariances.swapaxes(1, 2)) / 2
    covariances[:, :3, :3] += _unmodelled_m2(requests)
    doubts = states.covariances[:, HEADING, HEADING].trace(axis1=1, axis2=2)
    doubts /= np.abs(heading) ** 2 + 1e-12
    rows = zip(requests, values, covariances, doubts.tolist(), strict=True)
    return [_track(*row, site_size_m) for row in rows]


def _track(
    request: Request, values: Floats, covariance: Floats, doubt_rad2: float, site_size_m: float
) -> Track:
    each, carrier, reading = request.filter, request.filter.carrier, request.reading
    pose_m2, rates_m2 = covariance[:_VX, :_VX], covariance[_VX:, _VX:]
    if request.heading_is_disputed:  # so the origin may be on any side of the tags
        pose_m2[:2, :2] += np.eye(2) * (carrier.centre[:2] @ carrier.centre[:2])
        doubt_rad2 = math.inf
    rates_m2 += np.eye(4) * (_TWIST_STD**2 if each.reading else _LEAST_RATE_VARIANCE)

    # Errors that last turn the heading as far as they differ. All of them may across the site, or
    # along the first metres of travel, since each change of the clear links changes them. Some do
    # across the body, or the stretch that the wheels' heading rests on.
    baseline_m2 = min(site_size_m / 2, request.baseline_m) ** 2 + 1e-6
    lasting_rad2 = (each.lasting_m2[0, 0] + each.lasting_m2[1, 1]) / baseline_m2
    uneven_m2 = each.biases_m2 + (request.doubt_m2[0, 0] + request.doubt_m2[1, 1]) / 2
    lever_m2 = carrier.spread_m2 + (_WHEELS_LEVER_M**2 if each.reading else 1e-6)
    pose_m2[_YAW, _YAW] += lasting_rad2 + uneven_m2 / lever_m2
    yaw, yaw_rate = float(values[_YAW]), float(values[_RATE])
    if not max(doubt_rad2, pose_m2[_YAW, _YAW]) < _WIDEST_HEADING_RAD**2:
        yaw, pose_m2[_YAW], pose_m2[:, _YAW] = math.nan, 0.0, 0.0
        pose_m2[_YAW, _YAW] = ORIENTATION_VARIANCE
    if not (each.reading or carrier.spread_m2):
        yaw_rate, rates_m2[3, 3] = math.nan, ORIENTATION_VARIANCE
    pose = reading and reading.pose.wrapped()
    return Track(
        request.time_s,
        carrier.name,
        carrier.is_body,
        values[:3],
        yaw,
        values[_VX:_RATE],
        yaw_rate,
        pose_m2,
        rates_m2,
        (pose.place.real, pose.place.imag, pose.yaw) if pose else None,
    )
