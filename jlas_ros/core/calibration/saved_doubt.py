"""How far a fit that leans on a saved calibration may be wrong."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.calibration.calibration import Calibration
from jlas_ros.core.calibration.recall import LEAST_CHANGE_M
from jlas_ros.core.calibration.saved import NO_GROUP
from jlas_ros.core.calibration.saved_prior import UNKNOWN_M2, Recalled
from jlas_ros.core.integrity.alternative_biases import RivalLevels
from jlas_ros.core.integrity.calibration_covariance import hidden_m2, without_paths

_MOVED_M = 0.4  # five of these cover an anchor that was hung on the next pillar
_SPARE_LINK_ODDS = 20.0  # against one more link agreeing with counters that were started again


def recalled_calibration(
    fit: Recalled, own_m2: Floats, rivals: RivalLevels, centring: Floats, lasting_m: float
) -> Calibration:
    """As `Calibration.of`, from the (P, P) covariance that the run has by itself.

    `lasting_m` is the doubt of the levels that earlier changes have left.
    """
    levels, cells = fit.unknowns.levels, np.ix_(fit.covered, fit.covered)
    saved_m2 = np.diag(own_m2.diagonal() + UNKNOWN_M2)
    saved_m2[cells] = fit.saved_m2()[0]
    saved_m2[levels, levels] += rivals.found_m2
    trusting = Calibration.of(fit, surer(saved_m2, own_m2)[0], rivals, centring)
    saved_m2[levels, levels] += np.diag(_unseen_m2(fit))
    wary_m2 = surer(saved_m2, own_m2)[0]
    wary_m2[levels, levels] += max(misplaced_m(fit, settled=False), lasting_m) ** 2 * centring
    wary = Calibration.of(fit, wary_m2, rivals, centring)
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


def _unseen_m2(fit: Recalled) -> Floats:
    """(M,) for changes that would move the tags instead, until spare links rule them out."""
    recall, trust = fit.recall, fit.trust[0]
    recalled = recall.groups != NO_GROUP
    # A saved level is spent on what the tags cannot tell even as coarsely as a change shows.
    coarse = np.zeros(fit.unknowns.size)
    coarse[fit.unknowns.levels] = trust / LEAST_CHANGE_M**2
    spent = np.linalg.inv(without_paths(fit) + np.diag(coarse)).diagonal() @ coarse
    misfits = (recalled - trust * (1 - rejected(fit))).sum()
    spare = max(float(trust @ recall.agreeing.sum(axis=0) - spent - misfits), 0.0)
    restart_m2 = _anywhere_m(fit) ** 2 * _SPARE_LINK_ODDS**-spare
    return hidden_m2(spare) + restart_m2 * ~recall.agreeing[:-1].any(axis=0)


def misplaced_m(fit: Recalled, settled: bool) -> float:
    """The doubt of each level where no blink has two links to spare, which cannot show whether a
    change is a cupboard's or that of an anchor's place.

    Several changes may be swapped anchors, which can mirror the site. Offsets that have `settled`
    show whether that is so, since two of them then change by opposite amounts.
    """
    gaps_m = fit.gaps_m[0, (fit.trust[0] < 0.5) & (np.abs(fit.gaps_m[0]) > LEAST_CHANGE_M)]
    if fit.problem.spare_links.max() > 1 or not (len(gaps_m) or settled):
        return 0.0
    swapped = len(gaps_m) > 1
    if settled and not fit.problem.fixed.any():
        swapped = len(gaps_m) == 2 and abs(gaps_m.sum()) < LEAST_CHANGE_M
    return _anywhere_m(fit) if swapped else _MOVED_M


def _anywhere_m(fit: Recalled) -> float:
    """Five of these span the site."""
    return float(np.linalg.norm(np.ptp(fit.anchors[0], axis=1))) / 5


def rejected(fit: Recalled) -> Floats:
    """(M,) the share of each anchor's links to tags that do not fit; 0 if it has none."""
    tags = ~fit.problem.fixed
    links = fit.problem.blinks.heard[tags].sum(axis=0)
    return (links - fit.judge()[1][0, tags].sum(axis=0)) / np.maximum(links, 1)
