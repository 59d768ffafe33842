"""Finds each blink's state and its blocked links, given the clocks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.locate.link_errors import visible_variances_m2
from jlas_ros.core.locate.pseudoranges import (
    UNHEARD_M2,
    Pseudoranges,
    position_variances_m2,
    squared_gaps_m2,
)
from jlas_ros.core.locate.rivals import best_of_rivals, coincidence_m2
from jlas_ros.core.locate.robust_fit import Fit, refine
from jlas_ros.core.locate.transmitters import Hints
from jlas_ros.core.model.link_model import LinkModel
from jlas_ros.core.slices import Sliced, finished

_SURE_SPARE_LINKS = 3
_TIGHT_HINT_M2 = 0.25**2  # a hint this good checks a fix as one more link would
_VOUCHING_HINT_M2 = 1.0**2  # and one this good can stand in for all spare links
_WIDEST_HINT_M2 = 2.0**2  # past it, the slopes at the hint say little of those at the tag
_WIDEST_RIVALS_M2 = 2.0**2  # past it, a pose is a guess
_MAJORITY = 0.55  # of the links: no other place can then have as many
# The other links must predict each one to twice its own noise, or two blocked ones could hide each
# other. Each link over those needed makes that less likely, and doubles the variance allowed.
_WIDEST_CHECKS = np.array([0.0, 4.0, 8.0, 16.0])  # by that surplus, from one too few
_GATE_SIGMAS, _VOUCHING_SIGMAS = 3.0, 2.0
_MOST_CELLS = 1 << 20  # of one array in a search
# The costs in links: of a call, of each blink, and of each of its columns.
_FOLLOWING, _SEARCHING = (1500.0, 25.0, 1.2), (7000.0, 450.0, 15.0)


@dataclass(slots=True)
class Located:
    fit: Fit
    sound: Mask  # (B,) the fix means something, if only with the last fix to go by
    agreeing: Mask  # (B,) enough links agree for that without it
    certain: Mask  # (B,) and no other place fits nearly as well, but for a mirror image
    early: Mask  # (B, M) links that came too soon
    rivals_m2: Floats  # (B, 3, 3) covers the other places that fit nearly as well
    doubts_m2: Floats  # (B,) along each axis, for links that may agree by chance


@dataclass(slots=True)
class Locator:
    """Locates blinks that have more links than unknown coordinates."""

    model: LinkModel
    clocks_m2: Floats  # (M, M) covariance of the offsets that were taken off the ranges
    mirrored: bool  # the anchors lie so flat that a fix may have a mirror image

    def locate(self, blinks: Pseudoranges, hints: Hints, noise_m2: Floats) -> Located:
        """`noise_m2`, (B, M), is each link's variance apart from the offsets'."""
        batch = max(_MOST_CELLS // (200 * blinks.heard.shape[1]), 1)
        return finished(self.locating(blinks, hints, noise_m2, batch))

    def locating(
        self, blinks: Pseudoranges, hints: Hints, noise_m2: Floats, batch: int
    ) -> Sliced[Located]:
        """The same in slices, each of which searches for at most `batch` blinks."""
        noise_m2 = np.where(blinks.heard, noise_m2, UNHEARD_M2)
        fit, sure = self._follow(blinks, hints, noise_m2)
        yield _cost(_FOLLOWING, *noise_m2.shape)
        rivals_m2 = np.zeros((len(sure), 3, 3))
        if np.count_nonzero(sure) == len(sure) and not self.mirrored:
            return Located(fit, sure, sure, sure, fit.early(), rivals_m2, np.zeros(len(sure)))
        for rows in _batches(~sure | self.mirrored, blinks.dimensions, batch):
            given = blinks.take(rows), hints.take(rows), noise_m2[rows], self.clocks_m2, self.model
            found, rivals_m2[rows] = best_of_rivals(*given, fit.states[rows])
            fit.put(rows, found)
            yield _cost(_SEARCHING, *found.clear.shape)
        return self._judge(blinks, hints, fit, rivals_m2, sure)

    def _follow(self, blinks: Pseudoranges, hints: Hints, noise_m2: Floats) -> tuple[Fit, Mask]:
        """The fit from each tag's last fix, and whether it is too good to need a search."""
        slack_m2 = np.minimum(hints.variances_m2, _WIDEST_HINT_M2)[:, None]
        states = blinks.start_at(hints.positions)
        variances_m2 = noise_m2 + visible_variances_m2(
            blinks, states, noise_m2, self.clocks_m2, self.model.noise_m
        )
        # Short blockages hide in the slack, and take another step to show.
        coarse = 100 * slack_m2.max() > self.model.delay_m**2
        slacks_m2 = (slack_m2, slack_m2 / 16) if coarse else (slack_m2,)
        fit = refine(blinks, states, variances_m2, self.model, slacks_m2)

        moved_m2 = squared_gaps_m2(fit.states[:, :3], hints.positions)
        expected = hints.steady() & (hints.variances_m2 < _WIDEST_HINT_M2)
        expected &= moved_m2 < _GATE_SIGMAS**2 * hints.variances_m2
        clear = (fit.clear > 0.5).sum(axis=1)
        needed = blinks.dimensions + _SURE_SPARE_LINKS - (hints.variances_m2 < _TIGHT_HINT_M2)
        widest_m2 = _WIDEST_CHECKS.take(clear - needed, mode="clip")[:, None] * variances_m2
        doubtful = fit.early() | (fit.left_out_m2 * fit.clear > widest_m2)
        return fit, expected & (clear > _MAJORITY * blinks.links) & ~doubtful.any(axis=1)

    def _judge(
        self, blinks: Pseudoranges, hints: Hints, fit: Fit, rivals_m2: Floats, sure: Mask
    ) -> Located:
        clear, early, dimensions = (fit.clear > 0.5).sum(axis=1), fit.early(), blinks.dimensions
        # The more links there are to choose from, the more of them agree by chance.
        spare = blinks.links - dimensions - 1
        needed = dimensions + 1 + (spare + 4) // 5 + (spare > 3)
        agreeing = (clear >= needed) & (4 * early.sum(axis=1) < clear)
        # The last fix can vouch for fewer links, as long as those that were rejected came late.
        moved_m2 = squared_gaps_m2(fit.states[:, :3], hints.positions)
        slack_m2 = hints.variances_m2 + position_variances_m2(fit.covariances)
        vouched = (clear > dimensions) & ~early.any(axis=1) & hints.steady()
        vouched &= (slack_m2 < _VOUCHING_HINT_M2) & (moved_m2 < _VOUCHING_SIGMAS**2 * slack_m2)

        spreads_m2 = rivals_m2.trace(axis1=1, axis2=2) * (not self.mirrored)
        sound = (agreeing | vouched) & (spreads_m2 < _WIDEST_RIVALS_M2)
        certain = agreeing & (spreads_m2 < 0.01 + (_GATE_SIGMAS * self.model.noise_m) ** 2)
        # Blockages last, so a doubt passes on to the next blinks, and fades as the tag moves on.
        doubts_m2 = coincidence_m2(blinks, hints, fit, clear, moved_m2, slack_m2)
        doubts_m2 = np.maximum(doubts_m2, spreads_m2 / 2 - _TIGHT_HINT_M2)
        doubts_m2 = np.maximum(doubts_m2, hints.doubts_m2) * ~sure
        return Located(fit, sound, agreeing, certain, early, rivals_m2, doubts_m2)


def _cost(factors: tuple[float, float, float], blinks: int, columns: int) -> float:
    return factors[0] + blinks * (factors[1] + columns * factors[2])


def _batches(wanted: Mask, dimensions: Ints, size: int) -> list[Ints]:
    """The wanted rows of tags, in groups of one dimension and of bounded size."""
    groups = ((wanted & (dimensions == count)).nonzero()[0] for count in (2, 3))
    return [rows[first : first + size] for rows in groups for first in range(0, len(rows), size)]
