"""A first likeness between a tag's poses and the path, at any turn and scale, and from no guess.

For a given offset in time the model is linear in complex numbers:

    pose = factor * place + shift + arm * heading

It is solved on several parts of the way, and the least median of the distances picks one, so that
nearly half of the poses or of the path may be anywhere.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from jlas_ros.core.align.poses import Poses
from jlas_ros.core.align.trajectory import Path

FEWEST_POSES = 10
LONGEST_OFFSET_S = 3.0
WRONG_SCALE = 0.03

_STEP_S = 0.5
_MOST_STEPS = 2000
_SAMPLES = 150
_PARTS = np.array(  # from and to which share of the way
    [(0, 1), (0, 0.5), (0.25, 0.75), (0.5, 1), *((n / 5, (n + 1) / 5) for n in range(5))]
)
_ROUNDS = 4
_CLOSE_MISFIT = 0.05
_STILL_M = 0.2  # a tag's reach at rest
_WORST_MISFIT, _WORST_DISTANCE_M = 0.3, 0.5
_ARM_RIDGE = 0.05  # on a circle an arm could stand in for the position; this prefers the position


@dataclass(frozen=True)
class Likeness:
    """A tag's pose is near `in_site` + `factor` * (the robot's position - `in_map`)."""

    offset_s: float  # by which the path's stamps are ahead
    factor: complex
    in_map: complex
    in_site: complex
    distance_m: float  # the median, in the site
    reach_m: float  # of the poses
    claim_m: float  # their median

    @property
    def misfit(self) -> float:
        """Near 1 if the path explains nothing of the poses."""
        return self.distance_m / self.reach_m if self.reach_m > _STILL_M else 1.0

    @property
    def follows(self) -> bool:
        """Whether the path has the shape of the poses, at any scale."""
        return self.misfit < _WORST_MISFIT and self.distance_m < _WORST_DISTANCE_M

    @property
    def is_close(self) -> bool:
        """Two short drives are often loosely alike, if the scale, the side or the time is free."""
        return self.follows and (self.distance_m < 2 * self.claim_m or self.misfit < _CLOSE_MISFIT)

    @property
    def is_congruent(self) -> bool:
        return self.is_close and abs(abs(self.factor) - 1) < WRONG_SCALE


def search_near(poses: Poses, path: Path) -> Likeness | None:
    """None if they share too few times."""
    offsets_s = np.arange(-LONGEST_OFFSET_S, LONGEST_OFFSET_S + _STEP_S, _STEP_S)
    return _search(poses, path, offsets_s)


def search_all_offsets(poses: Poses, path: Path) -> Likeness | None:
    first_s, last_s = path.times_s[0] - poses.times_s[-1], path.times_s[-1] - poses.times_s[0]
    steps = min(math.ceil((last_s - first_s) / (2 * _STEP_S)) + 1, _MOST_STEPS)
    return _search(poses, path, np.linspace(first_s, last_s, steps))


def _search(poses: Poses, path: Path, offsets_s: Iterable[float]) -> Likeness | None:
    rough = _best(poses, path, offsets_s)
    return rough and _best(poses, path, rough.offset_s + np.linspace(-_STEP_S, _STEP_S, 5))


def _best(poses: Poses, path: Path, offsets_s: Iterable[float]) -> Likeness | None:
    covered = {float(s): path.covers(poses.times_s + s) for s in offsets_s}
    # A short overlap would fit by chance.
    fewest = max(FEWEST_POSES, max(rows.sum() for rows in covered.values()) / 2)
    found = [
        likeness_at(poses[rows], path, offset_s)
        for offset_s, rows in covered.items()
        if rows.sum() >= fewest
    ]
    return min(found, key=lambda each: each.misfit, default=None)


def likeness_at(poses: Poses, path: Path, offset_s: float) -> Likeness:
    poses = poses.along_the_way(_SAMPLES)
    positions, headings = path.at(poses.times_s + offset_s), path.headings(poses.times_s + offset_s)
    in_map = complex(np.median(positions.real), np.median(positions.imag))
    size = max(float(np.median(np.abs(positions - in_map))), 1e-9)
    arms = headings[:, None] * (poses.tags[:, None] == np.unique(poses.tags))
    design = np.column_stack([(positions - in_map) / size, np.ones(len(poses)), arms])
    ridge = np.diag([1e-9, 1e-9] + [_ARM_RIDGE] * arms.shape[1])

    middle, shares = len(poses) // 2, (np.arange(len(poses)) + 0.5) / len(poses)
    weights = ((shares > _PARTS[:, :1]) & (shares < _PARTS[:, 1:])).astype(float)
    for _ in range(_ROUNDS):  # reweighted least squares, for all parts at once
        weighted = design.conj().T * weights[:, None]
        solved = np.linalg.solve(weighted @ design + ridge, weighted @ poses.points[:, None])[
            ..., 0
        ]
        distances_m = np.abs(solved @ design.T - poses.points)
        medians_m = np.partition(distances_m, middle, axis=1)[:, middle]
        weights = 1 / (1 + (distances_m / (medians_m[:, None] + 1e-6)) ** 2) ** 2
    best = int(medians_m.argmin())
    factor, in_site = solved[best, :2].tolist()
    sizes_m = poses.reach_m(poses.points), poses.median(poses.claims_m)
    return Likeness(offset_s, factor / size, in_map, in_site, medians_m.item(best), *sizes_m)
