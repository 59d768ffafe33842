"""True positions, from `jlas simulate` or from motion capture."""

from __future__ import annotations

from array import array

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.io.table import read_places
from jlas_ros.io.text import StrPath

_COLUMNS = ("agent_id", "time_s", "x", "y", "z")
_SAME_MOMENT_S = 0.02
_LONGEST_GAP_S = 0.5


class TruePaths:
    def __init__(self, path: StrPath) -> None:
        samples: dict[str, array[float]] = {}
        for _, name, numbers in read_places(path, _COLUMNS, {}):
            samples.setdefault(name, array("d")).extend(numbers)
        tables = {name: np.reshape(numbers, (-1, 4)) for name, numbers in samples.items()}
        self._paths = {
            name: np.ascontiguousarray(table[table[:, 0].argsort()].T)
            for name, table in tables.items()
        }

    def at(self, agent_id: str, time_s: float) -> Floats | None:
        """The sample of that moment, or else a point between two that are close enough."""
        if (path := self._paths.get(agent_id)) is None:
            return None
        after = int(path[0].searchsorted(time_s))
        pair = path[:, max(after - 1, 0) : after + 1]
        gaps_s = np.abs(pair[0] - time_s)
        if gaps_s.min() < _SAME_MOMENT_S:
            return pair[1:, gaps_s.argmin()]
        if len(gaps_s) == 2 and gaps_s.sum() < _LONGEST_GAP_S:
            return pair[1:] @ gaps_s[::-1] / gaps_s.sum()
        return None
