"""The alignment, a step to a line."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from jlas_ros.core.align import refusals
from jlas_ros.core.align.arms import free_arms, with_the_bodys_arms
from jlas_ros.core.align.carriers import Match, carriers_in, match, the_robot
from jlas_ros.core.align.fit import SCALE, YAW, Fit, Placement, fit, usable
from jlas_ros.core.align.heights import floor_tilt, site_height
from jlas_ros.core.align.poses import PoseLog, Poses
from jlas_ros.core.align.result import Alignment, Evidence
from jlas_ros.core.align.search import likeness_at
from jlas_ros.core.align.stretches import fit_what_agrees
from jlas_ros.core.align.trajectory import Drive, Path, Trajectory
from jlas_ros.core.site import Site
from jlas_ros.errors import JlasError

_SIGMAS = 3.0
_BIAS_M = 0.08  # by which a bias by range may stretch even a small drive, at its edge
_MIRROR_RATIO = 1.5  # by which a site or its mirror image must fit better to be believed


def align(log: PoseLog, site: Site, drive: Drive) -> Alignment:
    """A JlasError says why a drive gives no alignment."""
    tried, trajectory, tilt = _search(log, site, drive)
    path, offset_s = Path(trajectory), drive.offset_s
    if not (following := [each for each in tried if each.likeness.follows]):
        raise refusals.no_match(tried, path, offset_s)
    robot = the_robot(following)
    try:
        found = _from_above(robot, path)
    except JlasError:
        if robot.likeness.is_close:
            raise
        raise refusals.no_match(tried, path, offset_s) from None

    placement = found.fit.placement
    origin = placement.in_map(np.zeros(1, complex)).item()
    z, z_std_m = site_height(found.fit, robot.carrier, site, trajectory)
    rotation = tilt * Rotation.from_euler("z", placement.values[YAW])
    xyz = tilt.apply([origin.real, origin.imag, z])
    return Alignment(xyz, rotation.as_euler("xyz"), z_std_m, offset_s + placement.offset_s, found)


def likeliest_robot(log: PoseLog, site: Site, drive: Drive) -> Match:
    """The first step alone, for poses that may be too rough to follow the trajectory."""
    tried = _search(log, site, drive)[0]
    if following := [each for each in tried if each.likeness.follows]:
        return the_robot(following)
    return min(tried, key=lambda each: each.likeness.misfit)


def _search(log: PoseLog, site: Site, drive: Drive) -> tuple[list[Match], Trajectory, Rotation]:
    """Each carrier's likeness, the level trajectory on the log's time line, and its tilt."""
    trajectory, offset_s = drive.trajectory, drive.offset_s
    refusals.check_length(trajectory)
    carriers = carriers_in(log, site, drive.name, drive.span_s)
    on_the_floor = all(site.height_of(tag) is not None for each in carriers for tag in each.tags)
    tilt = floor_tilt(trajectory) if on_the_floor else Rotation.identity()
    levelled = tilt.inv().apply(trajectory.positions)
    trajectory = replace(trajectory, times_s=trajectory.times_s - offset_s, positions=levelled)
    path = Path(trajectory)

    tried = list(filter(None, (match(each, path) for each in carriers)))
    refusals.check_overlap(carriers, path, offset_s, paired=bool(tried))
    refusals.check_motion(carriers, path)
    return tried, trajectory, tilt


def _from_above(robot: Match, path: Path) -> Evidence:
    carrier, likeness = robot.carrier, robot.likeness
    refusals.check_rough_scale(likeness)
    poses, seed = (usable(each, path, likeness.offset_s) for each in (carrier.poses, robot.seed))
    refusals.check_usable(seed)
    prior = free_arms(carrier)
    found, left_out = fit_what_agrees(
        poses, seed, path, Placement.near(likeness, prior.arms), prior
    )
    found, misplaced = with_the_bodys_arms(found, carrier, path)
    _fits_mirrored_too(poses, found, path)  # one leg of a mirrored drive fits, and is kept alone
    is_a_line = _fits_mirrored_too(found.poses, found, path)
    refusals.check_agreement(found, poses, is_a_line)
    refusals.check_scale(scale := _scale(found, path))
    refusals.check_doubt(found)
    distances_m, has_yaw = np.abs(found.placement.misses(poses, path)), path.yaws is not None
    return Evidence(carrier, found, distances_m, scale, has_yaw, misplaced, left_out, is_a_line)


def _scale(found: Fit, path: Path) -> float:
    """Of the map against the site; 1 unless the poses show another beyond their own errors."""
    stretched = fit(found.poses, path, found.placement, replace(found.prior, scale_is_free=True))
    scale, reach_m = stretched.placement.values.item(SCALE), found.poses.reach_m(found.poses.points)
    limit = max(_SIGMAS * stretched.std(SCALE), _BIAS_M / reach_m)
    return scale if abs(scale - 1) > limit else 1.0


def _fits_mirrored_too(poses: Poses, found: Fit, path: Path) -> bool:
    """As a drive along one line does. It is refused if the mirror image fits better."""
    image, plain = (
        likeness_at(each, path, found.placement.offset_s) for each in (poses.mirrored(), poses)
    )
    ratio = image.distance_m / max(plain.distance_m, 1e-9)
    if ratio < 1 / _MIRROR_RATIO:
        raise refusals.is_mirrored()
    return ratio < _MIRROR_RATIO
