"""Places the site in the frame in which the localizer publishes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from transforms3d.euler import euler2mat, euler2quat
from transforms3d.quaternions import qmult

from jlas_ros.core.arrays import Floats
from jlas_ros.core.intake.odometry import Pose
from jlas_ros.core.results import Fix, Track
from jlas_ros.track_messages import OdometryFields, odometry_fields

_NO_TURN = np.array([1.0, 0.0, 0.0, 0.0])


class OutputFrame:
    """A frame in which the site's origin is at `xyz`, turned by `rpy` about fixed x, y and z."""

    def __init__(
        self, name: str, xyz: Sequence[float] = (0, 0, 0), rpy: Sequence[float] = (0, 0, 0)
    ) -> None:
        self.name = name
        self.moves = any(xyz) or any(rpy)
        self._origin = np.array(xyz, dtype=float)
        self._rotation: Floats = euler2mat(*rpy, axes="sxyz")
        self._quaternion: Floats = euler2quat(*rpy, axes="sxyz")
        self._both_rotations = np.kron(np.eye(2), self._rotation)  # of a position and of angles

    def points(self, in_site: Floats) -> Floats:
        """(..., 3) metres."""
        return np.asarray(in_site @ self._rotation.T + self._origin)

    def fixes(self, in_site: list[Fix]) -> list[Fix]:
        if not (self.moves and in_site):
            return in_site
        positions = self.points(np.array([fix.position for fix in in_site]))
        turned = self._rotation @ np.array([fix.covariance for fix in in_site]) @ self._rotation.T
        covariances = (turned + turned.swapaxes(1, 2)) / 2  # exactly symmetric again
        return [
            replace(fix, position=position, covariance=covariance)
            for fix, position, covariance in zip(in_site, positions, covariances, strict=True)
        ]

    def pose(self, position: Floats, yaw: float) -> tuple[Floats, Floats]:
        """The position and the quaternion (w, x, y, z) of something that is level in the site."""
        turn = np.array([math.cos(yaw / 2), 0.0, 0.0, math.sin(yaw / 2)])
        if not self.moves:
            return position, turn
        return self.points(position), np.asarray(qmult(self._quaternion, turn))

    def in_site(self, position: Floats, yaw: float) -> Pose:
        """Seen from above."""
        x, y, _ = ((position - self._origin) @ self._rotation).tolist()
        ahead, left, _ = np.array([math.cos(yaw), math.sin(yaw), 0.0]) @ self._rotation
        return Pose(complex(x, y), math.atan2(left, ahead))

    def odometry(self, track: Track) -> tuple[OdometryFields, Floats]:
        """A track's fields, and the quaternion that stands for their yaw here.

        Without a heading it is the identity, and so the twist is along this frame's axes.
        """
        fields = odometry_fields(track)
        fields.position, orientation = self.pose(fields.position, fields.yaw)
        if self.moves:
            fields.pose_covariance = self._turned(fields.pose_covariance)
            if math.isnan(track.yaw):
                orientation = _NO_TURN
                fields.velocity = self._rotation @ fields.velocity
                fields.twist_covariance = self._turned(fields.twist_covariance)
        return fields, orientation

    def as_drawn(self, track: Track) -> Track:
        """With the position and the heading, seen from above, in this frame. The rest stays."""
        if not self.moves:
            return track
        x, y, _ = self._rotation @ (math.cos(track.yaw), math.sin(track.yaw), 0.0)
        return replace(track, position=self.points(track.position), yaw=math.atan2(y, x))

    def _turned(self, covariance: Floats) -> Floats:
        turned = self._both_rotations @ covariance @ self._both_rotations.T
        return np.asarray((turned + turned.T) / 2)
