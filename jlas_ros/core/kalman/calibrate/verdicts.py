"""What a finished fit of one start says of itself."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Ints
from jlas_ros.core.kalman.calibrate.adjustment import Adjustment
from jlas_ros.core.kalman.calibrate.problem import Problem
from jlas_ros.core.kalman.calibrate.starts import BASIN_M
from jlas_ros.core.kalman.locate.link_model import LARGEST_NOISE_M

_FEWEST_PLACES = 4.0  # fewer may all lie in shadow
_LEAST_CHECKED = 0.25
_AMPLE_SPARE_LINKS = 16
_LATEST_KEYFRAMES = 12
_EARLY_SIGMAS = 4.0
_CERTAIN_M = BASIN_M / 5  # no other solution lies within five of these
_FITTING_SIGMAS = 3.0


def is_explained(fit: Adjustment) -> bool:
    """Whether any one set of clocks fits. It does not if the site file is badly wrong."""
    places = ~fit.problem.fixed / fit.problem.crowding
    fitting = (
        places.sum() < _FEWEST_PLACES or places @ fit.checked() > _LEAST_CHECKED * places.sum()
    )
    return bool(fitting) and fit.problem.model.noise_m < LARGEST_NOISE_M


def are_certain(changes_m: Floats, doubts_m2: Floats) -> bool:
    """Whether a fit has left the (M,) levels where they were, and knows them well."""
    return bool((changes_m**2 + doubts_m2).max() < _CERTAIN_M**2)


def is_contradicted(fit: Adjustment) -> bool:
    """Whether a fixed transmitter's shortest path is far off, or most of an anchor's latest links.

    Blockages can do that, but so would a wrong level once the tags have moved on.
    """
    problem, residuals_m = fit.problem, fit.residuals_m[0]
    paths = (problem.blinks.heard & ~problem.own)[problem.fixed]
    shortest_m = residuals_m[problem.fixed].min(axis=1, where=paths, initial=np.inf)
    if (np.abs(shortest_m[paths.any(axis=1)]) > BASIN_M).any():
        return True
    misfits = residuals_m**2 > _FITTING_SIGMAS**2 * problem.priors[0] + _CERTAIN_M**2
    rows = np.isin(problem.keyframes, _latest_keyframes(problem))
    return bool((2 * misfits[rows].sum(axis=0) > problem.blinks.heard[rows].sum(axis=0)).any())


def is_frail(fit: Adjustment) -> bool:
    """Whether tags alone leave so few links spare that blockages may have led the filter astray.

    Such a solution outlives them by calling clear links blocked, and only a rival one shows that.
    """
    problem = fit.problem
    rows = np.isin(problem.keyframes, np.unique(problem.keyframes)[-2:]) & ~problem.fixed
    if not rows.any():
        return False
    rows &= problem.keyframes == np.bincount(problem.keyframes[rows]).argmax()
    clear = fit.judge()[1][0, rows] > 0.5
    spare = clear.sum() - (problem.blinks.dimensions[rows] + 1).sum() - clear.any(axis=0).sum()
    return bool(spare < _AMPLE_SPARE_LINKS)


def stepped_anchors(fit: Adjustment) -> tuple[Ints, int]:
    """The anchors whose latest links come too early, and the first of those keyframes.

    No blockage does that. Their level has stepped, and their older links outvote the present.
    """
    problem = fit.problem
    numbers = _latest_keyframes(problem)
    if len(numbers) < _LATEST_KEYFRAMES:
        return np.zeros(0, np.int64), 0
    rows = problem.keyframes >= numbers[0]
    early = fit.residuals_m[0, rows] < -_EARLY_SIGMAS * np.sqrt(problem.priors[0][rows])
    links = np.maximum(problem.blinks.heard[rows].sum(axis=0), _LATEST_KEYFRAMES)
    return np.flatnonzero(2 * early.sum(axis=0) > links), int(numbers[0])


def _latest_keyframes(problem: Problem) -> Ints:
    return np.unique(problem.keyframes[~problem.fixed])[-_LATEST_KEYFRAMES:]
