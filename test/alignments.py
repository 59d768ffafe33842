"""Drives for `jlas align` that need no engine: a known path, as poses and as a trajectory."""

import cmath
import math

import numpy as np
from worlds import grid

from jlas_ros.core.align.poses import PoseLog
from jlas_ros.core.align.trajectory import Trajectory
from jlas_ros.core.results import Fix
from jlas_ros.core.site import Body, Site

ORIGIN, YAW, OFFSET_S, ARM = complex(-4.2, 2.6), math.radians(140), 0.3, complex(0.4, -0.1)
TAG_SITE = Site(grid(2, 2, spacing=12), agent_height=0.9)
SITE = Site(TAG_SITE.anchors, agent_height=0.9, bodies={"robot": Body({"t": (0.4, -0.1, 0.9)})})
TIMES_S = np.arange(0, 60, 0.2)


def tour(times_s):
    """Places and yaws on a figure that never repeats."""
    x, y = times_s / 6, times_s / 3.7
    return 6 + 6j + 5 * np.sin(x) + 3j * np.sin(y), np.arctan2(
        3 / 3.7 * np.cos(y), 5 / 6 * np.cos(x)
    )


def in_map(points):
    return ORIGIN + cmath.rect(1, YAW) * points


def tag_points(way=tour, arm=ARM, noise_m=0.04, seed=0):
    positions, yaws = way(TIMES_S)
    noise = np.random.default_rng(seed).normal(0, noise_m, (len(TIMES_S), 2)) @ [1, 1j]
    return positions + arm * np.exp(1j * yaws) + noise


def pose_log(stds_m=0.05, heights_m=0.9, **points_by_tag):
    log = PoseLog()
    for tag, points in points_by_tag.items():
        for time_s, point, std_m, z in np.broadcast(TIMES_S, points, stds_m, heights_m):
            position = np.array([point.real, point.imag, z])
            log.add([Fix(time_s, tag, 0, position, std_m**2 * np.eye(3), 8, ())])
    return log


def trajectory(way=tour, times_s=TIMES_S + 0.07, offset_s=OFFSET_S, moved=0.0, z=0.0, scale=1.0):
    positions, yaws = way(times_s)
    points = scale * (in_map(positions) + moved)
    positions = np.column_stack([points.real, points.imag, z + 0 * times_s])
    return Trajectory(times_s + offset_s, positions, yaws + YAW)
