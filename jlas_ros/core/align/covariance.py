"""The fit's covariance, for errors that last.

A pose's bias depends on its position, and a SLAM's error on the time. Neither averages out from one
blink to the next, and on a short drive the fit absorbs both, so that the residual hides them.
"""

from __future__ import annotations

import numpy as np

from jlas_ros.core.align.poses import Poses
from jlas_ros.core.arrays import Complexes, Floats

_LASTS_M, _LASTS_S = 6.0, 8.0  # over which a correlation falls to 1/e
_BINS = 4  # in that distance or time
_LEAST_SHARE = 0.3  # of the variance that a pose claims, which is taken to last in any case


def covariance_of(jacobian: Floats, poses: Poses, misses: Floats, noise: float) -> Floats:
    """The sandwich estimate. `jacobian` has two rows for each pose, and then the prior's.

    The (N, 2) `misses` are in standard deviations, each `noise` times the claimed one.
    """
    inverse = np.linalg.inv(jacobian.T @ jacobian)
    rows, prior = np.split(jacobian, [2 * len(poses)])
    pulls = rows.reshape(len(poses), 2, -1) * np.sqrt(poses.weights)[:, None, None]
    variance = max(_lasting_variance(poses, misses), _LEAST_SHARE / noise**2)
    by_place = _correlated(pulls, poses.points / _LASTS_M)
    by_time = _correlated(pulls, poses.times_s / _LASTS_S + 0j)
    own = np.einsum("nia,nib->ab", pulls, pulls)
    return inverse @ (variance * (by_place + by_time) / 2 + own + prior.T @ prior) @ inverse


def _lasting_variance(poses: Poses, misses: Floats) -> float:
    """What a miss has in common with the next. A bad pose counts as one at 3 sigma."""
    held = misses / np.maximum(np.hypot(*misses.T) / 3, 1)[:, None]
    return float(np.average((held[1:] * held[:-1]).mean(axis=1), weights=poses.weights[1:]))


def _correlated(pulls: Floats, where: Complexes) -> Floats:
    """The covariance of the sum of (N, 2, K) `pulls` times errors that are alike nearby."""
    bins, bin_of = np.unique(np.round(where * _BINS) / _BINS, return_inverse=True)
    sums = np.zeros((len(bins), *pulls.shape[1:]))
    np.add.at(sums, bin_of, pulls)
    shared = np.array([np.tensordot(np.exp(-np.abs(bins - each)), sums, 1) for each in bins])
    return np.einsum("nia,nib->ab", sums, shared)
