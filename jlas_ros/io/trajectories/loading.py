"""One robot's trajectory from a table or a bag, in order of time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from jlas_ros.core.align.trajectory import Trajectory
from jlas_ros.core.wording import listed
from jlas_ros.errors import JlasError
from jlas_ros.io.bags.reader import is_bag
from jlas_ros.io.losses import Warn
from jlas_ros.io.text import excerpt
from jlas_ros.io.trajectories.pose_cells import body_meant
from jlas_ros.io.trajectories.trajectory_bag import is_odom_frame, read_bag
from jlas_ros.io.trajectories.trajectory_file import Labelled, read_table

_FARTHEST_M = 1e9
_STRAY_SHARE = 0.05  # of the commonest name's rows, below which a name is a slip


def load_trajectory(
    path: Path, warn: Warn, names: Collection[str] = (), topic: str = ""
) -> Trajectory:
    """Where a table has several robots, just one of them must be among `names`."""
    if is_bag(path):
        topic, poses = read_bag(path, topic, warn)
    elif topic:
        raise JlasError(f"--topic: is for a bag, but {path} is none")
    else:
        poses = list(read_table(path, warn))
    if not (poses := [pose for pose in poses if max(map(abs, pose[2][1:4])) < _FARTHEST_M]):
        raise JlasError(f"{path}: holds no pose{f' on {topic}' * bool(topic)}")
    poses = _spelt_alike(poses, names)
    name = _the_robot(path, poses, names, warn)
    frames = Counter(frame for robot, frame, _ in poses if robot == name)
    frame = max(frames, key=frames.__getitem__)
    if len(frames) > 1:
        warn(f"{path}: has poses in {listed('frame', list(frames))}; those in {frame} are used")
    if is_odom_frame(frame):
        warn(
            f"{path}: the poses are in the frame {frame}, which is no map: it drifts, and moves at"
            " each start; record the robot's poses in its map, such as amcl_pose"
        )

    rows = np.array([row for *label, row in poses if label == [name, frame]])
    has_yaw = np.isfinite(rows[:, 4])
    # A source of positions alone leaves the orientation at 0.
    if yaw_is_given := 2 * has_yaw.sum() > len(rows) and rows[has_yaw, 4].any():
        rows = rows[has_yaw]
    rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
    yaws = rows[:, 4] if yaw_is_given else None
    return Trajectory(rows[:, 0], rows[:, 1:4], yaws, frame.removeprefix("/"), name, topic)


def _spelt_alike(poses: Sequence[Labelled], names: Collection[str]) -> list[Labelled]:
    """`Robot` is `robot`, unless the site has both."""
    first: dict[str, str] = {}  # spelling of each name that the site lacks
    meant = {"": ""}
    for name in dict.fromkeys(name for name, _, _ in poses if name):
        body = body_meant(name, names)
        meant[name] = body if body in names else first.setdefault(name.casefold(), name)
    return [(meant[name], frame, row) for name, frame, row in poses]


def _the_robot(path: Path, poses: Sequence[Labelled], names: Collection[str], warn: Warn) -> str:
    counts = Counter(name for name, _, _ in poses)
    fewest = _STRAY_SHARE * max(counts.values())
    robots = [name for name in counts if counts[name] >= fewest or name in names]
    wanted = robots if len(robots) == 1 else [name for name in robots if name in names]
    if len(wanted) != 1:
        raise JlasError(f"{path}: has poses of {listed('robot', robots)}; name one with --body")
    if others := [excerpt(name) for name in counts if name != wanted[0] and name not in names]:
        warn(f"{path}: the rows with the {listed('name', others)} are left out")
    return wanted[0]
