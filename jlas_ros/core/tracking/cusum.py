"""Whether a filter has diverged: a CUSUM test of it against another, on the same links.

evidence = max(evidence + log p(links | other) - log p(links | own) - drift, 0)
"""

from __future__ import annotations

import numpy as np

from jlas_ros._kernel.tracking import Outcome
from jlas_ros.core.arrays import Floats

# In nats. The other filter must gain more at each blink than errors of the link model can give it.
_DRIFT = 1.0
_THRESHOLD = 24.0


class Cusum:
    def __init__(self) -> None:
        self.evidence = 0.0
        self._separation_m: Floats = np.zeros(3)

    def rejects(self, own: Outcome, other: Outcome) -> bool:
        """Takes in one blink. A rejection starts the test again."""
        gain = other.log_likelihood - own.log_likelihood - _DRIFT
        self.evidence = max(self.evidence + gain, 0.0)
        if rejected := self.evidence > _THRESHOLD:
            self.evidence = 0.0
        elif self.evidence:
            self._separation_m = other.position - own.position
        return rejected

    def covariances_m2(self) -> list[Floats]:
        """One (3, 3) term or none. From half the threshold on, it reaches the other filter."""
        if not self.evidence:
            return []
        reach_m = self._separation_m * min(2 * self.evidence / _THRESHOLD, 1.0)
        return [reach_m[:, None] * reach_m]
