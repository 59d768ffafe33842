"""The covariance to publish: the linearized one, widened for what a linearization leaves out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.locate.link_errors import LinkErrors
from jlas_ros.core.locate.locator import Located
from jlas_ros.core.locate.pseudoranges import (
    Pseudoranges,
    along_links,
    squared_gaps_m2,
    times_vector,
)
from jlas_ros.core.locate.robust_fit import Fit
from jlas_ros.core.model.geometry import Geometry
from jlas_ros.core.model.link_model import LinkModel
from jlas_ros.core.results import GIVEN_HEIGHT_STD_M

_EYE = np.eye(3)
_LEVEL_AXES = np.diag([1.0, 1.0, 0.0]).ravel()
# By the number of unknown coordinates.
_SOLVED_AXES = np.array([np.diag([1.0] * d + [0.0] * (3 - d)) for d in range(4)])
_GIVEN_HEIGHT_M2 = np.array([np.diag([0, 0, GIVEN_HEIGHT_STD_M**2 * (d < 3)]) for d in range(4)])
_WIDEST_SHARE = 0.3  # of the distance to the anchors; past it, no ellipse describes the error
_WIDEST_CLOCK_SHARE_M = 0.4
_CLOCK_CAUTION = 1.2, 3.0  # the least puts 95% of four simulated walkers inside their ellipses
_AVERAGED_BLINKS = 8.0  # of a tag at 10 Hz, within the filter's memory


@dataclass(slots=True)
class Fixes:
    states: Floats  # (B, 4) m
    residuals_m: Floats  # (B, M)
    gains: Floats  # (B, 3, M) of the position, for each link's range
    own_m2: Floats  # (B, 3, 3) covariance if the clocks were known
    share_m2: Floats  # (B, 3, 3) what the clocks' errors add


@dataclass(slots=True)
class Spread:
    covariances: Floats  # (B, 3, 3) m^2
    solved_m2: Floats  # (B,) their trace over the axes that were solved for
    level_m2: Floats  # (B,) the horizontal variance before any widening
    adrift: Mask  # (B,) the position cannot be told from the clocks
    levelled: Mask  # (B,) the calibration's doubt leaves the pose some use
    described: Mask  # (B,) it is a tag's, and the covariance describes its error


def final_fixes(
    blinks: Pseudoranges,
    fit: Fit,
    slopes: Floats,
    change_m: Floats | float,
    weights: Floats,
    errors: LinkErrors,
    clocks_m2: Floats,
) -> Fixes:
    """Move the fit along with the clocks' change. Their covariance is now (M, M) `clocks_m2`."""
    residuals_m = fit.residuals_m - change_m
    gains, covariances = blinks.gains(slopes, weights)
    steps = np.minimum(np.maximum(times_vector(gains, residuals_m), -1.0), 1.0)
    gains, transposed = gains[:, :3], gains[:, :3].transpose(0, 2, 1)
    # The weights allow for the clocks too, whose part is taken out and given exactly.
    allowed_m2 = np.maximum(fit.clear / (weights + 1e-300) - errors.noise_m2, 0.0) / (
        fit.clear + 1e-9
    )
    own_m2 = covariances[:, :3, :3] - (gains * allowed_m2[:, None]) @ transposed
    share_m2 = gains.reshape(-1, len(clocks_m2)).dot(clocks_m2).reshape(gains.shape) @ transposed
    residuals_m -= along_links(steps, slopes)
    return Fixes(blinks.moved(fit.states, steps), residuals_m, gains, own_m2, share_m2)


def spread_of(
    blinks: Pseudoranges,
    located: Located,
    fixes: Fixes,
    lasting_m2: Floats,
    errors: LinkErrors,
    model: LinkModel,
    inflation: float,
    geometry: Geometry,
) -> Spread:
    """`lasting_m2`, (B, 3, 3), is the calibration's share."""
    own_m2, share_m2 = _level_m2(fixes.own_m2), _level_m2(fixes.share_m2)
    adrift = share_m2 > np.maximum(_WIDEST_CLOCK_SHARE_M**2, 9.0 * own_m2)
    level_m2 = np.add(own_m2, share_m2)

    # Far from the anchors the places that fit lie along a curve, and reach further out than in.
    positions = fixes.states[:, :3]
    middles = blinks.heard.dot(blinks.anchors.T) / blinks.links[:, None]
    away_m2 = squared_gaps_m2(positions, middles) + (geometry.size_m**2 / 16 + 0.01)
    bends = inflation * level_m2 / away_m2
    factors = np.square(1.0 + 3.0 * np.sqrt(bends))
    covariances = fixes.own_m2 * (inflation * factors)[:, None, None]
    factors *= clock_caution(share_m2 / own_m2, errors)
    covariances += fixes.share_m2 * factors[:, None, None]
    covariances += (level_m2 * bends + 1e-8)[:, None, None] * _EYE
    solved_m2 = traces_m2(covariances + located.rivals_m2)
    covariances += lasting_m2
    covariances += _hidden_blockages_m2(located, fixes, model)
    if geometry.site.agent_height is None:
        _limit_heights(covariances, blinks, geometry.size_m)
    covariances += located.rivals_m2
    covariances += located.doubts_m2[:, None, None] * _SOLVED_AXES.take(blinks.dimensions, axis=0)
    covariances += _GIVEN_HEIGHT_M2.take(blinks.dimensions, axis=0)

    inside = (positions > blinks.boxes[:, 0]) & (positions < blinks.boxes[:, 1])
    described = (bends < _WIDEST_SHARE**2) & inside[:, 0] & inside[:, 1]
    levelled = _level_m2(lasting_m2) < (_WIDEST_SHARE * geometry.size_m + 1) ** 2
    return Spread(covariances, solved_m2, level_m2, adrift, levelled, described)


def traces_m2(covariances: Floats) -> Floats:
    """(B,) from (B, 3, 3)."""
    return covariances.reshape(-1, 9).dot(_EYE.ravel())


def _level_m2(covariances: Floats) -> Floats:
    """The same over x and y."""
    return covariances.reshape(-1, 9).dot(_LEVEL_AXES)


def clock_caution(leads: Floats | float, errors: LinkErrors) -> Floats:
    """(B,) factors on the clocks' share, which is `leads` times a fix's own variance.

    Where only tags hold the clocks, the share rests on a wander that was learned from them. The
    more it leads, the more the filter has leaned on slopes at wrong places. And the filter has
    averaged the tags' lasting errors as if they were noise.
    """
    caution = np.minimum(np.maximum(leads / 4.0, _CLOCK_CAUTION[0]), _CLOCK_CAUTION[1])
    held = np.count_nonzero(errors.held) / len(errors.held)
    return held + caution * ((1 - held) * (1 + _AVERAGED_BLINKS * errors.lasting_share))


def _hidden_blockages_m2(located: Located, fixes: Fixes, model: LinkModel) -> Floats:
    """(B, 3, 3) for links that were used, but may be blocked by less than the others can see."""
    unseen_m2 = np.minimum(located.fit.left_out_m2, 2 * model.delay_m**2)
    chances = np.minimum(np.sqrt(unseen_m2) * (model.blocked_share / model.delay_m), 0.25)
    return (fixes.gains * (chances * unseen_m2)[:, None]) @ fixes.gains.transpose(0, 2, 1)


def _limit_heights(covariances: Floats, blinks: Pseudoranges, size_m: float) -> None:
    """In the plane of level anchors the linearized height is boundless, but the true one is not."""
    heights_m = np.minimum(blinks.boxes[:, 1, 2] - blinks.boxes[:, 0, 2], size_m + 1.0)
    shrink = np.sqrt(np.minimum(heights_m**2 / covariances[:, 2, 2], 1.0))[:, None]
    covariances[:, 2] *= shrink
    covariances[:, :, 2] *= shrink
