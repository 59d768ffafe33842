"""The solutions that a search found nearly as good as its best.

The next search may miss them, so they are handed on: the closest as a start, and all as a
covariance that fades.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.adjust.starts import BASIN_M
from jlas_ros.core.arrays import Floats

_TEMPERATURE = 2.0  # an NLoS region spans several positions, which the cost counts one by one
_CAUTION = 20.0  # an alternative with a chance of 1 in 500 still lies within 5 sigma
_OUT_OF_THE_RUNNING = 12.0  # in log-likelihood: three more links that need a blockage
_FADING = 0.25  # of a variance, from one fit to the next


@dataclass(frozen=True)
class AlternativeBiases:
    found_m2: Floats | float = 0.0  # (M, M) covers those of the latest search
    faded_m2: Floats | float = 0.0  # and what is left of the earlier ones
    runner_up: tuple[Floats, Floats] | None = None  # its (M,) biases and (3,) tags, less the best's

    def after(self, finalists: list[Fit]) -> AlternativeBiases:
        """The best comes first."""
        best, tags = finalists[0], finalists[0].rows.tags
        gaps_m = np.array([each.biases_m - best.biases_m for each in finalists])
        leads = np.array([each.cost - best.cost for each in finalists])
        chances = np.minimum(_CAUTION * np.exp(-leads / _TEMPERATURE), 1.0)
        found_m2, faded_m2 = (
            gaps_m.T * chances / 4 @ gaps_m,
            _FADING * (self.found_m2 + self.faded_m2),
        )
        if best.rows.spare_links.max() < 2:  # there are always alternatives; see `missed_m2`
            return AlternativeBiases(found_m2)
        leads[np.ptp(gaps_m, axis=1) < BASIN_M] = np.inf
        if leads.min() > _OUT_OF_THE_RUNNING:
            return AlternativeBiases(found_m2, faded_m2)
        second = leads.argmin()
        shift_m = np.median((finalists[second].positions - best.positions)[tags], axis=0)
        return AlternativeBiases(found_m2, faded_m2, (gaps_m[second], shift_m))

    def starts(self, present: Fit) -> list[Fit]:
        if not self.runner_up:
            return []
        start = present.shifted(present.unknowns.biases, self.runner_up[0])
        return [start.with_positions(present.positions + self.runner_up[1]).aligned()]
