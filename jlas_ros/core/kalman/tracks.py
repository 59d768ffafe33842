"""Where each transmitter may be, and where it last was."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.kalman.link_memory import LinkMemory
from jlas_ros.core.site import Site

_SPEED_M_S = 2.0  # a hint only: a faster tag costs a search, and no accuracy
_LEAST_MARGIN_M = 15.0
_JUMP_MEMORY = 0.2
_PIVOT_SIGMAS2 = 16.0
# The columns of a track.
_BOX, _PLACE, _PIVOT, _TIME, _VARIANCE, _JUMPS = slice(0, 6), slice(6, 9), slice(9, 12), 12, 13, 14


@dataclass(slots=True)
class Hints:
    """What is expected of B blinks. It picks among fixes, and never moves one."""

    positions: Floats  # (B, 3) m
    variances_m2: Floats  # (B,) along each axis
    jump_chances: Floats  # (B,) that the tag is somewhere else altogether

    def take(self, rows: Ints | Mask) -> Hints:
        return Hints(self.positions[rows], self.variances_m2[rows], self.jump_chances[rows])


class Tracks:
    """One row of a table for each transmitter, so that an instant is read and written at once."""

    def __init__(self, site: Site) -> None:
        self.links = LinkMemory(len(site.anchors))
        self._site = site
        self._rows: dict[str, int] = {}
        self._table = np.zeros((0, 15))
        self._spare_rows: list[int] = []

    def rows(self, agent_ids: list[str]) -> Ints:
        known = self._rows
        return np.array([known[name] if name in known else self._add(name) for name in agent_ids])

    def forget(self, agent_id: str) -> None:
        if agent_id in self._rows:
            self.links.forget(self._rows[agent_id])
            self._spare_rows.append(self._rows.pop(agent_id))

    def boxes(self, rows: Ints) -> Floats:
        return self._table[rows, _BOX].reshape(-1, 2, 3)

    def hints(self, rows: Ints, times_s: Floats) -> Hints:
        tracks = self._table[rows]
        travel_m = _SPEED_M_S * (times_s - tracks[:, _TIME])
        mobile = tracks[:, 0] < tracks[:, 3]
        variances_m2 = tracks[:, _VARIANCE] + np.minimum(travel_m * travel_m, 1e8) * mobile
        return Hints(tracks[:, _PLACE], variances_m2, tracks[:, _JUMPS])

    def pivots(self, rows: Ints, positions: Floats) -> Floats:
        """(B, 3) where to take the slopes for the clock filter: here, if the tag surely moved.

        Slopes that follow a still tag's jitter look like a change of geometry, and the filter would
        grow sure of what it cannot see.
        """
        tracks = self._table[rows]
        variances_m2 = tracks[:, _VARIANCE]
        away_m2 = ((positions - tracks[:, _PIVOT]) ** 2).sum(axis=1)
        still = (away_m2 < _PIVOT_SIGMAS2 * variances_m2) & (variances_m2 < 4.0)
        pivots = np.where(still[:, None], tracks[:, _PIVOT], positions)
        self._table[rows, _PIVOT] = pivots
        return pivots

    def record(
        self, rows: Ints, times_s: Floats, positions: Floats, variances_m2: Floats, hints: Hints
    ) -> None:
        away_m2 = ((positions - hints.positions) ** 2).sum(axis=1)
        jumped = away_m2 > 16 * (hints.variances_m2 + variances_m2)
        table = self._table
        table[rows, _JUMPS] = hints.jump_chances + _JUMP_MEMORY * (jumped - hints.jump_chances)
        table[rows, _PLACE] = positions
        table[rows, _TIME] = times_s
        table[rows, _VARIANCE] = variances_m2

    def _add(self, agent_id: str) -> int:
        if not self._spare_rows:
            size = len(self._table)
            self._table = np.concatenate([self._table, np.zeros((size + 8, 15))])
            self._spare_rows = list(range(len(self._table) - 1, size - 1, -1))
        row = self._rows[agent_id] = self._spare_rows.pop()
        box = _box(self._site, agent_id)
        centre, variance_m2 = box.mean(axis=0), 1e8 * (box[0, 0] < box[1, 0])
        self._table[row] = [*box.ravel(), *centre, *centre, 0.0, variance_m2, 0.1]
        return row


def _box(site: Site, agent_id: str) -> Floats:
    """(2, 3) the corners of the space in which to look for a transmitter."""
    if (place := site.known_place(agent_id)) is not None:
        return np.array([place, place], dtype=float)
    low, high = site.anchor_positions.min(axis=0), site.anchor_positions.max(axis=0)
    margin_m = max((high - low).max(), _LEAST_MARGIN_M)
    box = np.array([low - margin_m, high + margin_m])
    if (height := site.height_of(agent_id)) is not None:
        box[:, 2] = height
    elif site.height_range is not None:
        box[:, 2] = site.height_range
    return box
