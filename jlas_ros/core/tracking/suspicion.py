"""Whether a filter has gone wrong: a CUSUM test of it against a rival, on the same links."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.tracking.sighting import Sighting

# In nats. Blockages last, and so may one that fits a wrong place by chance. So a rival must do
# better at each blink than one more clear link is worth.
_ONE_LINK = 3.0
_PROOF = 24.0
_NO_DOUBT_M2 = np.zeros((3, 3))


class Suspicion:
    def __init__(self) -> None:
        self.evidence = 0.0
        self._way_m: Floats = np.zeros(3)  # to the rival's place

    def proves(self, own: Sighting, rival: Sighting) -> bool:
        self.evidence = max(self.evidence + rival.score - own.score - _ONE_LINK, 0.0)
        self._way_m = rival.place - own.place
        if proven := self.evidence > _PROOF:
            self.evidence = 0.0
        return proven

    def doubt_m2(self) -> Floats:
        """(3, 3) reaches the rival's place by half of the proof."""
        if not self.evidence:
            return _NO_DOUBT_M2
        way_m = self._way_m * min(2 * self.evidence / _PROOF, 1.0)
        return np.outer(way_m, way_m)
