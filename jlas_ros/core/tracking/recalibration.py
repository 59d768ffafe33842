"""Carries a filter over to a new calibration, which would otherwise pass for motion."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.links import Links
from jlas_ros.core.tracking import motion
from jlas_ros.core.tracking.filters import Filter
from jlas_ros.core.tracking.motion import HEADING, PLACE, WHEEL_ERRORS, Gaussians

_WARP_M = 2.0  # a change of the ranges is a different shift of the place after about so far


def recalibrate(each: Filter, links: Links) -> None:
    """Move the place as the change moves it, and doubt what was learned on the old, warped map."""
    old, each.calibration = each.calibration, (links.model, links.levels_m)
    if old is None or not each.gains.any():
        return
    means, covariances = each.states.means.copy(), each.states.covariances.copy()
    change_m = links.model.ranges_m(means[:1, PLACE]) - old[0].ranges_m(means[:1, PLACE])
    change_m = change_m[0] + links.levels_m - old[1]
    means[:, PLACE] -= each.gains @ change_m

    says = (each.gains**2).sum(axis=0)  # a link that was left out has warped nothing
    size_m2 = float(np.cov(change_m, aweights=says, ddof=0))
    if np.var(change_m) > links.noise_m2.min():
        each.faults = {}
    covariances[:, PLACE, PLACE] += np.diag([1, 1, each.carrier.climbs]) * size_m2
    warp = size_m2 / _WARP_M**2
    if each.states.has_heading:
        across = motion.as_vectors(1j * motion.headings(means))
        covariances[:, HEADING, HEADING] += across[:, :, None] * across[:, None] * warp
    if each.reading:
        # The wheels' errors go back towards their prior, as in a Gauss-Markov process.
        lost = warp / (warp + motion.WHEEL_STDS[0] ** 2)
        kept = np.ones(motion.SIZE)
        kept[WHEEL_ERRORS] = np.sqrt(1 - lost)
        means, covariances = means * kept, covariances * np.outer(kept, kept)
        covariances[:, WHEEL_ERRORS, WHEEL_ERRORS] += np.diag(motion.WHEEL_STDS**2) * lost
    each.states = Gaussians(means, covariances)
