"""Layouts of anchors that leave a tag's position in doubt, whatever the method."""

from __future__ import annotations

import numpy as np

from jlas_ros._kernel.model import COVERED_SIGMAS
from jlas_ros.core.arrays import Floats
from jlas_ros.core.results import Level, Notice
from jlas_ros.core.site import Site

_FLAT_M = 0.25  # RMS distance of the anchors from a line or a plane
_USUAL_DEPTH_M = 2.5  # from a ceiling to a tag


class Mirror:
    """The anchors' line or plane, if a position across it gives nearly the same arrival times."""

    def __init__(self, anchors: Floats) -> None:
        thickness_m, across = _thinnest(anchors[:, :2])
        self._normal = np.append(across, 0.0) if thickness_m < _FLAT_M else _thinnest(anchors)[1]
        self._centre = anchors.mean(axis=0)

    @classmethod
    def of(cls, site: Site) -> Mirror | None:
        return cls(site.anchor_positions) if shape_notices(site) else None

    def covering_m2(self, positions: Floats) -> Floats:
        """(N, 3, 3) covers the mirror image of each of (N, 3) positions, which is as likely.

        Near the mirror, a step away from it passes for a change of the clock biases. So a fix there
        may be as far off as a tag usually is from the anchors.
        """
        gaps_m = 2 * (positions - self._centre) @ self._normal
        variances_m2 = gaps_m**2 / 2 + (2 * _USUAL_DEPTH_M / COVERED_SIGMAS) ** 2
        return np.multiply.outer(variances_m2, np.outer(self._normal, self._normal))


def shape_notices(site: Site) -> list[Notice]:
    positions = site.anchor_positions
    if _thinnest(positions[:, :2])[0] < _FLAT_M:
        text = (
            "The anchors stand in a line, so a tag and its mirror image across it look alike, and"
            " the covariance spans both. Move an anchor off the line."
        )
        return [Notice("anchors_in_line", "", Level.WARN, text)]
    thickness_m, normal = _thinnest(positions)
    if site.agent_height is not None or thickness_m >= _FLAT_M:
        return []
    if site.height_range is not None and abs(normal[2]) > 0.9:
        low, high = site.height_range
        if high <= positions[:, 2].max() + _FLAT_M or low >= positions[:, 2].min() - _FLAT_M:
            return []
    text = (
        "The anchors lie in one plane, so a tag and its mirror image across it look alike, and the"
        " covariance spans both. Set agent_height, or a height_range on one side of the anchors,"
        " or mount some anchors at another height."
    )
    return [Notice("anchors_level", "", Level.WARN, text)]


def _thinnest(positions: Floats) -> tuple[float, Floats]:
    """The RMS extent of the positions in the direction where it is least, and that direction."""
    variances, directions = np.linalg.eigh(np.cov(positions.T, bias=True))
    return float(np.sqrt(max(variances[0], 0.0))), directions[:, 0]
