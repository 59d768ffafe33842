"""What the method needs to know of the site's shape."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.model.mirror_images import has_mirror_images
from jlas_ros.core.site import Site

_LONGEST_DETOUR_M = 100.0
_LONGEST_ANTENNA_DELAY_M = 300.0  # twice what a DW1000 has if it is left unset


class Geometry:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.anchors = np.ascontiguousarray(site.anchor_positions.T)  # (3, M) m
        self.size_m = float(np.linalg.norm(np.ptp(self.anchors, axis=1)))
        # The most by which two true arrivals of one blink can differ.
        self.reach_m = 2 * self.size_m + _LONGEST_DETOUR_M
        self.mirrored = has_mirror_images(site)

    def reaches_m(self, sent: Mask) -> Floats:
        """(B, M) the same for each stamp. Those that are `sent` have an antenna delay besides."""
        return self.reach_m + _LONGEST_ANTENNA_DELAY_M * sent
