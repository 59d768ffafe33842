"""The tags' lever arms: the site file's, unless it has none or the drive contradicts them."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.align.carriers import Carrier
from jlas_ros.core.align.fit import ARMS, Fit, Prior, fit
from jlas_ros.core.align.trajectory import Path

_FREE_STD_M = 1.0
_MEASURED_STD_M = 0.02
_WRONG_M = 0.1  # an antenna seems some centimetres from where it is
_SIGMAS = 3.0


def free_arms(carrier: Carrier) -> Prior:
    count = len(carrier.tags)
    return Prior(np.zeros(count, complex), np.full(count, _FREE_STD_M))


def with_the_bodys_arms(found: Fit, carrier: Carrier, path: Path) -> tuple[Fit, list[int]]:
    """From a fit with free arms. If the drive contradicts some tags' positions, they stay free, and
    those tags are listed.
    """
    if carrier.arms is None:
        return found, []
    arms = carrier.arms[:, 0] + 1j * carrier.arms[:, 1]
    # Without a yaw, the course stands in for it, and may be wrong for a whole arm's length.
    given = Prior(arms, _MEASURED_STD_M + np.abs(arms) * (path.yaws is None))
    held = fit(found.poses, path, found.placement, given)
    if not _contradicted(given, found):
        return held, []
    # Only turns tell an arm ahead from an offset in time, so a fit may have stalled between them.
    freed = fit(found.poses, path, held.placement, found.prior)
    misplaced = _contradicted(given, freed)
    return freed if misplaced else held, misplaced


def arm_std_m(found: Fit, tag: int) -> float:
    return found.std(ARMS + 2 * tag, ARMS + 2 * tag + 1)


def _contradicted(given: Prior, free: Fit) -> list[int]:
    gaps_m = np.abs(free.placement.arms - given.arms)
    return [
        tag
        for tag, gap_m in enumerate(gaps_m)
        if gap_m > max(_WRONG_M, _SIGMAS * max(arm_std_m(free, tag), given.arm_stds_m[tag]))
    ]
