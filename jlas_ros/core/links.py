"""Tags' links with the clocks taken off: what a method hands to the tracker."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from jlas_ros.core.arrays import Floats, Mask


class RangeModel(Protocol):
    """What a clear link measures, apart from its blink's start and its noise."""

    @property
    def anchors(self) -> Floats:
        """(3, M) m."""

    def ranges_m(self, positions: Floats) -> Floats:
        """(B, M) from (B, 3)."""

    def doubt_m2(self, positions: Floats, gains: Floats) -> Floats:
        """(B, 3, 3) what its own errors add to places that have (B, 3, M) gains on the ranges."""


@dataclass(frozen=True)
class Distances:
    """The range model of radios with no bias."""

    anchors: Floats

    def ranges_m(self, positions: Floats) -> Floats:
        return np.asarray(np.linalg.norm(positions[:, :, None] - self.anchors, axis=1))

    def doubt_m2(self, positions: Floats, gains: Floats) -> Floats:
        return np.zeros((len(positions), 3, 3))


@dataclass(slots=True)
class Links:
    """B blinks against all M anchors. `ranges_m = model + start + noise + a blockage's delay`."""

    ranges_m: Floats  # (B, M) 0 where not `usable`
    usable: Mask  # (B, M)
    noise_m2: Floats  # (B, M)
    model: RangeModel
    offsets_m2: Floats  # (M, M) covariance of the errors of the clocks and of the model
    lasting_m2: Floats  # (M, M) of what the next blinks repeat, apart from the model's doubt
    levels_m: Floats  # (M,) the sum of the corrections that calibration has taken off the ranges
    blocked_share: float = 0.15
    delay_m: float = 5.0  # the mean excess path of a blocked link
    persistence: float = 0.0  # the correlation of blockages from one blink to the next

    @classmethod
    def none(cls, blink_count: int, model: RangeModel) -> Links:
        count = model.anchors.shape[1]
        shape = blink_count, count
        unheard = np.zeros(shape), np.zeros(shape, bool), np.ones(shape)
        offsets_m2, lasting_m2 = np.zeros((2, count, count))
        return cls(*unheard, model, offsets_m2, lasting_m2, np.zeros(count))

    def widen(self, variance_m2: float) -> None:
        """For one more lasting error of each range."""
        if variance_m2:
            self.lasting_m2 = self.lasting_m2 + variance_m2 * np.eye(len(self.lasting_m2))
