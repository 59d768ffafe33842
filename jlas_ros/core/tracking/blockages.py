"""Which of a blink's links are blocked, given where the tag is expected: a beam search.

Link by link, each hypothesis splits in two: the link is clear, and updates the place, or it is
faulty, and does not. The likeliest few go on. The unknowns are x, y, z and the blink's start.
A faulty link is late, as a blocked one is, or now and then early.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask

_START_STD_M = 3.0  # about its first guess; far over what the links leave of it
_STRAY_DENSITY = 1e-5  # per metre, of a range that nothing explains
_LOGISTIC_SLOPE = 1.7  # with it, a logistic curve is within 0.01 of the Gaussian's integral


@dataclass(slots=True)
class Innovations:
    """N blinks' M links, as each of H hypotheses expected them."""

    excess_m: Floats  # (N, H, M) over the range from the expected place
    slopes: Floats  # (N, H, M, 4)
    variances_m2: Floats  # (N, M)
    faults: Floats  # (N, M, 2) the chances of being late and early, before this blink
    usable: Mask  # (N, M)
    delay_m: float


@dataclass(slots=True)
class Explanations:
    """(N, H) hypotheses after the blink."""

    parents: Ints
    shifts_m: Floats  # (N, H, 4) from the parent's place
    covariances_m2: Floats  # (N, H, 4, 4)
    clear: Mask  # (N, H, M)
    weights: Floats  # they add up to 1
    scores: Floats  # (N,) the log density of the links
    faults: Floats  # (N, M, 2)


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
    priors = np.log((1 - links.faults.sum(axis=2)) / np.sqrt(2 * np.pi))
    priors[~links.usable] = -np.inf
    for link in order.T[: heard.max(), :, None]:
        slopes, usable = links.slopes[rows, parents, link], links.usable[rows, link]
        pulls_m2 = (covariances_m2 @ slopes[..., None])[..., 0]
        variances_m2 = (pulls_m2 * slopes).sum(axis=2) + links.variances_m2[rows, link]
        residuals_m = links.excess_m[rows, parents, link] - (shifts_m * slopes).sum(axis=2)
        if_clear = priors[rows, link] - (residuals_m**2 / variances_m2 + np.log(variances_m2)) / 2
        if_faulty = _faulty(residuals_m, variances_m2, links.faults[rows, link], links.delay_m)
        if_faulty *= usable

        both = np.concatenate([scores + if_clear, scores + if_faulty], axis=1)
        best = (-both).argsort(axis=1)[:, :width]
        scores, is_clear, kept = both[rows, best], best < width, (rows, best % width)
        guesses = guesses[kept] + if_faulty[kept] * ~is_clear
        parents, clear, pulls_m2 = parents[kept], clear[kept], pulls_m2[kept]
        clear[rows[:, 0], :, link[:, 0]] = is_clear
        gains = pulls_m2 * (is_clear / variances_m2[kept])[..., None]
        shifts_m = shifts_m[kept] + gains * residuals_m[kept][..., None]
        covariances_m2 = covariances_m2[kept] - gains[..., None] * pulls_m2[..., None, :]

    # A faulty link was judged before the later ones had their say, so it is judged again.
    slopes, faulty = links.slopes[rows, parents], links.usable[:, None] & ~clear
    residuals_m = links.excess_m[rows, parents] - (slopes @ shifts_m[..., None])[..., 0]
    variances_m2 = ((slopes @ covariances_m2) * slopes).sum(axis=3) + links.variances_m2[:, None]
    if_faulty = _faulty(residuals_m, variances_m2, links.faults[:, None], links.delay_m)
    scores = scores - guesses + (if_faulty * faulty).sum(axis=2)

    top = scores.max(axis=1, keepdims=True)
    weights = np.exp(scores - top)
    total = weights.sum(axis=1, keepdims=True)
    weights /= total
    late, early = (
        weights[:, None] @ (faulty & side) for side in (residuals_m > 0, residuals_m < 0)
    )
    faults = np.where(links.usable[..., None], np.stack([late[:, 0], early[:, 0]], 2), links.faults)
    scores = (top + np.log(total))[:, 0]
    return Explanations(parents, shifts_m, covariances_m2, clear, weights, scores, faults)


def _faulty(residuals_m: Floats, variances_m2: Floats, faults: Floats, delay_m: float) -> Floats:
    """The log density of a faulty link: an exponential on each side, blurred by the Gaussian."""
    stds_m = np.sqrt(variances_m2)
    late = (1 + np.tanh(residuals_m / stds_m * (_LOGISTIC_SLOPE / 2))) / 2
    chances, reach_m = faults[..., 1] + late * (faults[..., 0] - faults[..., 1]), delay_m + stds_m
    density = chances * np.exp(np.abs(residuals_m) / -reach_m) / reach_m
    return np.asarray(np.log(density + _STRAY_DENSITY))
