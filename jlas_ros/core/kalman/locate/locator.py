"""Finds each blink's state and its blocked links, given the clocks."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.kalman.locate.candidates import candidate_states
from jlas_ros.core.kalman.locate.link_errors import visible_variances_m2
from jlas_ros.core.kalman.locate.link_model import LinkModel
from jlas_ros.core.kalman.locate.pseudoranges import UNHEARD_M2, Pseudoranges
from jlas_ros.core.kalman.locate.robust_fit import Fit, refine
from jlas_ros.core.kalman.locate.transmitters import Hints

_FINALISTS = 5
_SURE_SPARE_LINKS = 3
_TIGHT_HINT_M2 = 0.25**2  # a hint this good checks a fix as one more link would
_WIDEST_HINT_M2 = 2.0**2  # past it, the slopes at the hint say little of those at the tag
_VOUCHING_M2 = 1.0
# A blocked link fits a given wrong place if its detour falls within this window, of that span.
_WINDOW_SIGMAS, _DETOURS_M = 2.5, 6.0
_ROOM_M2 = 6.0**2  # a hint this wide is no better than none
_LEAST_JUMP_CHANCE = 0.01
_WIDEST_RIVALS_M2 = 2.0**2
_MAJORITY = 0.55  # of the links: no other place can then have as many
_GATE_SIGMAS = 3.0
_STEADY_JUMP_CHANCE = 0.3  # a tag passes it with its second jump in a few blinks
_RIVAL_CAUTION = 20.0  # a rival with a chance of 1 in 500 still lies within 5 sigma
_MOST_CELLS = 1 << 20  # of one array in a search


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
        noise_m2 = np.where(blinks.heard, noise_m2, UNHEARD_M2)
        dimensions, links = blinks.dimensions, blinks.links
        slack_m2 = np.minimum(hints.variances_m2, _WIDEST_HINT_M2)[:, None]
        states = blinks.start_at(hints.positions)
        variances_m2 = noise_m2 + visible_variances_m2(
            blinks, states, noise_m2, self.clocks_m2, self.model.noise_m
        )
        # Short blockages hide in the slack, and take another step to show.
        coarse = 100 * slack_m2.max() > self.model.delay_m**2
        slacks_m2 = (slack_m2, slack_m2 / 16) if coarse else (slack_m2,)
        fit = refine(blinks, states, variances_m2, self.model, slacks_m2)

        clear, early = (fit.clear > 0.5).sum(axis=1), fit.early()
        moved_m2 = ((fit.states[:, :3] - hints.positions) ** 2).sum(axis=1)
        sure = _needs_no_search(blinks, hints, clear, moved_m2) & ~early.any(axis=1)
        rivals_m2 = np.zeros((len(links), 3, 3))
        if sure.all() and not self.mirrored:
            return Located(
                fit,
                sure,
                sure,
                sure,
                early,
                rivals_m2,
                hints.doubts_m2 * (clear <= dimensions + _SURE_SPARE_LINKS),
            )

        for rows in _batches(~sure | self.mirrored, dimensions, blinks.heard.shape[1]):
            found, rivals_m2[rows] = self._search(
                blinks.take(rows), hints.take(rows), noise_m2[rows], fit.states[rows]
            )
            fit.put(rows, found)
        clear, early = (fit.clear > 0.5).sum(axis=1), fit.early()
        # The more links there are to choose from, the more of them agree by chance.
        spare = links - dimensions - 1
        needed = dimensions + 1 + (spare + 4) // 5 + (spare > 3)
        agreeing = (clear >= needed) & (4 * early.sum(axis=1) < clear)
        # The last fix can vouch for fewer links, as long as those that were rejected came late.
        moved_m2 = ((fit.states[:, :3] - hints.positions) ** 2).sum(axis=1)
        slack_m2 = hints.variances_m2 + np.einsum("bii->b", fit.covariances[:, :3, :3])
        followed = (clear > dimensions) & ~early.any(axis=1) & (moved_m2 < 4 * slack_m2)
        followed &= (slack_m2 < _VOUCHING_M2) & (hints.jump_chances < _STEADY_JUMP_CHANCE)
        sound = (agreeing | followed) & (
            self.mirrored | (rivals_m2.trace(axis1=1, axis2=2) < _WIDEST_RIVALS_M2)
        )
        doubts_m2 = _coincidence_m2(blinks, hints, fit, clear)
        alone = rivals_m2.trace(axis1=1, axis2=2) < 0.01 + 9 * self.model.noise_m**2
        alone |= self.mirrored
        return Located(fit, sound, agreeing, agreeing & alone, early, rivals_m2, doubts_m2)

    def _search(
        self, blinks: Pseudoranges, hints: Hints, noise_m2: Floats, followed: Floats
    ) -> tuple[Fit, Floats]:
        """The likeliest of several distinct fixes, and the spread of its rivals."""
        count, each = len(followed), _FINALISTS + 1
        slack_m2 = 4 * self.model.noise_m**2 + 0.01
        finalists = self._finalists(blinks, hints, noise_m2 + self.clocks_m2.diagonal() + slack_m2)
        starts = np.concatenate([followed[:, None], finalists], axis=1).reshape(-1, 4)
        owners = np.repeat(np.arange(count), each)
        copies, noise_m2 = blinks.take(owners), noise_m2[owners]
        variances_m2 = noise_m2 + visible_variances_m2(
            copies, starts, noise_m2, self.clocks_m2, self.model.noise_m
        )
        slacks_m2 = (2 * slack_m2, slack_m2, slack_m2 / 4, 0.0)
        fits = refine(copies, starts, variances_m2, self.model, slacks_m2)

        densities = self.model.log_density(fits.residuals_m, variances_m2, copies.odds)
        scores = (densities * copies.heard).sum(axis=1)
        scores += 0.5 * np.linalg.slogdet(fits.covariances)[1]
        scores += _log_prior(copies, hints.take(owners), fits)
        scores = scores.reshape(count, each)
        best = fits.take(np.arange(count) * each + scores.argmax(axis=1))
        chances = np.exp(scores - scores.max(axis=1, keepdims=True))
        ways = fits.states.reshape(count, each, 4)[:, :, :3] - best.states[:, None, :3]
        cover = np.minimum(_RIVAL_CAUTION * chances, 0.5)
        return best, (ways * cover[:, :, None]).transpose(0, 2, 1) @ ways

    def _finalists(self, blinks: Pseudoranges, hints: Hints, variances_m2: Floats) -> Floats:
        """(B, F, 4) the candidates that explain the links best, no two of them close together."""
        states = candidate_states(blinks, int(blinks.dimensions[0]))
        rows = np.arange(len(states))
        links = np.argsort(~blinks.heard, axis=1)[:, : blinks.links.max()]
        picked = rows[:, None, None], links[:, None]
        squares_m2 = sum(
            (states[:, :, axis, None] - blinks.anchors[axis, links][:, None]) ** 2
            for axis in range(3)
        )
        residuals_m = blinks.ranges_m[picked] - np.sqrt(squares_m2) - states[:, :, 3:]
        # A truncated square stands in for the mixture, at a fraction of its cost.
        ceilings = np.where(residuals_m > 0, 9.0, 20.0)
        costs = np.minimum(residuals_m**2 / variances_m2[picked], ceilings).sum(axis=2)
        moves_m2 = ((states[:, :, :3] - hints.positions[:, None]) ** 2).sum(axis=2)
        steady = (hints.jump_chances < _STEADY_JUMP_CHANCE)[:, None]
        costs += np.minimum(moves_m2 / (hints.variances_m2[:, None] + 0.1), 12.0) * steady
        apart_m2 = 25 * self.model.noise_m**2 + 0.1
        finalists = np.empty((len(states), _FINALISTS, 4))
        for rank in range(_FINALISTS):
            finalists[:, rank] = chosen = states[rows, costs.argmin(axis=1)]
            costs += 1e6 * (((states - chosen[:, None])[:, :, :3] ** 2).sum(axis=2) < apart_m2)
        return finalists


def _needs_no_search(blinks: Pseudoranges, hints: Hints, clear: Ints, moved_m2: Floats) -> Mask:
    """(B,) the fix is where a steady tag was expected, and too many links agree for chance."""
    spare = _SURE_SPARE_LINKS - (hints.variances_m2 < _TIGHT_HINT_M2)
    return (
        (clear > np.maximum(blinks.dimensions + spare, _MAJORITY * blinks.links))
        & (moved_m2 < _GATE_SIGMAS**2 * hints.variances_m2)
        & (hints.variances_m2 < _WIDEST_HINT_M2)
        & (hints.jump_chances < _STEADY_JUMP_CHANCE)
    )


def _coincidence_m2(blinks: Pseudoranges, hints: Hints, fit: Fit, clear: Ints) -> Floats:
    """(B,) covers the tag's being elsewhere, with blocked links that agree on this place by chance.

    Blockages last, so the doubt passes on to the next blinks, and only fades as the tag moves on.
    """
    moved_m2 = ((fit.states[:, :3] - hints.positions) ** 2).sum(axis=1)
    slack_m2 = hints.variances_m2 + np.einsum("bii->b", fit.covariances[:, :3, :3])
    jumps = np.clip(hints.jump_chances, _LEAST_JUMP_CHANCE, 1.0)
    near = (1 - jumps) * np.exp(-0.5 * moved_m2 / slack_m2)
    odds = (1 - jumps) / (near + jumps * np.minimum(slack_m2 / _ROOM_M2, 1.0))
    spare = np.maximum(clear - blinks.dimensions - 1, 1)
    # It takes two blocked links, and after a blink that fitted nowhere one is known to be.
    widths_m = np.sqrt(np.where(blinks.heard, fit.left_out_m2, np.inf).min(axis=1))
    chances = odds * np.clip(_WINDOW_SIGMAS * widths_m / _DETOURS_M, 0.03, 0.5) ** (
        spare + ~hints.missed
    )
    elsewhere_m2 = np.minimum(moved_m2 + hints.variances_m2 * hints.missed, _ROOM_M2)
    fresh_m2 = np.minimum(_RIVAL_CAUTION * chances, 0.5) * np.maximum(elsewhere_m2 - 1.0, 0.0) / 2
    return np.maximum(fresh_m2, hints.doubts_m2 * (spare < _SURE_SPARE_LINKS))


def _log_prior(blinks: Pseudoranges, hints: Hints, fit: Fit) -> Floats:
    """(B,) a tag is near its last place, or else anywhere, and then most likely by the anchors."""
    dimensions, positions = blinks.dimensions, fit.states[:, :3]
    variances_m2 = hints.variances_m2 + np.einsum("bii->b", fit.covariances[:, :3, :3]) + 0.01
    near = np.exp(-0.5 * ((positions - hints.positions) ** 2).sum(axis=1) / variances_m2)
    near /= (2 * math.pi * variances_m2) ** (dimensions / 2)
    low, high = blinks.anchors.min(axis=1), blinks.anchors.max(axis=1)
    size_m = max((high - low).max(), 3.0)
    outside_m2 = ((positions - np.clip(positions, low, high))[:, :2] ** 2).sum(axis=1)
    # Of a fix and its mirror image, the one under the anchors is the better bet.
    anywhere = np.where(positions[:, 2] > high[2], 0.5, 1.0) / size_m**dimensions
    anywhere /= 1 + 25 * outside_m2 / size_m**2
    jumps = np.clip(hints.jump_chances, 0.01, 0.99)
    return np.log((1 - jumps) * near + jumps * anywhere)


def _batches(wanted: Mask, dimensions: Ints, anchor_count: int) -> list[Ints]:
    """The wanted rows of tags, in groups of one dimension and of bounded size."""
    size = max(_MOST_CELLS // (200 * anchor_count), 1)
    groups = (np.flatnonzero(wanted & (dimensions == count)) for count in (2, 3))
    return [rows[first : first + size] for rows in groups for first in range(0, len(rows), size)]
