"""The bodies' last poses as JSON, for the localizer's next start."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jlas_ros.errors import JlasError
from jlas_ros.io.output_folder import draft_folder
from jlas_ros.io.text import read_text

_FORMAT, _VERSION = "jlas_ros last poses", 1
_MOST_CHARACTERS = 10**6
_LARGEST = 1e11


class LastPose(NamedTuple):
    pose: tuple[float, ...]  # x, y and yaw in the site
    odometry: tuple[float, ...]  # the same in the odom frame, at that moment
    std_m: float


class NewerPoses(JlasError):
    """A later release has written the file."""


def last_poses_path(calibration: str) -> Path:
    """Beside the calibration, of which each localizer has its own."""
    return Path(os.path.expanduser(calibration).removesuffix(".json") + ".poses.json")


def load_last_poses(path: Path) -> dict[str, LastPose]:
    try:
        content = json.loads(read_text(path, _MOST_CHARACTERS))
        if content["format"] != _FORMAT:
            raise ValueError
        if content["version"] > _VERSION:
            raise NewerPoses(f"{path}: has a newer format than this release reads; update jlas_ros")
        return {name: _decoded(entry) for name, entry in content["bodies"].items()}
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
        raise JlasError(f"{path}: is damaged") from None


def save_last_poses(path: Path, poses: Mapping[str, LastPose]) -> None:
    """Whole or not at all."""
    bodies = {name: pose._asdict() for name, pose in poses.items()}
    text = json.dumps({"format": _FORMAT, "version": _VERSION, "bodies": bodies})
    with draft_folder(path.parent, [path.name]) as draft:
        (draft / path.name).write_text(text + "\n", encoding="utf-8")


def _decoded(entry: Any) -> LastPose:
    pose, odometry = (tuple(map(float, entry[key])) for key in ("pose", "odometry"))
    std_m = float(entry["std_m"])
    if not (
        len(pose) == len(odometry) == 3 and sum(map(abs, (*pose, *odometry, std_m))) < _LARGEST
    ):
        raise ValueError
    return LastPose(pose, odometry, std_m)
