"""Learns a filter's process noise from the corrections that blinks make.

With the right noise, one correction says nothing of the next. With too little the filter lags, and
they point one way; with too much it overshoots, and they alternate.
"""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.tracking.motion import (
    HEADING,
    PLACE,
    SIZE,
    VELOCITY,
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
_MANOEUVRE = np.array([1.0, 1.0, 0.5, 0.7])  # m/s and rad/s: a walker sets off, or a robot turns
_CALM_S = 20.0  # between two of them
_UNSEEN_S = 0.15  # for which one goes on before it shows
_KEPT = 0.6  # of the trend, from one blink to the next
_RATE = 0.15
_MOST_SURPRISE = 8.0  # so that one wrong blockage moves the noise little
_BY_KIND = np.array([[0.5, 0, 0], [0.5, 0, 0], [0, 1, 0], [0, 0, 1]])


def allow_manoeuvres(states: Gaussians, log_weights: Floats, steps: Steps) -> None:
    """Let the last two of (N, H) hypotheses be the first after a sudden start, and a sudden turn.

    However calm a carrier has been, it may not stay so. Its links would then pass for blocked.
    """
    sudden = np.zeros((len(log_weights), 4, SIZE))
    sudden[:, :3, PLACE], sudden[:, :3, VELOCITY] = np.eye(3) * _UNSEEN_S, np.eye(3)
    sudden[:, 3, HEADING] = as_vectors(1j * headings(states.means[:, 0])) * _UNSEEN_S
    sudden[:, 3, YAW_RATE] = 1.0
    sudden *= (_MANOEUVRE * (steps.briskness[:, [0, 0, 1, 2]] > 0))[..., None]
    chances = -np.expm1(-np.abs(steps.seconds) / _CALM_S) + 1e-9
    for slot, axes in (-1, slice(0, 3)), (-2, slice(3, 4)):
        rows = ~steps.wheeled & sudden[:, axes].any(axis=(1, 2))
        change = sudden[rows, axes]
        states.means[rows, slot] = states.means[rows, 0]
        states.covariances[rows, slot] = (
            states.covariances[rows, 0] + change.swapaxes(1, 2) @ change
        )
        log_weights[rows, slot] = log_weights[rows, 0] + np.log(chances[rows])


def learn(before: Gaussians, after: Gaussians, trends: Floats) -> tuple[Floats, Floats]:
    """From N filters' states around a blink: (N, 3) factors on their noise, and the new trends.

    A trend, (4,), is the running sum of the corrections of x, y, z and the heading, in sigmas.
    """
    axes = np.zeros((len(trends), 4, SIZE))
    axes[:, :3, :3] = np.eye(3)
    axes[:, 3, HEADING] = as_vectors(1j * headings(before.means))
    corrections = (axes @ (after.means - before.means)[..., None])[..., 0]
    expected = ((axes @ (before.covariances - after.covariances)) * axes).sum(axis=2)
    informed = expected > 1e-9
    sigmas = corrections / np.sqrt(np.maximum(expected, 1e-9))
    trends = np.where(informed, _KEPT * trends + np.sqrt(1 - _KEPT**2) * sigmas, trends)
    surprises = (np.minimum(trends**2, _MOST_SURPRISE) - 1) * informed
    return np.exp(_RATE * surprises @ _BY_KIND), trends
