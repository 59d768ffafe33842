"""Frees the position of an anchor or a reference that fits badly, if that explains its links."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jlas_ros.core.adjust.equations import Covariance
from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.adjust.search import Start, search
from jlas_ros.core.arrays import Floats, Ints
from jlas_ros.core.integrity.hidden_excess import with_hidden_excess
from jlas_ros.core.integrity.nlos_regions import SECTOR_RAD
from jlas_ros.core.model import priors

_LEAST_SHIFT_M = 0.3  # an antenna's pattern can mimic half of this
_SIGMAS = 5.0
_SUSPECTS = 2  # in one fit
_TRIED_BLINKS = 96
_FIRST_SCALES_M = 4.0, 1.0
_FEWEST_POSITIONS = 8.0  # before that, a wrong clock bias can look like a wrong position too

# An anchor's support is the share of its bearings at which its links fit.
_FITTING_SIGMAS = 2.5
_SUSPICIOUS = 0.15  # by which that lies under the others'
_LEAST_SUPPORT, _LEAST_GAIN = 0.55, 0.25
_ANCHOR_MARGIN = 20.0  # in log-likelihood: a chance run of blockages gains 10 to 15
_FEWEST_SECTORS = 8  # a few NLoS regions can look like a wrong position, but not so many

_TOO_MANY_FOR_CHANCE = 9  # tags whose excess paths all fit one wrong position
_SPELL_KEYFRAMES = 20  # about 5 s, for which an excess path stays the same
_SPELL_LENIENCE = 1.2, 15.0  # a factor and a margin on the chi-square, in favour of blockages
_OUTLIER_CHI2 = 4.0  # the most that one link counts there
_POLISHES = 4

_FEWEST_PATHS = 6  # that fit a freed reference: twice its unknowns
_REFERENCE_MARGIN = 8.0  # in log-likelihood: about three paths that need no excess any more


def find_misplaced(fit: Fit) -> Fit | None:
    """The fit, with one more anchor or reference free to move if the links call for it."""
    for point in _suspects(fit) if fit.rows.tags.any() else ():
        is_anchor = point < fit.unknowns.anchor_count
        rows = np.flatnonzero(~fit.rows.tags | (fit.rows.heard[:, point] if is_anchor else True))
        rows = rows[fit.rows.take(rows).sample(_TRIED_BLINKS)]
        few, chosen = fit.take(rows), np.arange(fit.unknowns.point_count) == point
        few = few.under(few.problem.by_position())
        starts = [Start(_freed(few, point), scale_m * chosen) for scale_m in _FIRST_SCALES_M]
        moved = search(starts, finalists=1)[0]
        has_moved = _anchor_has_moved if is_anchor else _reference_has_moved
        if has_moved(few, moved, point):
            freed = replace(_freed(fit, point), values=moved.values)
            freed = freed.annealed(_FIRST_SCALES_M[-1] * chosen, steps=4).relocated().settled()
            if has_moved(fit, freed, point):  # by all of the blinks
                return freed
    return None


def misplaced_points(fit: Fit, covariance: Covariance) -> tuple[int, ...]:
    """Those that were free to move, and have clearly done so."""
    prior, moved = fit.problem.prior, []
    for point in np.flatnonzero(prior.stds[fit.unknowns.positions[:, 0]]).tolist():
        xy = fit.unknowns.positions[point, :2]
        shift_m = fit.values[xy] - prior.means[xy]
        if point < fit.unknowns.anchor_count:
            clear = bool(shift_m @ np.linalg.solve(covariance.of(xy), shift_m) > _SIGMAS**2)
        else:
            clear = _paths_fit(fit, point)
        if clear and np.linalg.norm(shift_m) > _LEAST_SHIFT_M:
            moved.append(point)
    return tuple(moved)


def _suspects(fit: Fit) -> list[int]:
    """The anchors with the least support, and the reference with the most paths that misfit."""
    rows, count = fit.rows, fit.unknowns.anchor_count
    held, suspects = fit.problem.prior.stds[fit.unknowns.positions[:, 0]] == 0, []
    if rows.distinct_positions >= _FEWEST_POSITIONS:
        support, sectors = _support(fit)
        seen = (sectors >= _FEWEST_SECTORS) & held[:count]
        shortfalls = (np.median(support[sectors > 0]) - support) * seen
        suspects = [
            m for m in np.argsort(-shortfalls)[:_SUSPECTS].tolist() if shortfalls[m] >= _SUSPICIOUS
        ]
    references = np.flatnonzero(rows.fixed & (rows.senders >= count))
    misfits = (rows.heard & ~fit.inliers)[references].sum(axis=1) * held[rows.senders[references]]
    if misfits.max(initial=0) >= 2:
        suspects.append(int(rows.senders[references[misfits.argmax()]]))
    return suspects


def _freed(fit: Fit, point: int) -> Fit:
    position = fit.unknowns.positions[point]
    return fit.under(prior=fit.problem.prior.freeing(position, priors.MISPLACEMENT_M))


def _anchor_has_moved(fit: Fit, moved: Fit, anchor: int) -> bool:
    before = _support(fit)[0][anchor]
    support, sectors = (each[anchor] for each in _support(moved))
    if support < max(_LEAST_SUPPORT, before + _LEAST_GAIN) or support * sectors < _FEWEST_SECTORS:
        return False
    if _gain(fit, moved) < _ANCHOR_MARGIN:
        return False
    likely = moved.equations().covariance(moved.problem.prior)
    covariance = with_hidden_excess(likely, moved.take(moved.rows.fixed))
    return anchor in misplaced_points(moved, covariance) and not _could_be_nlos(fit, moved, anchor)


def _reference_has_moved(fit: Fit, moved: Fit, point: int) -> bool:
    return _gain(fit, moved) > _REFERENCE_MARGIN and _paths_fit(moved, point)


def _gain(fit: Fit, moved: Fit) -> float:
    return fit.settled().cost - moved.cost


def _paths_fit(fit: Fit, point: int) -> bool:
    row = fit.rows.fixed & (fit.rows.senders == point)
    usual = (1 - priors.PATH_NLOS_SHARE) * fit.rows.heard[row].sum()
    return bool(fit.inliers[row].sum() >= max(_FEWEST_PATHS, usual))


def _could_be_nlos(fit: Fit, moved: Fit, anchor: int) -> bool:
    """Whether a few excess paths at the surveyed position explain the anchor's links as well.

    An excess path stays the same for a spell, while the error of a wrong position changes as a tag
    moves.
    """
    rows = fit.rows.tags & fit.rows.heard[:, anchor]
    tags, keyframes, components = (
        getattr(fit.rows, n)[rows] for n in ("senders", "keyframes", "components")
    )
    if len(np.unique(tags)) >= _TOO_MANY_FOR_CHANCE:
        return False
    groupings = [keyframes // _SPELL_KEYFRAMES * (tags.max() + 1) + tags]
    if np.ptp(components, axis=1).any():  # then each keyframe has an offset of its own too
        groupings.append(keyframes)
    scores = []
    for each in (fit, moved):
        residuals_m = each.residuals_m[rows, anchor]
        for groups in groupings * _POLISHES:
            residuals_m = residuals_m - _medians(residuals_m, groups)
        chi2 = residuals_m**2 / fit.problem.variances_m2[rows, anchor]
        scores.append(np.minimum(chi2, _OUTLIER_CHI2).sum())
    factor, margin = _SPELL_LENIENCE
    return bool(scores[0] < factor * scores[1] + margin)


def _medians(values: Floats, groups: Ints) -> Floats:
    """For each value, the median of its group."""
    _, which, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    ordered, firsts = values[np.lexsort((values, which))], sizes.cumsum() - sizes
    return ((ordered[firsts + sizes // 2] + ordered[firsts + (sizes - 1) // 2]) / 2)[which]


def _support(fit: Fit) -> tuple[Floats, Floats]:
    """(M,) the share of each anchor's links that fit, and the sectors of bearings that it has seen.

    Each sector has one vote, however long the tags stay there.
    """
    tags, count = fit.rows.tags, fit.unknowns.anchor_count
    heard = fit.rows.heard[tags]
    fitting = (fit.residuals_m**2 < _FITTING_SIGMAS**2 * fit.problem.variances_m2)[tags]
    cells = ((fit.bearings()[tags] + np.pi) // SECTOR_RAD).astype(int) * count + np.arange(count)
    votes = heard / np.maximum(np.bincount(cells.ravel(), heard.ravel())[cells], 1)
    return (votes * fitting).sum(axis=0) / (votes.sum(axis=0) + 1e-9), votes.sum(axis=0)
