"""Places the site in the frame in which the localizer publishes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from transforms3d.euler import euler2mat

from jlas_ros.core.arrays import Floats
from jlas_ros.core.results import Fix


class OutputFrame:
    """A frame in which the site's origin is at `xyz`, turned by `rpy` about fixed x, y and z."""

    def __init__(
        self, name: str, xyz: Sequence[float] = (0, 0, 0), rpy: Sequence[float] = (0, 0, 0)
    ) -> None:
        self.name = name
        self.moves = any(xyz) or any(rpy)
        self._origin = np.array(xyz, dtype=float)
        self._rotation: Floats = euler2mat(*rpy, axes="sxyz")

    def points(self, in_site: Floats) -> Floats:
        """(..., 3) metres."""
        return np.asarray(in_site @ self._rotation.T + self._origin)

    def fixes(self, in_site: list[Fix]) -> list[Fix]:
        if not (self.moves and in_site):
            return in_site
        positions = self.points(np.array([fix.position for fix in in_site]))
        turned = self._rotation @ np.array([fix.covariance for fix in in_site]) @ self._rotation.T
        covariances = (turned + turned.swapaxes(1, 2)) / 2  # exactly symmetric again
        return [
            replace(fix, position=position, covariance=covariance)
            for fix, position, covariance in zip(in_site, positions, covariances, strict=True)
        ]
