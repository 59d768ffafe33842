"""How far a fit that leans on a saved calibration may be wrong."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.kalman.calibrate.calibration import Calibration
from jlas_ros.core.kalman.calibrate.doubt import hidden_m2, without_paths
from jlas_ros.core.kalman.calibrate.rival_levels import RivalLevels
from jlas_ros.core.kalman.calibrate.saved import NO_GROUP
from jlas_ros.core.kalman.calibrate.saved_prior import UNKNOWN_M2, Recalled

# Counters that were started again can put a tag anywhere, and five of these span the site.
_RESTART_SHARE = 0.2
_SPARE_LINK_ODDS = 20.0  # against one more link agreeing with such offsets


def recalled_calibration(
    fit: Recalled, own_m2: Floats, rivals: RivalLevels, centring: Floats
) -> Calibration:
    """As `Calibration.of`, from the (P, P) covariance that the run has by itself."""
    levels, cells = fit.unknowns.levels, np.ix_(fit.covered, fit.covered)
    saved_m2 = np.diag(own_m2.diagonal() + UNKNOWN_M2)
    saved_m2[cells] = fit.saved_m2()[0]
    unseen_m2 = np.diag(_unseen_m2(fit, saved_m2))
    saved_m2[levels, levels] += rivals.found_m2
    trusting = Calibration.of(fit, surer(saved_m2, own_m2)[0], rivals, centring)
    saved_m2[levels, levels] += unseen_m2
    wary = Calibration.of(fit, surer(saved_m2, own_m2)[0], rivals, centring)
    # This widens only what is published: in `ranges_m2` it would hide blockages from a fix.
    return replace(wary, ranges_m2=trusting.ranges_m2)


def surer(one_m2: Floats, other_m2: Floats) -> tuple[Floats, Floats]:
    """The smaller of two covariances along each of their common axes, and the gain on the other.

    Both runs may have met the same errors. So their information is not added, and a run that is
    repeated adds nothing. This is ellipsoidal intersection, with the surer one's mean.
    """
    root = np.linalg.cholesky(one_m2)
    inverse = np.linalg.inv(root)
    ratios, axes = np.linalg.eigh(inverse @ other_m2 @ inverse.T)
    ways = root @ axes
    return ways * np.clip(ratios, 1e-12, 1.0) @ ways.T, ways * (ratios < 1) @ axes.T @ inverse


def _unseen_m2(fit: Recalled, saved_m2: Floats) -> Floats:
    """(M,) for changes that would move the tags instead, until spare links rule them out."""
    recall, levels, tags = fit.recall, fit.unknowns.levels, ~fit.problem.fixed
    trust, recalled = fit.trust[0], recall.groups != NO_GROUP
    information = np.zeros_like(saved_m2)
    information[levels, levels] = np.linalg.inv(saved_m2[levels, levels])
    spent = np.trace(np.linalg.solve(without_paths(fit, fit.weights()) + information, information))
    links = fit.problem.blinks.heard[tags].sum(axis=0)
    rejected = 1 - (fit.judge()[1][0, tags].sum(axis=0) + 1e-9) / (links + 1e-9)
    spare = trust @ recall.agreeing.sum(axis=0) - spent - len(set(recall.groups[recalled]))
    spare -= (recalled - trust).sum()
    size_m = np.linalg.norm(np.ptp(fit.anchors[0], axis=1))
    restart_m2 = (_RESTART_SHARE * size_m) ** 2 / _SPARE_LINK_ODDS ** np.clip(
        spare - trust @ rejected, 0.0, 10.0
    )
    return hidden_m2(spare) + restart_m2 * ~recall.agreeing[:-1].any(axis=0)
