"""True positions of tags and bodies, from `jlas simulate` or from motion capture."""

from __future__ import annotations

import logging
import math
from array import array
from collections.abc import Collection, Sequence

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.io.losses import DamagedRows, Losses, Warn
from jlas_ros.io.tables.lengths import LENGTH_HEADERS, Lengths
from jlas_ros.io.tables.table import Header, cell_at, open_table
from jlas_ros.io.tables.times import TIME_HEADERS, time_in
from jlas_ros.io.text import StrPath
from jlas_ros.io.trajectories.pose_cells import NO_NUMBER, YAW_HEADERS, YawColumn, body_meant

_COLUMNS = ("agent_id", "time_s", "x", "y", "z")
_OTHER_NAMES = {"agent_id": ("body", "tag_id", "tag"), "time_s": TIME_HEADERS, **LENGTH_HEADERS}
_SAME_MOMENT_S = 0.02
_LONGEST_GAP_S = 0.5
_log_warning = logging.getLogger(__name__).warning


class TruePaths:
    """A damaged row, such as one of a moment at which the cameras lost a tag, costs only itself."""

    def __init__(
        self, *paths: StrPath, bodies: Collection[str] = (), warn: Warn = _log_warning
    ) -> None:
        self.losses = Losses()
        samples: dict[tuple[str, bool], array[float]] = {}
        for path in paths:
            with open_table(path, _COLUMNS, _OTHER_NAMES) as file:
                parse = _RowParser(file.header, bodies).parse
                for key, numbers in file.rows(parse, DamagedRows(path, warn, self.losses)):
                    samples.setdefault(key, array("d")).extend(numbers)
        self._paths: dict[tuple[str, bool], Floats] = {}  # rows of time, x, y, z and yaw
        for key, values in samples.items():
            table = np.reshape(values, (-1, 5))
            self._paths[key] = np.ascontiguousarray(table[table[:, 0].argsort()].T)
            yaws = self._paths[key][4]
            yaws[np.isfinite(yaws)] = np.unwrap(yaws[np.isfinite(yaws)])
        self._unmatched = {key for key in samples if not (key[1] and key[0] in bodies)}

    def unmatched(self) -> list[str]:
        """The tags that nobody has asked for, and the bodies that the site lacks."""
        return sorted(name for name, _ in self._unmatched)

    @property
    def has_only_bodies(self) -> bool:
        return {is_body for _, is_body in self._paths} == {True}

    def at(self, agent_id: str, time_s: float) -> Floats | None:
        """A tag's (3,) place."""
        found = self._at((agent_id, False), time_s)
        return None if found is None else found[:3]

    def body_at(self, name: str, time_s: float) -> Floats | None:
        """A body's (4,) place and yaw, which is NaN if the file has none."""
        return self._at((name, True), time_s)

    def _at(self, key: tuple[str, bool], time_s: float) -> Floats | None:
        """The sample of that moment, or else a point between two that are close enough."""
        if (path := self._paths.get(key)) is None:
            return None
        self._unmatched.discard(key)
        after = int(path[0].searchsorted(time_s))
        pair = path[:, max(after - 1, 0) : after + 1]
        gaps_s = np.abs(pair[0] - time_s)
        if gaps_s.min() < _SAME_MOMENT_S:
            return pair[1:, gaps_s.argmin()]
        if len(gaps_s) == 2 and gaps_s.sum() < _LONGEST_GAP_S:
            return pair[1:] @ gaps_s[::-1] / gaps_s.sum()
        return None


class _RowParser:
    """A file with `body` in place of `agent_id` is about bodies, and may have a yaw."""

    def __init__(self, header: Header, bodies: Collection[str]) -> None:
        self._header, self._bodies = header, bodies
        self._lengths = Lengths(header, header.columns[2:])
        self._is_body = header.keys[header.columns[0]] == "body"
        self._yaw = header.find(("yaw", *YAW_HEADERS)) if self._is_body else None
        self._yaws = None if self._yaw is None else YawColumn(header, self._yaw)

    def parse(self, cells: Sequence[str]) -> tuple[tuple[str, bool], tuple[float, ...]]:
        header = self._header
        name, *_ = header.wanted_cells(cells)
        if not name:
            raise ValueError("agent_id: is empty")
        text = cell_at(cells, self._yaw)
        yaw = self._yaws.radians(text) if self._yaws and text.lower() not in NO_NUMBER else math.nan
        key = body_meant(name, self._bodies) if self._is_body else name, self._is_body
        return key, (time_in(header, cells, header.columns[1]), *self._lengths.metres(cells), yaw)
