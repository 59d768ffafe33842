"""What the method needs to know of the site's shape."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.mirror_images import has_mirror_images
from jlas_ros.core.site import Site

_LONGEST_DETOUR_M = 100.0


class Geometry:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.anchors = np.ascontiguousarray(site.anchor_positions.T)  # (3, M) m
        self.size_m = float(np.linalg.norm(np.ptp(self.anchors, axis=1)))
        # The most by which two true arrivals of one blink can differ.
        self.reach_m = 2 * self.size_m + _LONGEST_DETOUR_M
        self.mirrored = has_mirror_images(site)
