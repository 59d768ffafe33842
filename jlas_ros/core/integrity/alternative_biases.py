"""The solutions that a search found nearly as good as its best.

The next search may miss them, so they are handed on: the closest as a start, and their doubt fades.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.adjust.adjustment import Adjustment
from jlas_ros.core.adjust.starts import BASIN_M, restarted, with_own_delay
from jlas_ros.core.arrays import Floats
from jlas_ros.core.locate.rivals import RIVAL_CAUTION

_TEMPERATURE = 2.0  # a shadow spans several places, which the scores count one by one
_OUT_OF_THE_RUNNING = 12.0  # in log-likelihood: three more links that need a blockage
_FADING = 0.25  # of a variance, from one fit to the next


@dataclass(frozen=True)
class RivalLevels:
    found_m2: Floats | float = 0.0  # (M, M) covers those of the latest search
    faded_m2: Floats | float = 0.0  # and what is left of the earlier ones
    runner_up: tuple[Floats, Floats] | None = None  # its (M,) levels and (3,) tags, less the best's

    def after(self, finalists: Adjustment) -> RivalLevels:
        scores, tags = finalists.scores(), ~finalists.problem.fixed
        best, levels_m = scores.argmax(), finalists.values[:, finalists.unknowns.levels]
        ways_m, leads = levels_m - levels_m[best], scores[best] - scores
        chances = np.minimum(RIVAL_CAUTION * np.exp(-leads / _TEMPERATURE), 1.0)
        doubts_m2 = ways_m.T * chances / 4 @ ways_m, _FADING * (self.found_m2 + self.faded_m2)
        if finalists.problem.spare_links.max() < 2:  # there are always rivals; see `missed_m2`
            return RivalLevels(doubts_m2[0])
        leads[np.ptp(ways_m, axis=1) < BASIN_M] = np.inf
        if leads.min() > _OUT_OF_THE_RUNNING:
            return RivalLevels(*doubts_m2)
        second, places = leads.argmin(), finalists.states[:, tags, :3]
        shift_m = np.median(places[second] - places[best], axis=0)
        return RivalLevels(*doubts_m2, (ways_m[second], shift_m))

    def starts(self, present: Adjustment) -> list[Adjustment]:
        if not self.runner_up:
            return []
        start = present.pick([0])
        start.values[:, start.unknowns.levels] += self.runner_up[0]
        start.states[:, ~start.problem.fixed, :3] += self.runner_up[1]
        return [with_own_delay(restarted(start))]
