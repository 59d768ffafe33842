"""The hypotheses that an anchor or a reference is not where the site file says, or is no longer."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from jlas_ros.core.adjust.equations import Covariance
from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.adjust.nlos_shares import settled_with_shares
from jlas_ros.core.adjust.search import Start, search
from jlas_ros.core.integrity import odds
from jlas_ros.core.integrity.alternative_biases import Solution
from jlas_ros.core.integrity.nlos_regions import regions_spanned
from jlas_ros.core.integrity.suspects import shares_blame, sums_to_the_end, suspects
from jlas_ros.core.model import priors

_SHIFTS_M = 0.3, 10.0  # an antenna's pattern can mimic half of the first
_TRIED_BLINKS = 64
_FIRST_SCALES_M = 4.0, 1.0
_OUTLIER_CHI2 = 9.0
_CORNERS = 4
_LEAST_FITTING, _FEWEST_REGIONS = 0.6, 2.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Misplacement(Solution):
    """Its fit has the point's position free, and lacks the point's links from before it moved."""

    point: int
    since: int  # the first keyframe after that; 0 if it never was where the file says


def misplacements(fit: Fit, cost_by_motion: Callable[[Fit], float] | None) -> list[Misplacement]:
    """Those that are not ruled out, the likeliest first.

    Blockages can pass for a wrong position in the keyframes. But they begin and end with a step,
    so the motion gives the evidence where it can judge.
    """
    tried = (_tried(fit, *suspect, cost_by_motion) for suspect in suspects(fit))
    return sorted(filter(None, tried), key=lambda each: -each.log_odds)


def believed(faults: list[Misplacement]) -> Misplacement | None:
    """Among few anchors the suspects explain the same misfits, so one must stand out."""
    if not faults:
        return None
    rivals = faults if shares_blame(faults[0].fit) else faults[:1]
    log_odds = odds.against_all([each.log_odds for each in rivals])
    return faults[0] if odds.is_believed(log_odds) else None


def misplaced_points(fit: Fit, covariance: Covariance) -> tuple[int, ...]:
    """Those that were free to move, and are still likelier to be misplaced than not."""
    prior, moved = fit.problem.prior, []
    for point in np.flatnonzero(prior.free_points).tolist():
        xy = fit.unknowns.positions[point, :2]
        shift_m = fit.values[xy] - prior.means[xy]
        gain = float(shift_m @ np.linalg.solve(covariance.of(xy), shift_m)) / 2
        if odds.is_believed(_log_prior(fit, point, covariance) + gain, already=True):
            moved.append(point)
    return tuple(moved)


def _tried(
    fit: Fit, point: int, suspected_since: int, cost_by_motion: Callable[[Fit], float] | None
) -> Misplacement | None:
    """On a sample of the blinks, and unless that rules it out, on all."""
    few, chosen = _since(fit, point, suspected_since), np.arange(fit.unknowns.point_count) == point
    few = few.take(few.rows.sample(_TRIED_BLINKS))
    few = few.under(few.problem.by_position())
    starts = [Start(_freed(few, point), scale_m * chosen) for scale_m in _FIRST_SCALES_M]
    moved = settled_with_shares(search(starts, finalists=1)[0])
    cost = partial(odds.tempered_cost, temperature=1 if cost_by_motion else odds.FAULT_TEMPERATURE)
    if odds.is_ruled_out(_log_prior(moved, point) + cost(few.settled()) - cost(moved)):
        return None

    # Both get the same steps, or the better search would pass for evidence.
    fit, moved = (
        each.annealed(_FIRST_SCALES_M[-1] * chosen, steps=4).relocated()
        for each in (fit, replace(fit, values=moved.values).aligned())
    )
    moved = _freed(moved, point)
    is_anchor = point < fit.unknowns.anchor_count
    since = _onset(fit, moved) if is_anchor else 0
    fit, moved = (
        settled_with_shares(_since(each, point, since).settled()) for each in (fit, moved)
    )
    if is_anchor and (not _fits_widely(moved, point) or _may_be_a_swap(moved, point)):
        return None
    log_prior = _log_prior(moved, point)
    log_odds = log_prior + cost(fit) - cost(moved)
    # The filter's search is noisy, so the keyframes set a limit.
    if cost_by_motion and not odds.is_ruled_out(log_odds):
        log_odds = min(log_odds, log_prior + cost_by_motion(fit) - cost_by_motion(moved))
    found = Misplacement(moved, log_odds, point=point, since=since)
    return None if odds.is_ruled_out(log_odds) else found


def _fits_widely(moved: Fit, anchor: int) -> bool:
    """Whether most of its links then fit, over more bearings than one obstacle could mislead on."""
    rows, fitting = moved.rows, moved.inliers & moved.rows.tags[:, None]
    positions = rows.tags / rows.crowding
    share = positions @ fitting[:, anchor] / (positions @ rows.heard[:, anchor] + 1e-9)
    return bool(
        share > _LEAST_FITTING and regions_spanned(moved, fitting)[anchor] > _FEWEST_REGIONS
    )


def _may_be_a_swap(moved: Fit, anchor: int) -> bool:
    """Any three corners of a room have one shape. So if two of four anchors are swapped, moving
    one of them far off gives the true site, turned or mirrored, and every pose would be wrong.
    """
    count = moved.unknowns.anchor_count
    given = moved.problem.prior.points[:count]
    nearest_m = np.sort(np.linalg.norm(given - given[anchor], axis=1))[1]
    return count <= _CORNERS and math.dist(moved.points[anchor], given[anchor]) > nearest_m / 2


def _onset(fit: Fit, moved: Fit) -> int:
    """The keyframe from which on the new position does best; 0 if it does as well before."""
    rows = fit.rows
    costs = (np.minimum(np.nan_to_num(each.chi2), _OUTLIER_CHI2) for each in (fit, moved))
    gains = sums_to_the_end((next(costs) - next(costs)).sum(axis=1) * rows.tags / rows.crowding)
    return int(rows.keyframes[gains.argmax()]) if gains.max() > gains[0] + 2 * _OUTLIER_CHI2 else 0


def _since(fit: Fit, point: int, keyframe: int) -> Fit:
    """Without an anchor's links to tags before that keyframe."""
    before = fit.rows.tags & (fit.rows.keyframes < keyframe)
    links = np.outer(before, np.arange(fit.unknowns.anchor_count) == point)
    return fit.under(rows=fit.rows.without(links)) if links.any() else fit


def _freed(fit: Fit, point: int) -> Fit:
    position = fit.unknowns.positions[point]
    return fit.under(prior=fit.problem.prior.freeing(position, priors.MISPLACEMENT_M))


def _log_prior(fit: Fit, point: int, covariance: Covariance | None = None) -> float:
    """A shift is as likely to be of one order of size as of another."""
    xy, prior = fit.unknowns.positions[point, :2], fit.problem.prior
    if (shift_m := math.dist(fit.values[xy], prior.means[xy])) < _SHIFTS_M[0]:
        return -math.inf
    covariance = covariance or fit.equations().covariance(prior)
    spread_m = shift_m * math.sqrt(math.log(_SHIFTS_M[1] / _SHIFTS_M[0]))
    return odds.of_freeing(priors.MISPLACED_CHANCE, np.full(2, spread_m), covariance.of(xy))
