"""Proposes to swap two anchors that misfit, in the file's order or in a better one.

One swap after another leads to any order.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations, islice

import numpy as np

from jlas_ros.core.integrity.alternative_sites import Hypothesis, reordered, swapped
from jlas_ros.core.integrity.trial import Outcome
from jlas_ros.core.site import Site

MANY_ANCHORS = 11  # so many fix a tag well with two of them wrong, and those two then stand out
_MOST_SWAPS = 14  # in one round: half of those of eight anchors
_GOOD_FITS = 3  # of the file, which end the search
_ROUNDS, _ROUNDS_ON_A_TRAIL = 6, 40


class SwapSearch:
    def __init__(self, site: Site, hypotheses: Iterable[Hypothesis]) -> None:
        self._site = site
        self._listed = tuple(range(len(site.anchors)))
        self._tried = {
            self._listed,
            *(tuple(order) for each in hypotheses for order in each.orders),
        }
        self._rounds = self._good_fits = 0

    def end(self) -> None:
        self._good_fits = _GOOD_FITS + 1

    def propose(
        self, plain: Outcome, outcomes: dict[Hypothesis, Outcome], on_a_trail: bool
    ) -> list[Hypothesis]:
        """It goes on for longer `on_a_trail`: while some hypothesis is likelier than the file."""
        best = max(
            outcomes, key=lambda hypothesis: hypothesis.log_odds + outcomes[hypothesis].score
        )
        beaten, well = best.log_odds + outcomes[best].score > plain.score, plain.fits_well()
        self._rounds += 1
        self._good_fits += well and not beaten and not on_a_trail
        if (
            self._rounds > (_ROUNDS_ON_A_TRAIL if on_a_trail else _ROUNDS)
            or self._good_fits > _GOOD_FITS
            or (well and len(self._listed) >= MANY_ANCHORS)
            or (beaten and best.unit)
        ):
            return []
        hypotheses = self._swaps_in(self._listed, plain, 1)
        return hypotheses + (self._swaps_in(best.orders[0], outcomes[best], 2) if beaten else [])

    def _swaps_in(self, order: Sequence[int], outcome: Outcome, mistakes: int) -> list[Hypothesis]:
        orders = (tuple(swapped(order, *pair)) for pair in _suspect_pairs(outcome))
        new = list(islice((o for o in orders if o not in self._tried), _MOST_SWAPS // mistakes))
        self._tried = self._tried | set(new)  # not in place, since a copy shares it
        return [reordered(self._site, [each], mistakes) for each in new]


def _suspect_pairs(outcome: Outcome) -> list[tuple[int, int]]:
    """The worst first. Among few anchors a wrong fit shifts the blame, so one may seem to fit."""
    shares, heard = outcome.misfit_shares(), np.flatnonzero(outcome.heard.any(axis=0)).tolist()
    blamed = min if len(heard) >= MANY_ANCHORS else max
    pairs = [pair for pair in combinations(heard, 2) if blamed(shares[list(pair)]) >= 0.5]
    return sorted(pairs, key=lambda pair: -shares[list(pair)].sum())
