"""Why a drive gives no alignment: each with its cause and its remedy."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jlas_ros.core.align.carriers import Carrier, Match, match
from jlas_ros.core.align.fit import YAW, Fit, X, Y
from jlas_ros.core.align.poses import Poses
from jlas_ros.core.align.search import (
    FEWEST_POSES,
    LONGEST_OFFSET_S,
    WRONG_SCALE,
    Likeness,
    search_all_offsets,
)
from jlas_ros.core.align.trajectory import Path, Trajectory
from jlas_ros.core.wording import listed
from jlas_ros.errors import JlasError

DRIVE_MORE = "drive a wide loop through the site, with corners"

_LEAST_REACH_M = 0.4
_LEAST_SHARED_S = 5.0
_LARGE_RESIDUAL_M = 0.2
_AT_REST_M = 0.15
_WORST_YAW_STD_DEG, _WORST_STD_M = 3.0, 0.25
_GROSS_SCALE = 0.25  # as a logarithm; no fit is tried past it
_LEAST_SHARES = 0.3, 0.8  # of the way, that must fit: if that part has bends, and if it is a line
_UNITS = {"millimetres": 0.001, "centimetres": 0.01, "inches": 0.0254, "feet": 0.3048}
_MOST_TRIED = 3  # carriers, for what is too slow to try on all


def check_length(trajectory: Trajectory) -> None:
    if (count := len(trajectory.times_s)) < FEWEST_POSES:
        raise JlasError(
            f"the trajectory has only {count} pose{'s' * (count != 1)}, as when the robot is at"
            f" rest, which cannot fix the rotation; {DRIVE_MORE}"
        )


def check_overlap(carriers: Sequence[Carrier], path: Path, offset_s: float, paired: bool) -> None:
    """`paired` says that the trajectory has a position for enough of some carrier's poses."""
    first_s, last_s = _span_s(carriers)
    shared_s = min(last_s, path.times_s[-1]) - max(first_s, path.times_s[0])
    if shared_s > _LEAST_SHARED_S:
        if paired:
            return
        raise JlasError("the trajectory is too sparse; record about a pose a second, or more")
    cause = (
        f"overlap by only {shared_s:.1f} s, which is too short"
        if shared_s > 0
        else "do not overlap"
    )
    raise JlasError(
        f"the time lines {cause}: the log's poses are from {first_s:.1f} to {last_s:.1f} s, and the"
        f" trajectory is from {path.times_s[0] + offset_s:.1f} to"
        f" {path.times_s[-1] + offset_s:.1f} s; "
        + (_other_offset(carriers, path, offset_s) or "give both of one whole drive, in seconds")
    )


def check_motion(carriers: Sequence[Carrier], path: Path) -> None:
    """Of the robot, in the time of the log."""
    times_s = np.clip(path.times_s, *_span_s(carriers))
    points = path.at(times_s)
    reach_m = np.abs(points - points.mean()).max()
    if reach_m > 2 * _LEAST_REACH_M:
        return
    if reach_m > 2 * _AT_REST_M:
        cause = f"the drive is too short, at {2 * reach_m:.1f} m across"
    elif path.yaws is not None and np.ptp(np.interp(times_s, path.times_s, path.yaws)) > 1:
        cause = "the robot only turns on the spot"
    else:
        cause = "the robot is at rest"
    raise JlasError(f"{cause}, which cannot fix the rotation; {DRIVE_MORE}")


def no_match(tried: Sequence[Match], path: Path, offset_s: float) -> JlasError:
    """None of them follows the path."""
    tried = sorted(tried, key=lambda each: each.likeness.misfit)
    carriers = [each.carrier for each in tried]
    for carrier in carriers:
        image = match(replace(carrier, poses=carrier.poses.mirrored()), path)
        if image and image.likeness.is_close:
            return is_mirrored()
    names = listed("tag", [tag for carrier in carriers for tag in carrier.tags])
    if all(each.likeness.reach_m < _LEAST_REACH_M for each in tried):
        return JlasError(
            f"the log has hardly any motion of {names}, which cannot fix the rotation; check that"
            f" the robot carries a tag, and {DRIVE_MORE}"
        )
    return JlasError(
        f"the trajectory does not fit the poses of {names}; "
        + (
            _other_offset(carriers, path, offset_s)
            or "give the trajectory of the same drive, in the robot's map, and a surveyed site"
        )
    )


def is_mirrored() -> JlasError:
    return JlasError(
        "the site is a mirror image of the map: the robot turns left where its tag turns right;"
        " if this is the same drive, negate each y in the site file, or in a trajectory whose z"
        " points down"
    )


def check_usable(poses: Poses) -> None:
    if len(poses) < FEWEST_POSES:
        raise JlasError(
            "the trajectory jumps all the time, as while a SLAM closes loops; drive again in the"
            " finished map"
        )


def check_rough_scale(likeness: Likeness) -> None:
    if abs(math.log(abs(likeness.factor))) > _GROSS_SCALE:
        raise _wrong_scale(1 / abs(likeness.factor))


def check_agreement(found: Fit, poses: Poses, is_a_line: bool) -> None:
    """A small or a straight part of any drive is like a part of any other."""
    if found.poses.weights.sum() < _LEAST_SHARES[is_a_line] * poses.weights.sum():
        raise JlasError(
            "only a small part of the trajectory fits the poses; give that of the same drive, in a"
            " finished map" + ", or name the right tag with --body" * (len(found.prior.arms) > 1)
        )


def check_scale(scale: float) -> None:
    if abs(scale - 1) > WRONG_SCALE:
        raise _wrong_scale(scale)


def large_residual(found: Fit) -> str:
    """Empty if it is not."""
    return (
        f"half of the poses are over {found.distance_m:.2f} m off the trajectory, so the site or"
        " the map is bent, or the trajectory drifts; survey the site, and drive in the finished map"
    ) * (found.distance_m > _LARGE_RESIDUAL_M)


def check_doubt(found: Fit) -> None:
    yaw_std_deg = math.degrees(found.std(YAW))
    if yaw_std_deg < _WORST_YAW_STD_DEG and found.std(X, Y) < _WORST_STD_M:
        return
    if cause := large_residual(found):
        raise JlasError(cause)
    if not yaw_std_deg < _WORST_YAW_STD_DEG:
        raise JlasError(
            f"the drive fixes the rotation only to {yaw_std_deg:.0f}°: it is too short for the"
            f" poses' errors, or one steady curve; {DRIVE_MORE}"
        )
    raise JlasError(
        f"the drive fixes the site's position only to {found.std(X, Y):.1f} m: without turns and"
        f" stops, a lever arm or an offset in time looks like a shift; {DRIVE_MORE}"
    )


def _span_s(carriers: Sequence[Carrier]) -> tuple[float, float]:
    ends_s = np.array([each.poses.times_s[[0, -1]] for each in carriers])
    return float(ends_s.min()), float(ends_s.max())


def _wrong_scale(scale: float) -> JlasError:
    remedy = "if this is the same drive, survey the site again with some distances from a tape"
    for unit, size_m in _UNITS.items():
        if abs(math.log(scale * size_m)) < _GROSS_SCALE / 2:
            remedy = f"the trajectory seems to be in {unit}, so convert it to metres"
        elif abs(math.log(scale / size_m)) < _GROSS_SCALE / 2:
            remedy = f"the site file seems to be in {unit}, so convert it to metres"
    return JlasError(f"the scale is wrong: a metre in the site is {scale:.3g} in the map; {remedy}")


def _other_offset(carriers: Sequence[Carrier], path: Path, offset_s: float) -> str:
    """It is only offered, since another lap of the same round would fit as well."""
    for carrier in carriers[:_MOST_TRIED]:
        found = search_all_offsets(carrier.poses, path)
        if found and found.is_congruent and abs(found.offset_s) > LONGEST_OFFSET_S:
            return (
                f"they fit if the trajectory's clock is off by more than {LONGEST_OFFSET_S:g} s;"
                f" if this is the same drive, add --time-offset={offset_s + found.offset_s:.1f}"
            )
    return ""
