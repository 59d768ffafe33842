"""Which of a blink's links are blocked, given where the tag is expected: a beam search.

Link by link, each hypothesis splits in two: the link is clear, and updates the place, or it is
faulty, and does not. The likeliest few go on. The unknowns are x, y, z and the blink's start.
A faulty link is late, as a blocked one is, or now and then early.

A blockage tends to keep its delay. Without that, a wrong place at which one more link fits would
gain on the right one at each blink, until it had outweighed any wheels.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.links import Links

# What is expected of a link: its chances of being late and early, the chance that it is late by
# the same delay as before, and that delay.
LATE, EARLY, STEADY, DELAY = range(4)
_EARLY_SHARE = 1e-3  # of links: their clock's level is wrong, or their stamp is
_STEADY_SHARE = 0.7  # of the blockages that last
_DELAY_SCATTER = 0.1  # of a delay, from one blink to the next
_START_STD_M = 3.0  # about its first guess; far over what the links leave of it
_STRAY_DENSITY = 1e-5  # per metre, of a range that nothing explains
_LOGISTIC_SLOPE = 1.7  # with it, a logistic curve is within 0.01 of the Gaussian's integral


@dataclass(slots=True)
class Innovations:
    """N blinks' M links, as each of H hypotheses expected them."""

    excess_m: Floats  # (N, H, M) over the range from the expected place
    slopes: Floats  # (N, H, M, 4)
    variances_m2: Floats  # (N, M)
    faults: Floats  # (N, M, 4) before this blink; see LATE, EARLY, STEADY and DELAY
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
    faults: Floats  # (N, M, 4)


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
    priors = np.log((1 - links.faults[..., :STEADY].sum(axis=2)) / np.sqrt(2 * np.pi))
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

    # A faulty link was judged before the later ones had their say, so it is judged again: with
    # its last delay for the weights, and without for the score, or any place would bear itself out.
    slopes, faulty = links.slopes[rows, parents], links.usable[:, None] & ~clear
    residuals_m = links.excess_m[rows, parents] - (slopes @ shifts_m[..., None])[..., 0]
    variances_m2 = ((slopes @ covariances_m2) * slopes).sum(axis=3) + links.variances_m2[:, None]
    steady = np.array([1, 0])[:, None, None, None, None]
    faults = links.faults[:, None] * np.where(np.arange(4) == STEADY, steady, 1)
    if_faulty = _faulty(residuals_m, variances_m2, faults, links.delay_m)
    scores = scores - guesses + (if_faulty * faulty).sum(axis=3)
    top = scores.max(axis=2, keepdims=True)
    densities = np.exp(scores - top)
    totals = densities.sum(axis=2, keepdims=True)
    weights, score = densities[0] / totals[0], (top + np.log(totals))[1, :, 0]

    late = weights[..., None] * (faulty & (residuals_m > 0))
    faults = np.empty(links.faults.shape)
    faults[..., LATE] = faults[..., STEADY] = late.sum(axis=1)
    faults[..., EARLY] = (weights[:, None] @ faulty)[:, 0] - faults[..., LATE]
    faults[..., DELAY] = (late * residuals_m).sum(axis=1) / (faults[..., LATE] + 1e-12)
    faults = np.where(links.usable[..., None], faults, links.faults)
    return Explanations(parents, shifts_m, covariances_m2, clear, weights, score, faults)


def expected_faults(last: Floats, links: Links) -> Floats:
    """(N, M, 4) from those of the last blinks, in which NaN stands for a first one."""
    usual = np.array([links.blocked_share, _EARLY_SHARE, 0.0, 0.0])
    kept = [*links.persistence * np.array([1, 1, _STEADY_SHARE]), 1.0]
    return usual + np.where(np.isnan(last), 0.0, last - usual) * kept


def _faulty(residuals_m: Floats, variances_m2: Floats, faults: Floats, delay_m: float) -> Floats:
    """The log density of a faulty link: a blurred exponential on each side, and the last delay."""
    stds_m = np.sqrt(variances_m2)
    late = (1 + np.tanh(residuals_m / stds_m * (_LOGISTIC_SLOPE / 2))) / 2
    early, steady, last_m = faults[..., EARLY], faults[..., STEADY], faults[..., DELAY]
    chances, reach_m = early + late * (faults[..., LATE] - steady - early), delay_m + stds_m
    anew = chances * np.exp(np.abs(residuals_m) / -reach_m) / reach_m
    change_m2 = 2 * variances_m2 + (_DELAY_SCATTER * last_m) ** 2
    again = np.exp((residuals_m - last_m) ** 2 / change_m2 / -2) / np.sqrt(2 * np.pi * change_m2)
    return np.asarray(np.log(anew + late * steady * again + _STRAY_DENSITY))
