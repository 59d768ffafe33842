"""z, roll and pitch. Arrival times say little of height, so these come from the floor."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.transform import Rotation

from jlas_ros.core.align.carriers import Carrier
from jlas_ros.core.align.fit import Fit
from jlas_ros.core.align.trajectory import Trajectory
from jlas_ros.core.site import Site
from jlas_ros.errors import JlasError

_NARROWEST_M = 0.5  # standard deviation across a drive that can show a plane
_LEAST_RISE_M = 0.02  # likewise of its heights; below it, the map is level enough
_RISE_RATIO = 3.0  # of that to the scatter about the plane, or else it is a drift or a ramp
_STRAY_RATIO = 2.0  # of a pose's distance from the middle to that of nine in ten
_STEEPEST_DEG = 30.0
_FLAT_M = 0.1  # within which a robot on the floor stays at one height
_LASTING_SHARE = 0.5  # of the error in height that a pose claims


def floor_tilt(trajectory: Trajectory) -> Rotation:
    """From a level frame to the map, in which a robot on a level floor may drive on a slope.

    A 3-D SLAM with no sense of gravity gives such a map: it is level with the lidar at the start.
    """
    positions = trajectory.positions - np.median(trajectory.positions, axis=0)
    distances_m = np.linalg.norm(positions, axis=1)
    positions = positions[distances_m <= _STRAY_RATIO * np.percentile(distances_m, 90)]
    variances, axes = np.linalg.eigh(np.cov(positions.T))
    scatter_m, width_m, _ = np.sqrt(np.maximum(variances, 0))
    if width_m < _NARROWEST_M or positions[:, 2].std() < max(
        _LEAST_RISE_M, _RISE_RATIO * scatter_m
    ):
        return Rotation.identity()
    x, y, z = axes[:, 0] * math.copysign(1, axes[2, 0])
    slope = math.atan2(math.hypot(x, y), z)
    if math.degrees(slope) > _STEEPEST_DEG:
        raise JlasError(
            f"the trajectory lies on a slope of {math.degrees(slope):.0f}°, so its z is not up, as"
            " in a camera's frame; give it in a frame whose x and y are level"
        )
    return Rotation.from_rotvec(np.array([-y, x, 0]) * slope / math.hypot(x, y))


def site_height(
    found: Fit, carrier: Carrier, site: Site, trajectory: Trajectory
) -> tuple[float, float]:
    """The z of the site's origin in a level map, and its standard deviation.

    A robot that stays on the floor cannot show how high its tag is. Unless a body tells that on a
    3-D site, it is taken to stand on the site's z = 0. One that flies has its origin at the tag.
    """
    poses, times_s = found.poses, found.poses.times_s + found.placement.offset_s
    heights_m = np.interp(times_s, trajectory.times_s, trajectory.positions[:, 2])
    is_flat = poses.median(np.abs(heights_m - poses.median(heights_m))) < _FLAT_M
    claimed_m = 0.0
    if site.height_of(carrier.tags[0]) is None and not (carrier.arms is None and is_flat):
        heights_m += (0 if carrier.arms is None else carrier.arms[poses.tags, 2]) - poses.heights_m
        claimed_m = _LASTING_SHARE * math.sqrt(poses.median(poses.covariances[:, 2, 2]))
    z = poses.median(heights_m)
    return z, max(float(np.percentile(np.abs(heights_m - z), 68)), claimed_m)
