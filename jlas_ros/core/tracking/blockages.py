"""Which of a blink's links are blocked, given where the tag is expected: a beam search.

Link by link, each hypothesis splits in two: the link is clear, and updates the place, or it is
blocked, and does not. The likeliest few go on. The unknowns are x, y, z and the blink's start.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask

_START_STD_M = 3.0  # about its first guess; far over what the links leave of it
_STRAY_DENSITY = 1e-4  # per metre, of a range that neither kind of link explains
_LOGISTIC_SLOPE = 1.7  # with it, a logistic curve is within 0.01 of the Gaussian's integral


@dataclass(slots=True)
class Innovations:
    """N blinks' L links, as each of H hypotheses expected them."""

    excess_m: Floats  # (N, H, L) over the range from the expected place
    slopes: Floats  # (N, H, L, 4)
    variances_m2: Floats  # (N, L)
    blocked: Floats  # (N, L) the chance, before this blink
    usable: Mask  # (N, L)
    delay_m: float


@dataclass(slots=True)
class Explanations:
    """(N, H) hypotheses after the blink."""

    parents: Ints
    shifts_m: Floats  # (N, H, 4) from the parent's place
    covariances_m2: Floats  # (N, H, 4, 4)
    clear: Mask  # (N, H, L)
    scores: Floats  # the log of the parent's weight times the links' density


def explain(links: Innovations, expected_m2: Floats, log_weights: Floats) -> Explanations:
    """`expected_m2`, (N, H, 3, 3), are the covariances of the expected places."""
    (count, width), rows = log_weights.shape, np.arange(len(log_weights))[:, None]
    parents = np.tile(np.arange(width), (count, 1))
    shifts_m, covariances_m2 = np.zeros((count, width, 4)), np.zeros((count, width, 4, 4))
    covariances_m2[..., :3, :3], covariances_m2[..., 3, 3] = expected_m2, _START_STD_M**2
    clear = np.zeros(links.excess_m.shape, bool)
    scores, guesses = log_weights, np.zeros((count, width))

    # The earliest links are the likeliest to be clear, so they go first and settle the start.
    excess_m = np.where(links.usable, links.excess_m[:, 0], np.inf)
    order, heard = excess_m.argsort(axis=1), links.usable.sum(axis=1)
    shifts_m[..., 3] = links.excess_m[rows, 0, order[rows, heard[:, None] // 3]]
    clear_scores = np.where(links.usable, np.log((1 - links.blocked) / np.sqrt(2 * np.pi)), -np.inf)
    for link in order.T[: heard.max(), :, None]:
        slopes = links.slopes[rows, parents, link]
        pulls_m2 = (covariances_m2 @ slopes[..., None])[..., 0]
        variances_m2 = (pulls_m2 * slopes).sum(axis=2) + links.variances_m2[rows, link]
        residuals_m = links.excess_m[rows, parents, link] - (shifts_m * slopes).sum(axis=2)
        if_clear = clear_scores[rows, link] - (residuals_m**2 / variances_m2) / 2
        if_clear -= np.log(variances_m2) / 2
        if_blocked = _blocked(residuals_m, variances_m2, links.blocked[rows, link], links.delay_m)
        if_blocked *= links.usable[rows, link]

        both = np.concatenate([scores + if_clear, scores + if_blocked], axis=1)
        best = (-both).argsort(axis=1)[:, :width]
        scores, is_clear, kept = both[rows, best], best < width, (rows, best % width)
        guesses = guesses[kept] + if_blocked[kept] * ~is_clear
        parents, clear, pulls_m2 = parents[kept], clear[kept], pulls_m2[kept]
        clear[rows[:, 0], :, link[:, 0]] = is_clear & links.usable[rows, link]
        gains = pulls_m2 * (is_clear / variances_m2[kept])[..., None]
        shifts_m = shifts_m[kept] + gains * residuals_m[kept][..., None]
        covariances_m2 = covariances_m2[kept] - gains[..., None] * pulls_m2[..., None, :]

    # A blocked link was judged before the later ones had their say, so it is judged again.
    slopes = links.slopes[rows, parents]
    residuals_m = links.excess_m[rows, parents] - (slopes @ shifts_m[..., None])[..., 0]
    variances_m2 = ((slopes @ covariances_m2) * slopes).sum(axis=3) + links.variances_m2[:, None]
    late = _blocked(residuals_m, variances_m2, links.blocked[:, None], links.delay_m)
    scores = scores - guesses + (late * (links.usable[:, None] & ~clear)).sum(axis=2)
    return Explanations(parents, shifts_m, covariances_m2, clear, scores)


def _blocked(residuals_m: Floats, variances_m2: Floats, chances: Floats, delay_m: float) -> Floats:
    """The log density of an exponential delay that is blurred by a Gaussian, times its chance."""
    stds_m = np.sqrt(variances_m2)
    late = 1 + np.tanh(residuals_m / stds_m * (_LOGISTIC_SLOPE / 2))
    reach_m = delay_m + stds_m
    density = late * np.exp(np.maximum(residuals_m, 0.0) / -reach_m) * (chances / 2) / reach_m
    return np.asarray(np.log(density + _STRAY_DENSITY))
