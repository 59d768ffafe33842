"""Learns a filter's process noise from the corrections that blinks make.

With the right noise, one correction says nothing of the next. With too little the filter lags, and
they point one way; with too much it overshoots, and they alternate.
"""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.tracking.motion import HEADING, SIZE, Gaussians, as_vectors, headings

# The lowest, first and highest noise in the plane, in height and in heading; see `Steps`.
# Without wheels they span a parked cart and a racing drone; with them, 1 to 10 cm in a metre.
FREE = np.array([[0.02, 0.003, 0.02], [0.5, 0.1, 0.5], [100.0, 100.0, 30.0]])
WHEELED = np.array([[0.0002, 1e-4, 0.0001], [1e-3, 1e-2, 1e-3], [0.01, 1.0, 0.01]])
_KEPT = 0.6  # of the trend, from one blink to the next
_RATE = 0.15
_MOST_SURPRISE = 8.0  # so that one wrong blockage moves the noise little
_BY_KIND = np.array([[0.5, 0, 0], [0.5, 0, 0], [0, 1, 0], [0, 0, 1]])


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
