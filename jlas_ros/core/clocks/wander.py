"""Learns how fast each clock's rate wanders: the filter's adaptive process noise.

A filter with the right noise corrects each skew by steps that are independent. Steps that keep to
one direction add up to more than expected, and call for more noise. The kernel keeps a (3, C) table
of each clock's noise density, the sum of its recent corrections, and the variance expected of that.
"""

from __future__ import annotations

import math

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.model import priors

MEMORY_S = 0.7  # of those sums

# Per second, in a density's logarithm: for what all clocks show, for what one shows by itself, and
# at which one returns to the others.
_SHARED_RATE, _OWN_RATE, _RETURN_RATE = 1.2, 0.15, 0.05
# Few clocks are noisy evidence. Once they have settled, their density must not sink by chance.
_QUIET_M2_S3, _AMPLE_CLOCKS = 0.15, 16


def first(count: int, density_m2_s3: float = priors.WANDER_M2_S3) -> Floats:
    return np.array([[density_m2_s3], [0.0], [0.0]]).repeat(count, axis=1)


def limit(table: Floats, noise_m: float, span_s: float) -> None:
    """To what lets a clock keep within this noise of a parabola for so long."""
    table[0] = np.minimum(table[0], 3500 * (noise_m**2 + 1e-3) / (span_s**3 + 1e-9))


def learn(table: Floats, elapsed_s: float) -> None:
    (densities, sums, expected), step_s = table, min(abs(elapsed_s), MEMORY_S)
    seen = expected > 1e-3 * densities * MEMORY_S
    if not (count := np.count_nonzero(seen)):
        return
    ratios = sums[seen] ** 2 / expected[seen]
    mean = np.minimum(ratios, 9.0).sum() / count
    shared, own = min(mean - 1, 1.5), np.minimum(ratios, 25.0) - mean
    logs = np.log(densities)
    usual = logs.sum() / len(logs)
    if usual < math.log(_QUIET_M2_S3):
        shared *= min(count / _AMPLE_CLOCKS, 1.0)
    logs -= _RETURN_RATE * step_s * (logs - usual)
    logs[seen] += step_s * (_SHARED_RATE * shared + _OWN_RATE * own)
    table[0] = np.exp(logs).clip(*priors.WANDER_RANGE_M2_S3)
