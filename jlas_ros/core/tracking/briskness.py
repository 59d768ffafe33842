"""Learns a filter's process noise from the corrections that blinks make.

With the right noise, one correction says nothing of the next. With too little the filter lags, and
they point one way; with too much it overshoots, and they alternate.
"""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.tracking.motion import (
    HEADING,
    SIZE,
    YAW_RATE,
    Gaussians,
    Steps,
    as_vectors,
    headings,
)

# The lowest, first and highest noise in the plane, in height and in heading; see `Steps`.
# Without wheels they span a parked cart and a racing drone; with them, 1 to 5 cm and up to 2
# degrees in a metre. Any more would be the radios' errors that last, which look like lag.
FREE = np.array([[0.02, 0.003, 0.02], [0.5, 0.1, 0.5], [100.0, 100.0, 30.0]])
WHEELED = np.array([[2e-4, 1e-4, 1e-4], [5e-4, 1e-2, 2e-4], [3e-3, 1.0, 1e-3]])
_RANGES = np.array([FREE, WHEELED])
_START_M_S, _CLIMB_M_S, _TURN_RAD_S = 1.0, 0.5, 0.7  # a walker sets off, or a robot turns
_CALM_S = 20.0  # between two of them
_UNSEEN_S = 0.15  # for which one goes on before it shows
# What a sudden start adds to the covariance of place and velocity: on the level, and with a climb.
_STARTS = np.array(
    [
        np.kron(
            np.outer([_UNSEEN_S, 1], [_UNSEEN_S, 1]), np.diag([_START_M_S, _START_M_S, up]) ** 2
        )
        for up in (0.0, _CLIMB_M_S)
    ]
)
_KEPT = 0.6  # of the trend, from one blink to the next
_RATE = 0.15
_MOST_SURPRISE = 8.0  # so that one wrong blockage moves the noise little
_BY_KIND = np.array([[0.5, 0, 0], [0.5, 0, 0], [0, 1, 0], [0, 0, 1]])


def limited(wanted: Floats, wheeled: Mask | bool) -> Floats:
    """(..., 3) noise within its range."""
    ranges = _RANGES.take(wheeled, axis=0)
    return np.minimum(np.maximum(wanted, ranges[..., 0, :]), ranges[..., 2, :])


def allow_manoeuvres(states: Gaussians, log_weights: Floats, steps: Steps) -> None:
    """Let the last two of (N, H) hypotheses be the first after a sudden turn, and a sudden start.

    However calm a carrier has been, it may not stay so. Its links would then pass for blocked.
    """
    free = ~steps.wheeled
    chances = np.log(1e-9 - np.expm1(np.abs(steps.seconds) / -_CALM_S))

    def branch(slot: int, rows: Mask | slice, change: Floats) -> None:
        size = change.shape[1]
        states.means[rows, slot] = states.means[rows, 0]
        states.covariances[rows, slot] = states.covariances[rows, 0]
        states.covariances[rows, slot, :size, :size] += change[rows]
        log_weights[rows, slot] = log_weights[rows, 0] + chances[rows]

    branch(-1, slice(None) if free.all() else free, _STARTS.take(steps.briskness[:, 1] > 0, axis=0))
    if (turning := free & (steps.briskness[:, 2] > 0)).any():
        turn = np.zeros((len(free), SIZE))
        turn[:, HEADING] = as_vectors(1j * headings(states.means[:, 0])) * _UNSEEN_S
        turn[:, YAW_RATE] = 1.0
        branch(-2, turning, turn[:, :, None] * turn[:, None] * _TURN_RAD_S**2)


def learn(before: Gaussians, after: Gaussians, trends: Floats) -> tuple[Floats, Floats]:
    """From N filters' states around a blink: (N, 3) factors on their noise, and the new trends.

    A trend, (4,), is the running sum of the corrections of x, y, z and the heading, in sigmas.
    """
    axes = np.zeros((len(trends), 4, before.means.shape[1]))
    axes[:, :3, :3] = np.eye(3)
    if before.has_heading:
        axes[:, 3, HEADING] = as_vectors(1j * headings(before.means))
    corrections = (axes @ (after.means - before.means)[..., None])[..., 0]
    expected = ((axes @ (before.covariances - after.covariances)) * axes).sum(axis=2)
    informed = expected > 1e-9
    sigmas = corrections / np.sqrt(np.maximum(expected, 1e-9))
    trends = np.where(informed, _KEPT * trends + np.sqrt(1 - _KEPT**2) * sigmas, trends)
    surprises = (np.minimum(trends**2, _MOST_SURPRISE) - 1) * informed
    return np.exp(_RATE * surprises @ _BY_KIND), trends
