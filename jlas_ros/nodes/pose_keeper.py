"""Keeps the bodies' last poses in a file, as hints for the next start. It works without ROS."""

from __future__ import annotations

import math
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from jlas_ros.core.intake.odometry import Pose
from jlas_ros.core.intake.refusals import EVENT_S
from jlas_ros.core.results import Level, Notice, Track
from jlas_ros.core.tracking.heading import Hint
from jlas_ros.errors import JlasError
from jlas_ros.io.last_poses_file import LastPose, NewerPoses, load_last_poses, save_last_poses
from jlas_ros.io.output_folder import set_aside

# While a robot drives, its odometry can carry an older pose on. Once it is parked, the odometry may
# be switched off, so that pose is written at once.
_DRIVING_PAUSE_S = 10.0
_STILL, _SAME = 0.02, 0.1  # metres and radians
_YAW_STD_RAD = 0.05
_WIDEST_M = 0.5  # a pose that was no better must be borne out as closely all the same


class PoseKeeper:
    def __init__(self, path: Path, now_s: float) -> None:
        self._path = path
        self._latest: dict[str, Track] = {}
        self._saved: dict[str, LastPose] = {}
        self._polled: dict[str, LastPose] = {}
        self._written_s = -math.inf
        self._writer = ThreadPoolExecutor(1)  # a slow disk must not hold up the poses
        self._writing: Future[None] | None = None
        self._complaint, self._told_until_s, self._may_write = "", math.inf, True
        self._is_foreign = False  # the file is none that it can read, so it is kept
        try:
            self._saved = load_last_poses(path) if path.exists() else {}
        except (JlasError, OSError) as error:
            self._complaint = f"The bodies' last poses are not used: {error}."
            self._is_foreign = True
            self._may_write = not isinstance(error, NewerPoses)
            self._told_until_s = now_s + EVENT_S if self._may_write else math.inf

    def hints(self) -> dict[str, Hint]:
        return {
            name: Hint(
                _pose(last.pose),
                min(last.std_m, _WIDEST_M),
                _YAW_STD_RAD,
                "its pose from before the restart",
                _pose(last.odometry),
            )
            for name, last in self._saved.items()
        }

    def add(self, tracks: Iterable[Track]) -> None:
        self._latest |= {t.name: t for t in tracks if t.odometry and math.isfinite(t.yaw)}

    def save_if_due(self, now_s: float) -> None:
        """Call it about once a second."""
        before, self._polled = self._polled, self._poses()
        moved = [name for name in self._polled if _differs(name, self._polled, self._saved, _SAME)]
        has_parked = any(not _differs(name, self._polled, before, _STILL) for name in moved)
        is_due = has_parked or (moved and now_s > self._written_s + _DRIVING_PAUSE_S)
        if is_due and not (self._writing and not self._writing.done()):
            self._written_s = now_s
            self._submit()

    def close(self) -> None:
        if self._latest:
            self._submit()
        self._writer.shutdown()

    def notices(self, now_s: float) -> list[Notice]:
        is_told = self._complaint and now_s < self._told_until_s
        return [Notice("last_poses", "", Level.WARN, self._complaint)] if is_told else []

    def _poses(self) -> dict[str, LastPose]:
        return {
            name: LastPose(
                (*track.position[:2].tolist(), track.yaw),
                track.odometry or (),
                math.sqrt(track.covariance[0, 0] + track.covariance[1, 1]),
            )
            for name, track in self._latest.items()
        }

    def _submit(self) -> None:
        self._saved = self._saved | self._poses()
        if self._may_write:
            self._writing = self._writer.submit(self._write, self._saved)

    def _write(self, poses: dict[str, LastPose]) -> None:
        try:
            if self._is_foreign and self._path.is_file():
                set_aside(self._path)
            self._is_foreign = False
            save_last_poses(self._path, poses)
            if self._told_until_s == math.inf:
                self._complaint = ""
        except (JlasError, OSError) as error:
            self._complaint = f"The bodies' last poses are not saved: {error}."
            self._told_until_s = math.inf


def _pose(values: tuple[float, ...]) -> Pose:
    return Pose(complex(*values[:2]), values[2])


def _differs(name: str, ours: dict[str, LastPose], theirs: dict[str, LastPose], by: float) -> bool:
    if name not in theirs:
        return True
    steps = (
        _pose(a).to(_pose(b)).wrapped()
        for a, b in zip(ours[name][:2], theirs[name][:2], strict=True)
    )
    return any(max(abs(step.position), abs(step.yaw)) > by for step in steps)
