"""Which parts of a saved calibration no longer hold, and how the user is told."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import compress

import numpy as np

from jlas_ros.core.arrays import Mask
from jlas_ros.core.kalman.calibrate.calibration import Calibration
from jlas_ros.core.kalman.calibrate.learned import count_places
from jlas_ros.core.kalman.calibrate.recall import LEAST_CHANGE_M
from jlas_ros.core.kalman.calibrate.saved import SavedCalibration, together
from jlas_ros.core.kalman.calibrate.saved_prior import Recalled
from jlas_ros.core.site import Site
from jlas_ros.core.wording import listed

_SIGMAS = 3.0
_FEWEST_PLACES = 6.0  # that no one shadow covers
_DISBELIEF = 0.05
_OUT_OF_DATE = "The saved calibration is out of date: {}. That part is learned again as tags move."


def suspects(fit: Recalled, result: Calibration) -> Mask:
    """(K + 1, M) the saved paths and offsets that other ones, or the tags, contradict."""
    recall, problem, levels = fit.recall, fit.problem, fit.unknowns.levels
    gaps_m, trust = fit.gaps_m[0], fit.trust[0]
    # Each level's doubt against those that still hold.
    others = together(recall.groups) * (trust + 1e-9)
    ways = np.eye(len(trust)) - others / (others.sum(axis=1, keepdims=True) + 1e-30)
    doubts_m2 = (ways @ result.covariance_m2[levels, levels] * ways).sum(axis=1)
    changed = (trust < _DISBELIEF) & (gaps_m**2 > _SIGMAS**2 * doubts_m2 + LEAST_CHANGE_M**2)
    ample = problem.spare_links.max() > 1
    if count_places(problem) < _FEWEST_PLACES:  # a late link may be blocked; an early one cannot be
        changed &= ample & (gaps_m < 0)
    changed[list(result.unknowns.movable)] = True
    compared = np.isfinite(recall.changes_m)
    loose = np.append(np.isin(recall.rows, list(result.references)), False)
    return compared & (changed | ~recall.agreeing | loose[:, None])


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


def by_arrivals(saved: SavedCalibration, changed: Mask, rows: Mask) -> str:
    """Of (K + 1, M) paths and offsets, and the (K + 1,) rows of which most have changed."""
    anchors = listed("anchor", list(compress(saved.anchors, changed.sum(axis=0))))
    senders = ", ".join(compress(saved.transmitters, rows if rows.any() else changed.sum(axis=1)))
    if rows[-1]:
        cause = "most clock offsets have changed, as when the anchors' counters are started again"
    elif rows.any():
        cause = f"most paths from {senders} have changed, as when it is moved"
    elif senders:
        cause = (
            f"the way from {senders} to {anchors} has changed in length, as when a cupboard or an"
            " anchor is moved"
        )
    else:
        cause = (
            f"the offset of {anchors} has changed, as when an anchor is moved or restarted, or gets"
            " another cable"
        )
    return _OUT_OF_DATE.format(cause)
