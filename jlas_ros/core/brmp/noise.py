"""The links' noise, learned from the residuals, and how far one fit strays from it."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import chdtri

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.site import LIGHT_M_PER_NS

_START_M2 = (3 * LIGHT_M_PER_NS) ** 2  # also for a fit with no spare link to check it by
_LEAST_M2 = (0.02 * LIGHT_M_PER_NS) ** 2
_MEMORY_LINKS = 400
_MAX_EARLY_M = 3.0
_RARE = 0.001
_WILD = 100.0  # times the expected cost: residuals of ten standard deviations


class LinkNoise:
    """A running variance of the line-of-sight residuals, the offsets' errors included."""

    def __init__(self) -> None:
        self._variance_m2 = _START_M2
        self._links = 0

    @property
    def std_ns(self) -> float:
        return math.sqrt(self._variance_m2) / LIGHT_M_PER_NS if self._links else math.nan

    def variances_m2(self, cost_m2: Floats, spare: Ints, rejected_m: Floats) -> Floats:
        """(B,) link variances for the fits' covariances.

        Cost beyond what noise explains comes from a bias, which does not average out over the
        links, so it counts in full. NLoS is never early, so an early one among the (B, M) residuals
        of the rejected links speaks against the selected set, and counts as cost too.
        """
        early_m2 = (np.clip(rejected_m, -_MAX_EARLY_M, 0.0) ** 2).sum(axis=1)
        unexplained_m2 = np.maximum(cost_m2 + early_m2 - self._usual_limit_m2(spare), 0.0)
        base_m2 = np.where(spare > 0, self._variance_m2, max(self._variance_m2, _START_M2))
        return np.asarray(base_m2 + unexplained_m2)

    def wild(self, cost_m2: Floats, spare: Ints, from_offsets_m2: Floats) -> Mask:
        """(B,) the fits whose cost neither the noise nor the offsets' errors come near."""
        expected_m2 = np.maximum(spare, 1) * self._variance_m2 + from_offsets_m2
        return np.asarray(cost_m2 > _WILD * expected_m2)

    def learn(self, cost_m2: Floats, spare: Ints) -> None:
        """Costs are capped, so a stray fit moves the variance little and a lasting change, soon."""
        links = int(spare.sum())
        if not links:
            return
        seen_m2 = np.minimum(cost_m2, self._usual_limit_m2(spare))[spare > 0].sum() / links
        self._links = min(self._links + links, _MEMORY_LINKS)
        weight = min(links / self._links, 1.0)
        self._variance_m2 = max((1 - weight) * self._variance_m2 + weight * seen_m2, _LEAST_M2)

    def _usual_limit_m2(self, spare: Ints) -> Floats:
        return np.asarray(self._variance_m2 * chdtri(np.maximum(spare, 1), _RARE))
