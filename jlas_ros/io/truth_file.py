"""True positions of tags and bodies, from `jlas simulate` or from motion capture."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.io.table import Header, id_and_numbers, read_rows
from jlas_ros.io.text import StrPath

_COLUMNS = ("agent_id", "time_s", "x", "y", "z")
_SAME_MOMENT_S = 0.02
_LONGEST_GAP_S = 0.5


class TruePaths:
    def __init__(self, *paths: StrPath) -> None:
        samples: dict[tuple[str, bool], array[float]] = {}
        for path in paths:
            for _, (key, numbers) in read_rows(path, _COLUMNS, {"agent_id": ("body",)}, _parse):
                samples.setdefault(key, array("d")).extend(numbers)
        self._paths: dict[tuple[str, bool], Floats] = {}  # rows of time, x, y, z and yaw
        for key, values in samples.items():
            table = np.reshape(values, (-1, 5))
            self._paths[key] = np.ascontiguousarray(table[table[:, 0].argsort()].T)
            yaws = self._paths[key][4]
            yaws[np.isfinite(yaws)] = np.unwrap(yaws[np.isfinite(yaws)])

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
        after = int(path[0].searchsorted(time_s))
        pair = path[:, max(after - 1, 0) : after + 1]
        gaps_s = np.abs(pair[0] - time_s)
        if gaps_s.min() < _SAME_MOMENT_S:
            return pair[1:, gaps_s.argmin()]
        if len(gaps_s) == 2 and gaps_s.sum() < _LONGEST_GAP_S:
            return pair[1:] @ gaps_s[::-1] / gaps_s.sum()
        return None


def _parse(header: Header, cells: Sequence[str]) -> tuple[tuple[str, bool], tuple[float, ...]]:
    """A file with `body` in place of `agent_id` is about bodies, and may have a yaw."""
    name, numbers = id_and_numbers(_COLUMNS, header, cells)
    is_body, yaw = header.keys[header.columns[0]] == "body", math.nan
    if is_body:
        by_key = dict(zip(header.keys, cells, strict=False))
        if text := by_key.get("yaw") or by_key.get("yawrad"):
            yaw = header.number("yaw", text)
        elif text := by_key.get("yawdeg"):
            yaw = math.radians(header.number("yaw_deg", text))
    return (name, is_body), (*numbers, yaw)
