"""What is known of the whole site. It outlasts any cluster."""

from __future__ import annotations

from jlas_ros.core.calibration.calibrator import Calibrator
from jlas_ros.core.calibration.memory import Memory
from jlas_ros.core.calibration.saved import SavedCalibration
from jlas_ros.core.clocks.fault_detector import FaultDetector
from jlas_ros.core.clocks.fixed_paths import FixedPaths
from jlas_ros.core.locate.transmitters import Transmitters
from jlas_ros.core.model.geometry import Geometry
from jlas_ros.core.site import Site


class SiteState:
    def __init__(self, site: Site, saved: SavedCalibration | None = None) -> None:
        self.geometry = Geometry(site)
        self.transmitters = Transmitters(site)
        self.faults = FaultDetector(len(site.anchors))
        self.paths = FixedPaths(len(site.anchors))
        self.memory = Memory(self.geometry, saved)
        self.calibrator = Calibrator(self.geometry, self.paths, self.transmitters, self.memory)

    def lasting_share(self, noise_m: float) -> float:
        """How much of the variance of a tag's residuals is the same at its next blink.

        The filter hides some of that. But where antennas have a pattern, about half as much again
        is finer than the harmonics that are learned.
        """
        unlearned = (self.calibrator.calibration.sizes.bearing_m / 2 / noise_m) ** 2
        return min(max(self.transmitters.links.lasting_share, unlearned), 1.0)
