"""A track as the fields of a nav_msgs/Odometry, for the node and for bags. It needs no ROS."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.results import ORIENTATION_VARIANCE, Track
from jlas_ros.core.site import Site
from jlas_ros.names import tag_name

# A body is taken to stay level to about 3 degrees, and to tilt by no more in a second.
_LEVEL_VARIANCE = 0.05**2
_LEVEL = np.diag([0, 0, 0, _LEVEL_VARIANCE, _LEVEL_VARIANCE, ORIENTATION_VARIANCE])
_ANY_WAY_UP = np.diag([0, 0, 0, 1, 1, 1]) * ORIENTATION_VARIANCE
_XYZ_YAW = np.ix_([0, 1, 2, 5], [0, 1, 2, 5])


@dataclass(slots=True)
class OdometryFields:
    """The pose is in the track's frame, and the twist along the axes that the pose gives."""

    position: Floats  # (3,) m
    yaw: float  # rad; 0 while the heading is unknown
    pose_covariance: Floats  # (6, 6) of x, y, z, roll, pitch and yaw
    velocity: Floats  # (3,) m/s
    yaw_rate: float  # rad/s; 0 while it is unknown
    twist_covariance: Floats  # (6, 6) of their rates


def track_topic(name: str, is_body: bool) -> str:
    """Relative to the localizer's namespace."""
    return f"bodies/{name}/odometry" if is_body else f"agents/{tag_name(name)}/track"


def usual_frames(site: Site, body: str) -> tuple[str, str]:
    """A body's odom and base frames where nothing names them. Several bodies get their own."""
    prefix = f"{body}/" if len(site.bodies) > 1 else ""
    return f"{prefix}odom", f"{prefix}base_link"


def odometry_fields(track: Track) -> OdometryFields:
    """No field is NaN: what is unknown is 0, with `ORIENTATION_VARIANCE`."""
    has_heading, has_yaw_rate = math.isfinite(track.yaw), math.isfinite(track.yaw_rate)
    velocity, rates = track.velocity, track.rate_covariance
    if has_heading:
        cos, sin = math.cos(track.yaw), math.sin(track.yaw)
        to_body = np.array([[cos, sin, 0, 0], [-sin, cos, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
        velocity, rates = to_body[:3, :3] @ velocity, to_body @ rates @ to_body.T
        forward, left, _ = velocity.tolist()
        # An error of the heading turns the velocity.
        rates[:2, :2] += np.outer((left, -forward), (left, -forward)) * track.covariance[3, 3]
        rates = (rates + rates.T) / 2
    elif track.is_body:  # in its own frame, it may be moving any way
        rates = rates + np.diag([1, 1, 0, 0]) * (velocity[:2] @ velocity[:2])
    return OdometryFields(
        position=track.position,
        yaw=track.yaw if has_heading else 0.0,
        pose_covariance=_with_tilts(track.covariance, track.is_body, has_heading),
        velocity=velocity,
        yaw_rate=track.yaw_rate if has_yaw_rate else 0.0,
        twist_covariance=_with_tilts(rates, track.is_body, has_yaw_rate),
    )


def _with_tilts(covariance: Floats, is_level: bool, has_yaw: bool) -> Floats:
    """(6, 6) from the (4, 4) of x, y, z and yaw."""
    whole: Floats = (_LEVEL if is_level else _ANY_WAY_UP).copy()
    if has_yaw:
        whole[_XYZ_YAW] = covariance
    else:
        whole[:3, :3] = covariance[:3, :3]
    return whole
