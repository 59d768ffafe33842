"""Wheel odometry as a CSV file: each row is a body's pose in its own odom frame."""

from __future__ import annotations

from collections.abc import Iterable

OdometrySample = tuple[float, str, float, float, float]  # time_s, body, x, y, yaw
ODOMETRY_HEADER = "time_s,body,x,y,yaw\n"


def format_odometry(samples: Iterable[OdometrySample]) -> str:
    """The rows that follow `ODOMETRY_HEADER`."""
    return "".join(
        f"{time_s:.6f},{body},{x:.5f},{y:.5f},{yaw:.6f}\n" for time_s, body, x, y, yaw in samples
    )
