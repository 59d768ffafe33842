"""The links that need no search, because many others and the motion bear the fix out."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.locate.pseudoranges import Pseudoranges
from jlas_ros.core.tracking.beam import usual_excess_m
from jlas_ros.core.tracking.faults import if_clear, if_faulty
from jlas_ros.core.tracking.sighting import CONTRADICTION_SIGMAS, Innovations

_AMPLE_LINKS = 12  # three for each unknown of a blink, so that no wrong place fits them all
_MOST_LEVERAGE = 1 / 3  # with more, the other links are too weak a check on a link
_LEAST_LOG_WEIGHT = np.log(1e-4)  # of a hypothesis that counts; a sudden start has more
_LOG_ODDS = np.log(30.0)  # a beam that is full has no room for a verdict that is rarer


def evident_links(
    links: Innovations, blinks: Pseudoranges, log_weights: Floats
) -> tuple[Mask, Mask]:
    """The (N, M) links that are surely clear, and those that are left in doubt."""
    nothing = np.zeros(links.usable.shape, bool), links.usable
    if blinks.links.max() < _AMPLE_LINKS:
        return nothing
    slopes = links.slopes[:, :, 0].swapaxes(0, 1)
    excess_m = links.excess_m[:, 0] - (links.to_fixes_m[:, None, 0] @ slopes[:, :3])[:, 0]
    residuals_m = excess_m - usual_excess_m(excess_m, links.usable)[:, None]
    judged = residuals_m, links.variances_m2, links.terms
    as_faulty = if_faulty(*judged)
    clear, ways_m = if_clear(*judged) > as_faulty + _LOG_ODDS, links.to_fixes_m
    sigmas2 = np.einsum("nhi,nhij,nhj->nh", ways_m, links.fix_precisions, ways_m)
    foreseen = (sigmas2 < CONTRADICTION_SIGMAS**2) & (log_weights > _LEAST_LOG_WEIGHT)
    sound = links.has_fix & foreseen.any(axis=1) & (clear.sum(axis=1) >= _AMPLE_LINKS)
    if not sound.any():
        return nothing
    covariances_m2 = blinks.gains(slopes, clear / links.variances_m2)[1]
    fitted_m2 = np.einsum("nim,nim->nm", covariances_m2 @ slopes, slopes)
    clear &= sound[:, None] & (fitted_m2 < _MOST_LEVERAGE * links.variances_m2)
    # A link that the fit left out may misfit by the fit's own error too.
    as_clear = if_clear(residuals_m, links.variances_m2 + fitted_m2, links.terms)
    faulty = sound[:, None] & (as_faulty > as_clear + 2 * _LOG_ODDS)
    return clear, links.usable & ~clear & ~faulty
