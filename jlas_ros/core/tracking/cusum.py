"""The hypothesis that a filter has diverged: a CUSUM test against another, on the same links.

evidence = max(evidence + log p(links | other) - log p(links | own) - drift, 0)
"""

from __future__ import annotations

import math

import numpy as np

from jlas_ros._kernel.tracking import Outcome
from jlas_ros.core.arrays import Floats
from jlas_ros.core.integrity import odds
from jlas_ros.core.model import priors

# In nats. The other filter must gain more at each blink than errors of the link model can give it.
_DRIFT = 1.0
_TEMPERATURE = odds.TEMPERATURE / 2  # the drift does the rest


class Cusum:
    def __init__(self) -> None:
        self.evidence = 0.0
        self._separation_m: Floats = np.zeros(3)

    def rejects(self, own: Outcome, other: Outcome) -> bool:
        """Takes in one blink. A rejection starts the test again."""
        gain = other.log_likelihood - own.log_likelihood - _DRIFT
        self.evidence = max(self.evidence + gain, 0.0)
        if rejected := odds.is_believed(self._log_odds()):
            self.evidence = 0.0
        elif self.evidence:
            self._separation_m = other.position - own.position
        return rejected

    def covariances_m2(self) -> list[Floats]:
        """One (3, 3) term or none, which covers the other filter."""
        if not self.evidence:
            return []
        gap_m = self._separation_m
        return [odds.covered_share(self._log_odds()) * gap_m[:, None] * gap_m]

    def _log_odds(self) -> float:
        return math.log(priors.SLIP_CHANCE) + self.evidence / _TEMPERATURE
