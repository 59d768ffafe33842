"""Carries a filter over to a new calibration, which would otherwise pass for motion."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jlas_ros._kernel.model import RangeModel
from jlas_ros.core.arrays import Floats
from jlas_ros.core.links import Links
from jlas_ros.core.tracking import motion
from jlas_ros.core.tracking.filters import Filter
from jlas_ros.core.tracking.motion import HEADING, PLACE, WHEEL_ERRORS, Gaussians
from jlas_ros.core.tracking.sighting import Sighting

_WARP_M = 2.0  # a change of the ranges is a different shift of the place after about so far
_IN_PLANE, _IN_SPACE = np.diag([1.0, 1.0, 0.0]), np.eye(3)


class _Outdated(NamedTuple):
    filter: Filter
    model: RangeModel  # which it had, with these levels
    levels_m: Floats
    links: Links  # which have the new ones


def recalibrate(sightings: Sequence[Sighting]) -> None:
    """Brings the filters to the range model of their links."""
    outdated: dict[int, list[_Outdated]] = {}  # by their old model
    for sighting in sightings:
        each, links = sighting.filter, sighting.links[0]
        if not each.calibration or each.calibration[0] is not links.model:
            old, each.calibration = each.calibration, (links.model, links.corrections_m)
            if old and each.gains.any():
                outdated.setdefault(id(old[0]), []).append(_Outdated(each, *old, links))
    for alike in outdated.values():
        places = np.array([one.filter.states.means[0, PLACE] for one in alike])
        changes_m = alike[0].links.model.ranges_m(places) - alike[0].model.ranges_m(places)
        changes_m += np.array([one.links.corrections_m - one.levels_m for one in alike])
        # A link that was left out has warped nothing.
        says = (np.array([one.filter.gains for one in alike]) ** 2).sum(axis=1)
        says /= says.sum(axis=1, keepdims=True)
        warps_m = changes_m - (says * changes_m).sum(axis=1, keepdims=True)
        sizes_m2, wholes_m2 = (says * warps_m**2).sum(axis=1).tolist(), changes_m.var(axis=1)
        for one, change_m, size_m2, whole_m2 in zip(
            alike, changes_m, sizes_m2, wholes_m2, strict=True
        ):
            if whole_m2 > one.links.noise_m2.min():
                one.filter.faults = {}
            _carry_over(one.filter, change_m, size_m2)


def _carry_over(each: Filter, change_m: Floats, size_m2: float) -> None:
    """Move the place as the change moves it, and doubt what was learned on the old, warped map."""
    means, covariances = each.states.means.copy(), each.states.covariances.copy()
    means[:, PLACE] -= each.gains @ change_m
    covariances[:, PLACE, PLACE] += (_IN_SPACE if each.carrier.climbs else _IN_PLANE) * size_m2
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
