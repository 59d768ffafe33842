"""The robust fit of the turn, the shift, the offset in time and the tags' lever arms."""

from __future__ import annotations

import cmath
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from jlas_ros.core.align.covariance import covariance_of
from jlas_ros.core.align.poses import Poses
from jlas_ros.core.align.search import Likeness
from jlas_ros.core.align.trajectory import Path
from jlas_ros.core.arrays import Complexes, Floats

X, Y, YAW, OFFSET, SCALE, ARMS = range(6)  # the unknowns; each arm is an x and a y

_OFFSET_STD_S = 0.5
_LOOSE, _HELD = 1e3, 1e-5
_PATH_STD_M = 0.03  # what a good SLAM adds to each pose's error
_MEDIAN_DISTANCE = 1.177  # of a standard normal point in a plane from its centre
_CAUCHY_WIDTH = 2.5  # in standard deviations
_ROUNDS = 3


@dataclass(frozen=True)
class Prior:
    arms: Complexes  # (T,) m, in the robot's frame
    arm_stds_m: Floats  # (T,)
    scale_is_free: bool = False


@dataclass(frozen=True)
class Placement:
    """X and Y are where the site's point `centre` is in the map, counted from `origin`."""

    centre: complex
    origin: complex
    values: Floats

    @classmethod
    def near(cls, likeness: Likeness, arms: Complexes) -> Placement:
        values = [0, 0, -cmath.phase(likeness.factor), likeness.offset_s, 1, *_pairs(arms).flat]
        return cls(likeness.in_site, likeness.in_map, np.array(values))

    @property
    def offset_s(self) -> float:
        return float(self.values[OFFSET])

    @property
    def arms(self) -> Complexes:
        return self.values[ARMS::2] + 1j * self.values[ARMS + 1 :: 2]

    def in_map(self, in_site: Complexes) -> Complexes:
        x, y, yaw, _, scale = self.values[:ARMS].tolist()
        return self.origin + complex(x, y) + cmath.rect(scale, yaw) * (in_site - self.centre)

    def misses(self, poses: Poses, path: Path) -> Complexes:
        """(N,) m, in the site: from where the path has each pose's tag to the pose."""
        return _Pairs(poses, path, self).misses(self.values)


@dataclass(frozen=True)
class Fit:
    placement: Placement
    covariance: Floats  # of its values
    prior: Prior
    poses: Poses  # that it stands on
    distance_m: float  # their median distance from the path

    def std(self, *unknowns: int) -> float:
        return float(np.sqrt(self.covariance[unknowns, unknowns].sum()))

    def stds_m(self, in_site: Complexes) -> Floats:
        """The RMS error with which each of these points is placed in the map."""
        turned = 1j * cmath.rect(1, self.placement.values[YAW]) * (in_site - self.placement.centre)
        jacobian = np.column_stack([np.ones_like(turned), np.full_like(turned, 1j), turned])
        return np.sqrt(((jacobian @ self.covariance[:3, :3]) * jacobian.conj()).real.sum(axis=1))


def usable(poses: Poses, path: Path, offset_s: float) -> Poses:
    times_s = poses.times_s + offset_s
    return poses[path.covers(times_s) & path.is_smooth(times_s)]


def fit(poses: Poses, path: Path, start: Placement, prior: Prior) -> Fit:
    """`poses` are those that are `usable` at about the start's offset."""
    means = np.array([*start.values[:OFFSET], 0, 1, *_pairs(prior.arms).flat])
    scale_std = _LOOSE if prior.scale_is_free else _HELD
    stds = np.array([_LOOSE] * OFFSET + [_OFFSET_STD_S, scale_std, *prior.arm_stds_m.repeat(2)])
    claimed = np.linalg.cholesky(poses.covariances[:, :2, :2] + _PATH_STD_M**2 * np.eye(2))
    placement = start
    for _ in range(_ROUNDS):  # each takes the path anew at the latest offset
        errors = _Errors(_Pairs(poses, path, placement), poses, claimed, means, stds)
        solution = least_squares(errors, placement.values, method="lm", ftol=1e-5)
        placement = replace(placement, values=solution.x)
    covariance = covariance_of(solution.jac, poses, errors.whitened(solution.x), errors.noise)
    distance_m = poses.median(np.abs(placement.misses(poses, path)))
    return Fit(placement, covariance, prior, poses, distance_m)


class _Pairs:
    """The robot at each pose's time. It is linear in the offset, or noise would trap the fit."""

    def __init__(self, poses: Poses, path: Path, start: Placement) -> None:
        times_s = poses.times_s + start.offset_s
        self.start, self._poses = start, poses
        self._places, self._velocities = path.at(times_s) - start.origin, path.velocities(times_s)
        self._headings, self._heading_rates = path.headings(times_s), path.heading_rates(times_s)

    def misses(self, values: Floats) -> Complexes:
        x, y, yaw, offset_s, scale = values[:ARMS].tolist()
        later_s = offset_s - self.start.offset_s
        positions = self._places + later_s * self._velocities - complex(x, y)
        arms = replace(self.start, values=values).arms[self._poses.tags]
        arms *= self._headings + later_s * self._heading_rates
        return (
            self._poses.points
            - self.start.centre
            - (positions / scale + arms) * cmath.rect(1, -yaw)
        )


class _Errors:
    """Their squares sum to a Cauchy loss of each pose's miss, and to the prior's cost."""

    def __init__(
        self, pairs: _Pairs, poses: Poses, claimed: Floats, means: Floats, stds: Floats
    ) -> None:
        self._pairs, self._weights, self._means, self._stds = pairs, poses.weights, means, stds
        self._whitening = np.linalg.inv(claimed)
        lengths = np.hypot(*self.whitened(pairs.start.values).T)
        self.noise = max(poses.median(lengths) / _MEDIAN_DISTANCE, 0.1)  # against the claims
        self._whitening /= self.noise

    def whitened(self, values: Floats) -> Floats:
        """(N, 2)"""
        return np.einsum("nij,nj->ni", self._whitening, _pairs(self._pairs.misses(values)))

    def __call__(self, values: Floats) -> Floats:
        # The solver's own losses would take x and y apart, and the weights for part of the miss.
        misses = self.whitened(values)
        squares = (misses[:, 0] ** 2 + misses[:, 1] ** 2) / _CAUCHY_WIDTH**2 + 1e-12
        misses *= np.sqrt(self._weights * np.log1p(squares) / squares)[:, None]
        return np.append(misses, (values - self._means) / self._stds)


def _pairs(points: Complexes) -> Floats:
    return np.stack([points.real, points.imag], axis=1)
