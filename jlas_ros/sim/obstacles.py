"""Pillars and people. A link that passes through one has an excess path for as long as it does."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.sim.parts import Obstacles

_PERSON_RADIUS_M, _PERSON_HEIGHT_M, _WALKING_M_S = 0.25, 1.8, 1.1


class NlosRegions:
    """Each obstacle is an upright cylinder on the floor at z = 0."""

    def __init__(self, obstacles: Obstacles, anchors: Floats, rng: np.random.Generator) -> None:
        pillars, people = obstacles.pillars, obstacles.people
        self._anchors = anchors
        self._low, self._size = anchors[:, :2].min(axis=0), np.ptp(anchors[:, :2], axis=0) + 1e-9
        self._pillars = np.reshape([pillar.at for pillar in pillars], (-1, 2))
        self._starts = rng.random((people, 2)) * self._size
        headings = rng.uniform(0, 2 * np.pi, people)
        self._velocities = _WALKING_M_S * np.column_stack([np.cos(headings), np.sin(headings)])
        self._radii_m = np.array([p.radius_m for p in pillars] + [_PERSON_RADIUS_M] * people)
        self._heights_m = np.array([np.inf] * len(pillars) + [_PERSON_HEIGHT_M] * people)
        self._detours_m = np.append(
            [pillar.detour_m for pillar in pillars], rng.uniform(*obstacles.person_detour_m, people)
        )

    def detours_m(self, times_s: Floats, positions: Floats) -> Floats:
        """(B, M) for blinks from (B, 3) places. Of several obstacles, the worst counts."""
        lines = self._anchors - positions[:, None]
        lengths_m2 = (lines[..., :2] ** 2).sum(axis=2) + 1e-12
        detours_m = np.zeros(lengths_m2.shape)
        for i, centres in enumerate(self._centres(times_s)):
            to_centre = (centres - positions[:, :2])[:, None]
            along = (lines[..., :2] * to_centre).sum(axis=2) / lengths_m2
            aside_m2 = (to_centre**2).sum(axis=2) - along**2 * lengths_m2
            through = (along > 0) & (along < 1) & (aside_m2 < self._radii_m[i] ** 2)
            through &= positions[:, 2:] + along * lines[..., 2] < self._heights_m[i]
            detours_m = np.maximum(detours_m, through * self._detours_m[i])
        return detours_m

    def _centres(self, times_s: Floats) -> Floats:
        """(O, B, 2). People walk straight on, and turn at the edges of the anchors' area."""
        walked = self._starts[:, None] + self._velocities[:, None] * times_s[:, None]
        people = self._low + self._size - np.abs(np.mod(walked, 2 * self._size) - self._size)
        return np.concatenate([self._pillars[:, None].repeat(len(times_s), axis=1), people])
