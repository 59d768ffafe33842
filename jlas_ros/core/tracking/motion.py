"""A filter's state, and how it moves on with wheels or without.

The place is that of the centre of a body's tags. The heading is the vector h = (cos, sin), which
is treated as a complex number. A tag's place and a step of the wheels are both linear in h, so a
Kalman filter finds it from nothing: an unknown heading is just h = 0, with a variance of 1.

A tag that is on no body has neither a heading nor wheels, and its state ends after the velocity.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Complexes, Floats, Ints, Mask

PLACE, VELOCITY, HEADING = slice(0, 3), slice(3, 6), slice(6, 8)
# The wheels' errors: of distance, of angle, and in radians for each metre.
YAW_RATE, SCALE, TURN_SCALE, VEER = range(8, 12)
SIZE, TAG_SIZE = 12, 6
WHEEL_ERRORS = slice(SCALE, SIZE)

KNOWN_M2 = 1e-10  # the variance of a given height, which keeps the matrices invertible
UNKNOWN_HEADING = np.eye(2) / 2
WHEEL_STDS = np.array([0.04, 0.08, 0.03])  # worn tyres, and a track width from the data sheet
_WHEEL_DRIFT_M = 2000.0  # the errors change that much over this distance, with load and floor
_CREEP_M_S = 0.02  # wheels that stand count as if they rolled so fast, as a robot may be nudged
# A tag's transition and noise, as polynomials of the step's seconds.
_DRIFT = np.eye(TAG_SIZE, k=3)
_NOISE_POWERS = np.kron([[2, 1], [1, 0]], np.ones((3, 3)))
_NOISE_BY_KIND = np.array(
    [np.kron([[1 / 3, 1 / 2], [1 / 2, 1]], np.diag(axes)) for axes in ([1, 1, 0], [0, 0, 1])]
).reshape(2, -1)
# The cells of a flat 3 by 3 matrix whose products make its adjugate.
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])
_MINORS = np.array(
    [
        (3 * rows + columns[:, None]).ravel()
        for rows, columns in ((_NEXT, _NEXT), (_LAST, _LAST), (_NEXT, _LAST), (_LAST, _NEXT))
    ]
)


@dataclass(slots=True)
class Gaussians:
    means: Floats  # (..., SIZE)
    covariances: Floats  # (..., SIZE, SIZE)

    @property
    def has_heading(self) -> bool:
        return self.means.shape[-1] == SIZE

    def take(self, rows: object) -> Gaussians:
        return Gaussians(self.means[rows], self.covariances[rows])  # type: ignore[call-overload]

    def pick(self, cells: Ints) -> Gaussians:
        """Of (N, H) Gaussians, by their numbers among all N * H."""
        return Gaussians(picked(self.means, cells), picked(self.covariances, cells))

    def blend(self, shares: Floats) -> Gaussians:
        """(N, J) mixtures of (N, H) Gaussians, by (N, J, H) shares. They keep two moments."""
        if self.means.shape[1] == 1:
            return self
        ways = self.means - self.means[:, :1]  # small, however far the site's origin is
        centres = shares @ ways
        ways = ways[:, None] - centres[:, :, None]
        between = (ways * shares[..., None]).swapaxes(2, 3) @ ways
        within = shares @ self.covariances.reshape(*self.means.shape[:2], -1)
        return Gaussians(self.means[:, :1] + centres, within.reshape(between.shape) + between)


@dataclass(slots=True)
class Steps:
    """What moves N filters on. Any of it may be backwards, for a blink that was solved late."""

    seconds: Floats  # (N,)
    wheeled: Mask  # (N,)
    shifts_m: Complexes  # (N,) the wheels' step, in the body's frame at its start
    turns: Floats  # (N,) rad
    centres_m: Complexes  # (N,) the tags' centre in the body's frame
    # (N, 3) the noise in the plane, in height and in heading. Without wheels these are spectral
    # densities of acceleration; with them, the first and last are variances for each metre.
    briskness: Floats


def picked(values: Floats, cells: Ints) -> Floats:
    """Of (N, H, ...) values, by their numbers among all N * H."""
    return values.reshape(-1, *values.shape[2:]).take(cells, axis=0)


def inverses(matrices: Floats) -> Floats:
    """Of (..., 3, 3) matrices, by their cofactors. LAPACK would be called for each one."""
    cells = matrices.reshape(-1, 9).T
    a, b, c, d = cells.take(_MINORS, axis=0)
    adjugates = a * b - c * d
    determinants = (cells[:3] * adjugates[::3]).sum(axis=0)
    return (adjugates / determinants).T.reshape(matrices.shape)


def headings(means: Floats) -> Complexes:
    return means[..., HEADING.start] + 1j * means[..., HEADING.start + 1]


def as_vectors(numbers: Complexes) -> Floats:
    """(..., 2)."""
    return np.ascontiguousarray(numbers)[..., None].view(float)


def as_matrices(numbers: Complexes) -> Floats:
    """(..., 2, 2) that multiply as these numbers do."""
    return (numbers[..., None] * [1, 1j]).view(float).reshape(*numbers.shape, 2, 2).swapaxes(-1, -2)


def predict(states: Gaussians, steps: Steps) -> Gaussians:
    """`states` are (N, H)."""
    if not states.has_heading:
        return _coast(states, steps)
    means, heading = states.means.copy(), headings(states.means)
    seconds, turns = steps.seconds[:, None], steps.turns[:, None]
    shifts_m, centres_m = steps.shifts_m[:, None], (steps.centres_m * steps.wheeled)[:, None]
    slips = turns * means[..., TURN_SCALE] + shifts_m.real * means[..., VEER]
    rotations = np.exp(1j * (turns + slips + seconds * means[..., YAW_RATE]))
    rolled_m = shifts_m * np.exp(0.5j * slips)
    ahead_m = (1 + means[..., SCALE]) * rolled_m
    ways_m = ahead_m + centres_m * (rotations - 1)
    means[..., PLACE] += seconds[..., None] * means[..., VELOCITY]
    means[..., :2] += as_vectors(heading * ways_m)
    means[..., HEADING] = as_vectors(heading * rotations)

    by_turn = np.zeros(means.shape)  # the state's slope against an error of the wheels' turn
    by_turn[..., :2] = as_vectors(1j * heading * (ahead_m / 2 + centres_m * rotations))
    by_turn[..., HEADING] = as_vectors(1j * heading * rotations)
    slopes = np.zeros(states.covariances.shape) + np.eye(SIZE)
    slopes[..., PLACE, VELOCITY] = seconds[..., None, None] * np.eye(3)
    slopes[..., :2, HEADING] = as_matrices(ways_m)
    slopes[..., HEADING, HEADING] = as_matrices(rotations)
    slopes[..., :2, SCALE] = as_vectors(heading * rolled_m)
    slopes[..., YAW_RATE] += by_turn * seconds[..., None]
    slopes[..., TURN_SCALE] += by_turn * turns[..., None]
    slopes[..., VEER] += by_turn * shifts_m.real[..., None]
    covariances = slopes @ states.covariances @ slopes.swapaxes(-1, -2)
    return Gaussians(means, covariances + _noise(steps, by_turn, states.covariances))


def _coast(states: Gaussians, steps: Steps) -> Gaussians:
    """Tags keep their velocity, but for white noise in its rate."""
    seconds = steps.seconds[:, None, None]
    slopes = np.eye(TAG_SIZE) + seconds * _DRIFT
    across = np.ascontiguousarray(slopes.swapaxes(1, 2))
    densities = (steps.briskness[:, :2] @ _NOISE_BY_KIND).reshape(slopes.shape)
    noise = densities * np.abs(seconds) * seconds**_NOISE_POWERS
    covariances = slopes[:, None] @ states.covariances @ across[:, None]
    return Gaussians(states.means @ across, covariances + noise[:, None])


def _noise(steps: Steps, by_turn: Floats, covariances: Floats) -> Floats:
    seconds, spans_s = steps.seconds[:, None], np.abs(steps.seconds)[:, None]
    free = ~steps.wheeled[:, None]
    accelerations = (
        spans_s * steps.briskness[:, [0, 0, 1, 2]] * (free | [False, False, True, False])
    )
    rolled_m = np.abs(steps.shifts_m)[:, None] + _CREEP_M_S * spans_s
    # A radian on the spot rolls the wheels by about half a metre, and they scrub.
    rolled_m = (rolled_m + np.abs(steps.turns)[:, None] / 2) * ~free

    noise = np.zeros((len(seconds), SIZE, SIZE))
    axes = np.arange(3)
    noise[:, axes, axes] = accelerations[:, :3] * seconds**2 / 3
    noise[:, axes[:2], axes[:2]] += rolled_m * steps.briskness[:, :1]
    noise[:, axes, axes + 3] = noise[:, axes + 3, axes] = accelerations[:, :3] * seconds / 2
    noise[:, [3, 4, 5, YAW_RATE], [3, 4, 5, YAW_RATE]] = accelerations
    noise[:, axes + SCALE, axes + SCALE] = rolled_m * WHEEL_STDS**2 / _WHEEL_DRIFT_M

    turns2 = accelerations[:, 3:] * seconds**2 / 3 + rolled_m * steps.briskness[:, 2:]
    turning = by_turn[..., None] * by_turn[..., None, :] * turns2[..., None, None]
    turning[..., YAW_RATE] += by_turn * (accelerations[:, 3:] * seconds / 2)[..., None]
    turning[..., YAW_RATE, :] = turning[..., YAW_RATE]
    # A turn moves h at right angles to its true direction, which may not be that of its mean.
    doubt = covariances[..., HEADING, HEADING].trace(axis1=-2, axis2=-1)
    turning[..., HEADING, HEADING] += (turns2 * doubt)[..., None, None] * UNKNOWN_HEADING
    return np.asarray(noise[:, None] + turning)
