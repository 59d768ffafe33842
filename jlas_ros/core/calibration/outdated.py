"""Which parts of a saved calibration no longer hold, and how the user is told."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import compress

import numpy as np

from jlas_ros.core.arrays import Mask
from jlas_ros.core.calibration.calibration import Calibration
from jlas_ros.core.calibration.learned import count_places
from jlas_ros.core.calibration.recall import LEAST_CHANGE_M
from jlas_ros.core.calibration.saved import NO_GROUP, SavedCalibration, together
from jlas_ros.core.calibration.saved_doubt import rejected
from jlas_ros.core.calibration.saved_prior import Recalled
from jlas_ros.core.integrity.calibration_covariance import missed_m2
from jlas_ros.core.site import Site
from jlas_ros.core.wording import listed

_SIGMAS = 3.0
_FEWEST_PLACES = 6.0  # that no one shadow covers
_DISBELIEF = 0.05
_FEWEST_MISFITS = 3
_OUT_OF_DATE = "The saved calibration is out of date: {}. That part is learned again as tags move."
_CHECK_PLACES = (
    " So few anchors cannot show that one is misplaced, so the covariances stay wider in this run;"
    " check the anchors' ids and places."
)


def suspects(fit: Recalled, result: Calibration) -> Mask:
    """(K + 1, M) the saved paths and offsets that other ones, or the tags, contradict."""
    recall, moved = fit.recall, count_places(fit.problem) >= _FEWEST_PLACES
    changed = _shown_by_motion(fit, result) if moved else _shown_at_rest(fit)
    changed |= changed.any() and fit.belief[0] < 0.5
    misplaced = list(result.unknowns.movable)
    changed[misplaced] = True
    beacons = fit.problem.own[:, misplaced].nonzero()[0]
    loose = np.append(np.isin(recall.rows, [*result.references, *beacons]), False)
    return np.isfinite(recall.changes_m) & (changed | ~recall.agreeing | loose[:, None])


def _shown_by_motion(fit: Recalled, result: Calibration) -> Mask:
    """(M,) the levels that stand out from their doubt against those that still hold."""
    gaps_m, trust = fit.gaps_m[0], fit.trust[0]
    others = together(fit.recall.groups) * (trust + 1e-9)
    ways = np.eye(len(trust)) - others / (others.sum(axis=1, keepdims=True) + 1e-30)
    doubts_m2 = (ways @ result.ranges_m2 * ways).sum(axis=1) + missed_m2(fit)
    clear = gaps_m**2 > _SIGMAS**2 * doubts_m2 + LEAST_CHANGE_M**2
    return (trust < _DISBELIEF) & clear | _shown_at_rest(fit)


def _shown_at_rest(fit: Recalled) -> Mask:
    """(M,) a late link may be blocked. An early one cannot be, if the others have two to spare.

    With fewer to spare and several that misfit, offsets that no path vouches for are all suspect.
    """
    problem, recall, trust = fit.problem, fit.recall, fit.trust[0]
    heard = problem.blinks.heard[~problem.fixed].any(axis=0) & (recall.groups != NO_GROUP)
    needed = problem.blinks.dimensions.max() + 1
    fitting = np.count_nonzero(heard & (trust * (1 - rejected(fit)) > 0.5))
    if fitting >= needed + 2:
        return (trust < _DISBELIEF) & (fit.gaps_m[0] < -LEAST_CHANGE_M)
    restarted = heard.sum() - fitting >= _FEWEST_MISFITS and not recall.agreeing[:-1].any()
    return heard & restarted


def by_site_file(saved: SavedCalibration, site: Site) -> Iterator[str]:
    moved = saved.moved(site)
    if not saved.is_of(site):
        how = "are at other places" if 2 * len(moved) >= len(saved.anchors) else "have other ids"
        yield (
            "The saved calibration is of another site or survey, and is not used: half of its"
            f" anchors or more {how} in the site file. All is learned again as tags move."
        )
    elif moved:
        noun = "anchor" if set(moved) <= set(site.anchors) else "fixed transmitter"
        yield _OUT_OF_DATE.format(f"it has {listed(noun, moved)} at another place")
    elif saved.offsets and saved.offsets.spec != site.clock:
        yield _OUT_OF_DATE.format("its offsets are of another clock than the site file gives")


def by_arrivals(saved: SavedCalibration, changed: Mask, rows: Mask, frail: bool) -> str:
    """Of (K + 1, M) paths and offsets, and the (K + 1,) rows of which most have changed."""
    names = list(compress(saved.anchors, changed.sum(axis=0)))
    senders = list(compress(saved.transmitters, rows if rows.any() else changed.sum(axis=1)))
    anchors, sent = listed("anchor", names), f"from {', '.join(senders)}"
    if rows[-1]:
        cause = "most clock offsets have changed, as when the anchors' counters are started again"
        cause += ", or a beacon or reference is moved" * bool(saved.transmitters)
    elif rows.any():
        cause = f"most paths {sent} have changed, as when it is moved or swapped"
    elif not senders:
        cause = f"the offset of {anchors} has changed, as when one is moved, swapped or restarted"
    elif senders == names and len(names) == 1:
        cause = f"the transmit delay of {anchors} has changed, or it has been moved"
    else:
        cause = (
            f"the way {sent} to {anchors} has changed in length, as when a cupboard is moved, or"
            " anchors are moved or swapped"
        )
    return _OUT_OF_DATE.format(cause) + _CHECK_PLACES * frail
