"""The poses of the tags on one carrier, as arrays."""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from jlas_ros.core.arrays import Complexes, Floats, Ints, Mask
from jlas_ros.core.results import Fix

_MOST_POSES = 4000  # for each carrier; more add no information, since their errors last
_CELL_M = 0.5
_FEW_POSES = 3  # in a cell: their noise is then as large as the error that they share
_STEADYING_POSES = 9  # whose median place is not that of a bad one


@dataclass(frozen=True)
class Poses:
    """In order of time, and in the site's frame."""

    times_s: Floats  # (N,)
    tags: Ints  # (N,) index among the carrier's tags
    points: Complexes  # (N,) m
    heights_m: Floats  # (N,)
    covariances: Floats  # (N, 3, 3) m^2
    weights: (
        Floats  # (N,) about 1 in all for each cell of the floor, however long a tag stood there
    )

    def __len__(self) -> int:
        return len(self.times_s)

    def __getitem__(self, rows: Mask | Ints) -> Poses:
        return Poses(*(column[rows] for column in vars(self).values()))

    @property
    def claims_m(self) -> Floats:
        """The horizontal RMS error that each claims."""
        return np.sqrt(self.covariances[:, 0, 0] + self.covariances[:, 1, 1])

    def mirrored(self) -> Poses:
        flip = np.array([1, -1, 1])
        covariances = self.covariances * flip * flip[:, None]
        return replace(self, points=self.points.conj(), covariances=covariances)

    def along_the_way(self, count: int) -> Poses:
        """At most so many, spread evenly over the way and not over the time."""
        way = self.weights.cumsum()
        marks = way[-1] * (np.arange(count) + 0.5) / count
        return self[np.unique(way.searchsorted(marks)).astype(np.int64)]

    def median(self, values: Floats) -> float:
        """Over the way, likewise."""
        order = values.argsort()
        way = self.weights[order].cumsum()
        return float(values[order[way.searchsorted(way[-1] / 2)]])

    def reach_m(self, points: Complexes) -> float:
        """The median distance of (N,) points from their middle."""
        middle = complex(self.median(points.real), self.median(points.imag))
        return self.median(np.abs(points - middle))


class PoseLog:
    """Keeps each tag's fixes in little memory."""

    def __init__(self) -> None:
        self._rows: dict[str, array[float]] = defaultdict(lambda: array("d"))

    @property
    def tags(self) -> list[str]:
        return list(self._rows)

    def add(self, fixes: Iterable[Fix]) -> None:
        for fix in fixes:
            self._rows[fix.agent_id].extend((fix.time_s, *fix.position, *fix.covariance.flat))

    def poses(self, tags: Sequence[str], from_s: float, until_s: float) -> Poses:
        tables = []
        for index, tag in enumerate(tags):
            rows = np.reshape(self._rows[tag], (-1, 13))
            rows = rows[(rows[:, 0] >= from_s) & (rows[:, 0] <= until_s)]
            rows = rows[:: 1 + len(rows) * len(tags) // _MOST_POSES]
            tables.append(np.column_stack([rows, _weights(rows[:, 1:3]), [index] * len(rows)]))
        table = np.concatenate(tables)
        table = table[table[:, 0].argsort()]
        return Poses(
            times_s=table[:, 0],
            tags=table[:, 14].astype(np.int64),
            points=table[:, 1] + 1j * table[:, 2],
            heights_m=table[:, 3],
            covariances=table[:, 4:13].reshape(-1, 3, 3),
            weights=table[:, 13] / len(tags),
        )


def _weights(positions: Floats) -> Floats:
    cells = np.floor(median_filter(positions, (_STEADYING_POSES, 1)) / _CELL_M) @ [1, 1j]
    _, cell_of, counts = np.unique(cells, return_inverse=True, return_counts=True)
    return 1 / (counts[cell_of] + _FEW_POSES)
