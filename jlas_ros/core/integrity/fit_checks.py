"""What a finished fit of one start says of itself."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.adjust.adjustment import Adjustment
from jlas_ros.core.arrays import Ints
from jlas_ros.core.model.link_model import LARGEST_NOISE_M

_FEWEST_PLACES = 4.0  # fewer may all lie in shadow
_LEAST_CHECKED = 0.25
_AMPLE_SPARE_LINKS = 16
_LATEST_KEYFRAMES = 12
_EARLY_SIGMAS = 4.0


def is_explained(fit: Adjustment) -> bool:
    """Whether any one set of clocks fits. It does not if the site file is badly wrong."""
    places = ~fit.problem.fixed / fit.problem.crowding
    fitting = (
        places.sum() < _FEWEST_PLACES or places @ fit.checked() > _LEAST_CHECKED * places.sum()
    )
    return bool(fitting) and fit.problem.model.noise_m < LARGEST_NOISE_M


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
    numbers = np.unique(problem.keyframes[~problem.fixed])[-_LATEST_KEYFRAMES:]
    if len(numbers) < _LATEST_KEYFRAMES:
        return np.zeros(0, np.int64), 0
    rows = problem.keyframes >= numbers[0]
    early = fit.residuals_m[0, rows] < -_EARLY_SIGMAS * np.sqrt(problem.priors[0][rows])
    links = np.maximum(problem.blinks.heard[rows].sum(axis=0), _LATEST_KEYFRAMES)
    return np.flatnonzero(2 * early.sum(axis=0) > links), int(numbers[0])
