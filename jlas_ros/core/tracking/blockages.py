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

# What is expected of a link: its chances of being late and early, the chance that it is late by
# the same delay as before, and that delay.
LATE, EARLY, STEADY, DELAY = range(4)
_EARLY_SHARE = 1e-3  # of links: their clock's level is wrong, or their stamp is
_STEADY_SHARE = 0.7  # of the blockages that last
_DELAY_SCATTER = 0.1  # of a delay, from one blink to the next
_START_STD_M = 3.0  # about its first guess; far over what the links leave of it
_STRAY_DENSITY = 1e-5  # per metre, of a range that nothing explains
_LOGISTIC_SLOPE = 1.7  # with it, a logistic curve is within 0.01 of the Gaussian's integral
_KEPT_BY_KIND = np.array([1, 1, _STEADY_SHARE, 0])


@dataclass(slots=True)
class Innovations:
    """N blinks' M links, as each of H hypotheses expected them."""

    excess_m: Floats  # (N, H, M) over the range from the expected place
    slopes: Floats  # (4, N, H, M)
    variances_m2: Floats  # (N, M)
    faults: Floats  # (N, M, 4) before this blink; see LATE, EARLY, STEADY and DELAY
    usable: Mask  # (N, M)
    delays_m: Floats  # (N, 1) the mean excess path of a blocked link


@dataclass(slots=True)
class Explanations:
    """(N, H) hypotheses after the blink."""

    parents: Ints  # among all N * H before it
    shifts_m: Floats  # (N, H, 4) from the parent's place
    covariances_m2: Floats  # (N, H, 4, 4)
    clear: Mask  # (N, H, M)
    weights: Floats  # they add up to 1
    scores: Floats  # (N,) the log density of the links
    faults: Floats  # (N, M, 4)


@dataclass(slots=True)
class _Beam:
    """The N * H hypotheses lie along the last axis, where numpy is fastest."""

    parents: Ints  # among all N * H
    moments: Floats  # (5, 4, N * H) the unknowns' covariance, and under it their shift
    clear: Mask  # (N * H, M)
    scores: Floats  # the log weight, with the clear links' densities alone


def explain(links: Innovations, expected_m2: Floats, log_weights: Floats) -> Explanations:
    """`expected_m2`, (N, H, 3, 3), are the covariances of the expected places."""
    shape, terms = log_weights.shape, _fault_terms(links)
    beam = _search(links, terms, expected_m2, log_weights)
    clear = beam.clear.reshape(*shape, -1)

    # A faulty link was judged before the later ones had their say, so it is judged again: with
    # its last delay for the weights, and without for the score, or any place would bear itself out.
    owners, anchors = (links.usable[:, None] & ~clear).reshape(beam.clear.shape).nonzero()
    cells = owners // shape[1] * clear.shape[2] + anchors
    seen = beam.parents.take(owners) * clear.shape[2] + anchors
    _, residuals_m, variances_m2 = _compared(beam.moments.take(owners, axis=2), links, seen)
    variances_m2 += links.variances_m2.take(cells)
    with_delay = terms.reshape(len(terms), -1).take(cells, axis=1)
    without = with_delay.copy()
    without[1] += without[3]
    without[3] = 0.0
    scores = np.empty((2, *shape))
    for own, each in zip(scores.reshape(2, -1), (with_delay, without), strict=True):
        own[:] = beam.scores + np.bincount(
            owners, _faulty(residuals_m, variances_m2, each), own.size
        )
    top = scores.max(axis=2, keepdims=True)
    densities = np.exp(scores - top)
    totals = densities.sum(axis=2, keepdims=True)
    weights, score = densities[0] / totals[0], (top + np.log(totals))[1, :, 0]

    faulty = weights.take(owners)
    late = faulty * (residuals_m > 0)
    faults = np.empty((links.usable.size, 4))
    faults[:, LATE] = faults[:, STEADY] = np.bincount(cells, late, len(faults))
    faults[:, EARLY] = np.bincount(cells, faulty - late, len(faults))
    faults[:, DELAY] = np.bincount(cells, late * residuals_m, len(faults))
    faults[:, DELAY] /= faults[:, LATE] + 1e-12
    faults = np.where(links.usable[..., None], faults.reshape(links.faults.shape), links.faults)
    moments = np.ascontiguousarray(beam.moments.transpose(2, 0, 1)).reshape(*shape, 5, 4)
    parents = beam.parents.reshape(shape)
    return Explanations(parents, moments[:, :, 4], moments[:, :, :4], clear, weights, score, faults)


def expected_faults(last: Floats, blocked_shares: Floats, persistences: Floats) -> Floats:
    """(N, M, 4) from those of the last blinks, in which NaN stands for a first one.

    The others are (N, 1).
    """
    usual = np.zeros((len(last), 1, 4))
    usual[..., LATE], usual[..., EARLY] = blocked_shares, _EARLY_SHARE
    kept = persistences[..., None] * _KEPT_BY_KIND
    kept[..., DELAY] = 1.0
    return np.where(np.isnan(last), usual, usual + (last - usual) * kept)


def _search(links: Innovations, terms: Floats, expected_m2: Floats, log_weights: Floats) -> _Beam:
    (count, width), size, anchor_count = log_weights.shape, log_weights.size, links.usable.shape[1]
    rows, parents = np.arange(count), np.arange(size)

    # The earliest links are the likeliest to be clear, so they go first and settle the start.
    excess_m = np.where(links.usable, links.excess_m[:, 0], np.inf)
    order, heard = excess_m.argsort(axis=1), links.usable.sum(axis=1)
    moments = np.zeros((5, 4, size))
    moments[:3, :3] = expected_m2.reshape(size, 3, 3).transpose(1, 2, 0)
    moments[3, 3] = _START_STD_M**2
    moments[4, 3] = links.excess_m[rows, 0, order[rows, heard // 3]].repeat(width)
    priors = np.log((1 - links.faults[..., LATE] - links.faults[..., EARLY]) / np.sqrt(2 * np.pi))
    priors[~links.usable] = -np.inf
    known = np.concatenate([[priors, links.variances_m2, links.usable], terms])
    turns = order.T[: heard.max()]
    known = known[:, rows, turns].swapaxes(0, 1)

    # A blink's options are its hypotheses with the link clear, and then with it faulty.
    options = np.arange(2 * size).reshape(2, count, width).swapaxes(0, 1).reshape(count, -1)
    firsts, origins = rows[:, None] * 2 * width, np.arange(2 * size) % size
    costs, guesses = -log_weights.ravel(), np.zeros(size)
    verdicts = np.zeros((size, len(turns)), bool)
    for turn, anchors in enumerate(turns.repeat(width, axis=1)):
        own = known[turn].repeat(width, axis=1)
        pulls, residuals_m, variances_m2 = _compared(
            moments, links, parents * anchor_count + anchors
        )
        variances_m2 += own[1]
        if_clear = own[0] - (residuals_m * residuals_m / variances_m2 + np.log(variances_m2)) * 0.5
        if_faulty = _faulty(residuals_m, variances_m2, own[3:]) * own[2]

        both = np.concatenate((costs - if_clear, costs - if_faulty))
        ranks = both.take(options).argsort(axis=1, kind="stable")
        best = options.take(ranks[:, :width] + firsts).ravel()
        costs, is_clear, kept = both.take(best), best < size, origins.take(best)
        guesses = np.concatenate((guesses, guesses + if_faulty)).take(best)
        parents, verdicts = parents.take(kept), verdicts.take(kept, axis=0)
        verdicts[:, turn] = is_clear
        moments, pulls = moments.take(kept, axis=2), pulls.take(kept, axis=1)
        moments -= pulls[:, None] * (pulls[:4] * (is_clear / variances_m2.take(kept)))

    clear = np.zeros((count, width, anchor_count), bool)
    clear[rows[:, None], :, turns.T] = verdicts.reshape(count, width, -1).swapaxes(1, 2)
    return _Beam(parents, moments, clear.reshape(size, -1), -costs - guesses)


def _compared(moments: Floats, links: Innovations, cells: Ints) -> tuple[Floats, Floats, Floats]:
    """K hypotheses against a link each, which is given by its cell among (N, H, M).

    Gives (5, K) by what a clear link would change the moments, the residuals, and their variances
    without the links' own.
    """
    slopes = links.slopes.reshape(4, -1).take(cells, axis=1)
    pulls = np.einsum("ijk,jk->ik", moments, slopes)
    pulls[4] -= links.excess_m.take(cells)
    return pulls, -pulls[4], np.einsum("ik,ik->k", pulls[:4], slopes)


def _fault_terms(links: Innovations) -> Floats:
    """(6, N, M) what `_faulty` needs, apart from the hypothesis."""
    late, early, steady, last_m = links.faults.transpose(2, 0, 1)
    delays_m, scatter_m2 = links.delays_m + np.zeros(late.shape), (_DELAY_SCATTER * last_m) ** 2
    return np.array([early, late - steady - early, delays_m, steady, last_m, scatter_m2])


def _faulty(residuals_m: Floats, variances_m2: Floats, terms: Floats) -> Floats:
    """The log density of a faulty link: a blurred exponential on each side, and the last delay."""
    early, more_if_late, delays_m, steady, last_m, scatter_m2 = terms
    stds_m = np.sqrt(variances_m2)
    late = 0.5 + 0.5 * np.tanh(residuals_m / stds_m * (_LOGISTIC_SLOPE / 2))
    reach_m = delays_m + stds_m
    anew = (early + late * more_if_late) * np.exp(-np.abs(residuals_m) / reach_m) / reach_m
    change_m, change_m2 = residuals_m - last_m, variances_m2 + variances_m2 + scatter_m2
    again = np.exp(change_m * change_m / change_m2 * -0.5) / np.sqrt(2 * np.pi * change_m2)
    return np.log(anew + late * steady * again + _STRAY_DENSITY)
