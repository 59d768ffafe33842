"""Tags' pseudoranges with the clocks taken off: what a method hands to the tracker."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros._kernel.model import LinkModel, RangeModel
from jlas_ros.core.arrays import Floats
from jlas_ros.core.model import priors


@dataclass(slots=True)
class Links:
    """B blinks against all M anchors. `ranges_m = model + start + noise + excess path`.

    The tracker takes another `model` object for a new calibration, so a method keeps its own
    until the calibration changes.
    """

    ranges_m: Floats  # (B, M) NaN where there is no usable stamp
    noise_m2: Floats  # (B, M)
    model: RangeModel
    offsets_m2: Floats  # (M, M) covariance of the errors of the clocks and of the model
    systematic_m2: Floats  # (M, M) of the errors that the next blinks repeat, but not the model's
    corrections_m: Floats  # (M,) the sum of what calibrations have taken off the ranges
    link_model: LinkModel  # with the learned shares and persistence; `noise_m2` gives the noise

    @classmethod
    def none(cls, blink_count: int, model: RangeModel) -> Links:
        """With no usable link, and the priors for a link model."""
        count = model.anchor_count
        shape = blink_count, count
        unheard = np.full(shape, np.nan), np.ones(shape)
        offsets_m2, systematic_m2 = np.zeros((2, count, count))
        link_model = priors.link_model(noise_m=1.0)
        return cls(*unheard, model, offsets_m2, systematic_m2, np.zeros(count), link_model)

    def widen(self, variance_m2: float) -> None:
        """Adds an independent systematic error to each range."""
        if variance_m2:
            self.systematic_m2 = self.systematic_m2 + variance_m2 * np.eye(len(self.systematic_m2))
