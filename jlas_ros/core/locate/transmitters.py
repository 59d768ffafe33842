"""Where each transmitter may be, and where it last was."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.locate.link_memory import LinkMemory
from jlas_ros.core.locate.pseudoranges import squared_gaps_m2
from jlas_ros.core.site import Site

_SPEED_M_S = 2.0  # a hint only: a faster tag costs a search, and no accuracy
_LEAST_MARGIN_M = 15.0
_JUMP_MEMORY = 0.2
_STEADY_JUMP_CHANCE = 0.3  # a tag passes it with its second jump in a few blinks
_DOUBT_MEMORY_S = 1.0
_PIVOT_SIGMAS2 = 12.0
# The columns of a track.
_PLACE, _PIVOT, _TIME, _VARIANCE, _JUMPS, _JITTER = slice(0, 3), slice(3, 6), *range(6, 10)
_DOUBT, _MISSED, _LIFT, _SPEED = range(10, 14)


@dataclass(slots=True)
class Hints:
    """What is expected of B blinks. It picks among fixes, and never moves one."""

    positions: Floats  # (B, 3) m
    variances_m2: Floats  # (B,) along each axis
    jump_chances: Floats  # (B,) that the tag is somewhere else altogether
    last_pivots: Floats  # (B, 3) m
    jitters_m2: Floats  # (B,) the last fix's variance for known clocks
    doubts_m2: Floats  # (B,) what is left of the doubt that its links agreed by chance
    missed: Mask  # (B,) the last blink fitted nowhere

    @classmethod
    def near(cls, positions: Floats, variances_m2: Floats, jump_chance: float = 1.0) -> Hints:
        """For blinks with no past."""
        return cls(
            positions,
            variances_m2,
            np.full(len(positions), jump_chance),
            positions,
            variances_m2,
            np.zeros(len(positions)),
            np.zeros(len(positions), bool),
        )

    def take(self, rows: Ints | Mask) -> Hints:
        return Hints(*(getattr(self, name)[rows] for name in self.__slots__))

    def steady(self) -> Mask:
        return self.jump_chances < _STEADY_JUMP_CHANCE

    def pivots(self, positions: Floats) -> Floats:
        """(B, 3) where to take the slopes for the clock filter: here, if the tag surely moved.

        Slopes that follow a still tag's jitter look like a change of geometry, and the filter would
        grow sure of what it cannot see.
        """
        away_m2 = squared_gaps_m2(positions, self.last_pivots)
        still = away_m2 < np.minimum(_PIVOT_SIGMAS2 * self.jitters_m2, 4.0)
        return np.where(still[:, None], self.last_pivots, positions)


class Transmitters:
    """One row of a table for each transmitter, so that an instant is read and written at once."""

    def __init__(self, site: Site) -> None:
        self.links = LinkMemory(len(site.anchors))
        self._site = site
        self._rows: dict[str, int] = {}
        self._table = np.zeros((0, _SPEED + 1))
        self._boxes = np.zeros((0, 2, 3))
        self._spare_rows: list[int] = []

    def rows(self, agent_ids: list[str]) -> Ints:
        known = self._rows
        return np.array([known[name] if name in known else self._add(name) for name in agent_ids])

    def forget(self, agent_id: str) -> None:
        if agent_id in self._rows:
            self.links.forget(self._rows[agent_id])
            self._table[self._rows[agent_id], _LIFT] = 0.0
            self._spare_rows.append(self._rows.pop(agent_id))

    def boxes(self, rows: Ints) -> Floats:
        return self._boxes.take(rows, axis=0)

    def lift(self, lifts_m: dict[int, float]) -> None:
        """These rows' tags are higher by so much than they were solved at."""
        for row, lift_m in lifts_m.items():
            if row not in self._spare_rows and self._boxes[row, 0, 2] == self._boxes[row, 1, 2]:
                self._boxes[row, :, 2] += lift_m
                self._table[row, [_PLACE.stop - 1, _PIVOT.stop - 1, _LIFT]] += lift_m

    def lifted(self) -> Ints:
        """The rows that are not solved at the site file's height."""
        return np.flatnonzero(self._table[:, _LIFT])

    def are_lifted(self, rows: Ints) -> Mask:
        return self._table[:, _LIFT][rows] != 0.0

    def lifts_m(self) -> dict[str, float]:
        lifts_m = self._table[:, _LIFT].tolist()
        return {name: lifts_m[row] for name, row in self._rows.items() if lifts_m[row]}

    def places(self, rows: Ints) -> tuple[Floats, Floats]:
        """(B, 3) where they last were, and (B,) by how much that is above the given height."""
        return self._table[rows, _PLACE], self._table[rows, _LIFT]

    def hints(self, rows: Ints, times_s: Floats) -> Hints:
        transmitters = self._table.take(rows, axis=0)
        ages_s = np.abs(times_s - transmitters[:, _TIME])
        travel_m = ages_s * transmitters[:, _SPEED]
        variances_m2 = transmitters[:, _VARIANCE] + np.minimum(travel_m * travel_m, 1e8)
        pivots, jitters_m2 = transmitters[:, _PIVOT], transmitters[:, _JITTER]
        doubts_m2 = transmitters[:, _DOUBT] * np.exp(ages_s / -_DOUBT_MEMORY_S)
        return Hints(
            transmitters[:, _PLACE],
            variances_m2,
            transmitters[:, _JUMPS],
            pivots,
            jitters_m2,
            doubts_m2,
            transmitters[:, _MISSED] > 0,
        )

    def record(
        self,
        rows: Ints,
        times_s: Floats,
        hints: Hints,
        positions: Floats,
        pivots: Floats,
        variances_m2: Floats,
        jitters_m2: Floats,
        sound: Mask,
        doubts_m2: Floats,
    ) -> None:
        """A `sound` fix is the next hint if it is the surer one. Its variance covers its rivals."""
        away_m2 = squared_gaps_m2(positions, hints.positions)
        jumped = away_m2 > 16 * (hints.variances_m2 + variances_m2)
        news = np.empty((len(rows), _DOUBT))
        news[:, _PLACE], news[:, _PIVOT] = positions, pivots
        news[:, _TIME], news[:, _VARIANCE], news[:, _JITTER] = times_s, variances_m2, jitters_m2
        news[:, _JUMPS] = hints.jump_chances + _JUMP_MEMORY * (jumped - hints.jump_chances)
        better = sound & (jumped | (variances_m2 < hints.variances_m2))
        self._table[rows[better], :_DOUBT] = news[better]
        self._table[:, _DOUBT][rows[sound]] = doubts_m2[sound]
        self._table[:, _MISSED][rows] = ~sound

    def _add(self, agent_id: str) -> int:
        if not self._spare_rows:
            size = len(self._table)
            self._table = np.concatenate([self._table, np.zeros((size + 8, _SPEED + 1))])
            self._boxes = np.concatenate([self._boxes, np.zeros((size + 8, 2, 3))])
            self.links.grow(len(self._table))
            self._spare_rows = list(range(len(self._table) - 1, size - 1, -1))
        row = self._rows[agent_id] = self._spare_rows.pop()
        self._boxes[row] = box = search_box(self._site, agent_id)
        centre, mobile = box.mean(axis=0), box[0, 0] < box[1, 0]
        self._table[row] = [
            *centre,
            *centre,
            0.0,
            1e8 * mobile,
            0.1,
            0.0,
            0.0,
            1.0,
            0.0,
            _SPEED_M_S * mobile,
        ]
        return row


def search_box(site: Site, agent_id: str) -> Floats:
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
