"""Layouts of anchors that leave a tag's position in doubt, whatever the method."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.results import Level, Notice
from jlas_ros.core.site import Site

_FLAT_M = 0.25  # RMS distance of the anchors from a line or a plane


def has_mirror_images(site: Site) -> bool:
    """Whether a position across the anchors' line or plane gives nearly the same arrival times."""
    return bool(shape_notices(site))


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
