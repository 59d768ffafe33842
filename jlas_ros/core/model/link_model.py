"""What a link's residual looks like: Gaussian in line of sight, late and broad when blocked."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Mask

LEAST_NOISE_M = 0.005  # about one tick of a DW1000
LARGEST_NOISE_M = 1.5  # far over any UWB radio's
# Densities per metre of the residuals that neither kind of link explains.
_STRAY_EARLY = 1e-4
_STRAY_LATE = 5e-4
_NOISE_MEMORY_LINKS = 1500.0
_BLOCKAGE_MEMORY_LINKS = 300.0
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@dataclass
class LinkModel:
    """A mixture of a Gaussian and an exponential delay, whose three figures are learned."""

    noise_m: float
    blocked_share: float = 0.15
    delay_m: float = 5.0  # the mean excess path of a blocked link
    # (M,) the chance that an anchor's level has taken up a detour, so that a clear link is early.
    shadows: Floats | None = None
    _links_seen: float = 100.0  # so that the first guess has some weight

    def clear_chance(
        self, residuals_m: Floats, variances_m2: Floats, odds: Floats | float = 1.0
    ) -> Floats:
        """That each link is in line of sight. `odds` scales a link's odds of being blocked."""
        clear, other = self._densities(residuals_m, variances_m2, odds)
        return clear / (clear + other)

    def log_density(
        self, residuals_m: Floats, variances_m2: Floats, odds: Floats | float = 1.0
    ) -> Floats:
        clear, other = self._densities(residuals_m, variances_m2, odds)
        return np.log((clear + other) * ((1 - self.blocked_share) / _ROOT_TWO_PI))

    def _densities(
        self, residuals_m: Floats, variances_m2: Floats, odds: Floats | float
    ) -> tuple[Floats, Floats]:
        """Of line of sight and of anything else, both over the Gaussian's constant factor."""
        scale = _ROOT_TWO_PI / (1 - self.blocked_share)
        clear = np.exp(np.minimum(residuals_m * residuals_m / variances_m2, 100.0) * -0.5)
        late = np.exp(np.abs(residuals_m) / -self.delay_m)
        late *= odds * (scale * self.blocked_share / self.delay_m)
        early: Floats | float = scale * _STRAY_EARLY
        if self.shadows is not None:
            early = early + late * (self.shadows / self.blocked_share)
        late += scale * _STRAY_LATE
        return clear / np.sqrt(variances_m2), np.where(residuals_m > 0.0, late, early)

    def learn(self, residuals_m: Floats, variances_m2: Floats, ample: Mask) -> None:
        """Take in residuals that had no say in their own fix, with their expected variances.

        Only those of blinks with `ample` links tell the noise. With one link to spare, a late link
        makes the others seem early.
        """
        count = len(residuals_m)
        if not count:
            return
        self._links_seen += count
        clear = self.clear_chance(residuals_m, variances_m2)
        early = clear * (ample & (residuals_m < 0))  # only this side is free of small blockages
        excess = early @ (residuals_m * residuals_m / variances_m2 - 1)
        # The smaller the noise's part of the variances, the further it must move to matter.
        leverage = min(max(early @ variances_m2 / (early.sum() + 1) / self.noise_m**2, 1.0), 3.0)
        memory = min(self._links_seen, _NOISE_MEMORY_LINKS) / (2 * leverage) + early.sum()
        self.noise_m = max(self.noise_m * math.sqrt(1 + excess / memory), LEAST_NOISE_M)

        blocked = (1 - clear) * (residuals_m > 0)
        memory = min(self._links_seen, _NOISE_MEMORY_LINKS) + count
        share = self.blocked_share + (blocked.sum() - self.blocked_share * count) / memory
        self.blocked_share = min(max(share, 0.02), 0.6)
        memory = min(self._links_seen * share, _BLOCKAGE_MEMORY_LINKS) + blocked.sum() + 1
        delay_m = self.delay_m + blocked @ (np.minimum(residuals_m, 30.0) - self.delay_m) / memory
        self.delay_m = max(delay_m, 5 * self.noise_m, 0.3)
