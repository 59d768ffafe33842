"""The normal equations of the batch fit, for S starts at once.

Each row's state is eliminated, and then each keyframe's own clock offsets, as bundle adjustment
eliminates points. What is left is a small system in the unknowns that last.
"""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Ints
from jlas_ros.core.kalman.calibrate.problem import Problem
from jlas_ros.core.kalman.calibrate.unknowns import Unknowns

_POSITION_AXES = np.diag([1.0, 1.0, 1.0, 0.0])
_TIE_PRECISION = 1e-2  # per m^2, of a keyframe's offsets; it only keeps their equations regular
TETHER = 1e7  # per m^2; a state with this stiffness keeps to its unknown

Tethers = tuple[Ints, Ints, Ints]  # rows, which of their states, and the unknowns that those follow


class Equations:
    """The pull rides along as one more column of the information."""

    def __init__(
        self,
        problem: Problem,
        unknowns: Unknowns,
        slopes: Floats,
        terms: Floats,
        residuals_m: Floats,
        weights: Floats,
        trust_m: float,
        tethers: Tethers | None = None,
    ) -> None:
        """(S, N, 4, M) `slopes` are the states', and (S, N, M, F) `terms` the unknowns'."""
        weighted = slopes * weights[:, :, None]
        # A row's weight says how much it counts, and must not change how far its own step goes.
        damping = (problem.shares.max(axis=1) / trust_m**2)[:, None, None] * _POSITION_AXES
        normal = weighted @ slopes.swapaxes(2, 3) + problem.blinks.stiffness + damping
        self._inverse = np.linalg.inv(normal)
        self._weighted, self._ties = weighted, problem.ties

        crossed = unknowns.gather(weighted[..., None] * terms[:, :, None])
        crossed = np.concatenate([crossed, weighted @ residuals_m[..., None]], axis=3)
        if tethers is not None:
            crossed[(slice(None), *tethers)] -= TETHER
        self._solved = self._inverse @ crossed
        starts, size = len(weights), unknowns.size
        flat = (starts, -1, size + 1)
        system = -crossed.reshape(flat)[:, :, :-1].swapaxes(1, 2) @ self._solved.reshape(flat)
        if tethers is not None:
            system[:, :, :-1] += np.diag(TETHER * np.bincount(tethers[2], minlength=size))

        heavy = (terms * weights[..., None]).transpose(0, 2, 3, 1)
        blocks, used = heavy @ terms.swapaxes(1, 2), unknowns.places >= 0
        anchor, one, other = (used[:, :, None] & used[:, None]).nonzero()
        cells = (
            np.arange(starts)[:, None],
            unknowns.places[anchor, one],
            unknowns.places[anchor, other],
        )
        np.add.at(system, cells, blocks[:, anchor, one, other])
        pulls = heavy @ residuals_m.swapaxes(1, 2)[..., None]
        system[:, :, -1] += unknowns.gather(pulls[..., 0])
        if self._ties is not None:
            system -= self._eliminate_offsets(
                unknowns.places, terms, residuals_m, weights, *self._ties
            )
        self.information, self.pull = system[:, :, :-1], system[:, :, -1]

    def follow(self, change: Floats) -> tuple[Floats, Floats]:
        """The (S, N, M) offsets' and (S, N, 4) states' steps that go with a (S, P) change."""
        mix = np.column_stack([-change, np.ones(len(change))])[:, None, :, None]
        steps = self._solved @ mix
        starts, count, _, anchors = self._weighted.shape
        offsets_m = np.zeros((starts, count + 1, anchors))
        if self._ties is not None:
            rows, members = self._ties
            offsets_m[:, rows] = (members @ (self._offsets @ mix))[:, :, None, :, 0]
            steps -= self._inverse @ (self._weighted @ offsets_m[:, :-1, :, None])
        return offsets_m[:, :-1], steps[..., 0]

    def _eliminate_offsets(
        self,
        places: Ints,
        terms: Floats,
        residuals_m: Floats,
        weights: Floats,
        rows: Ints,
        members: Floats,
    ) -> Floats:
        """(S, P, P + 1) the part of the system that the keyframes' own offsets take up."""
        real = (rows >= 0)[:, :, None]
        weights, weighted = weights[:, rows] * real, self._weighted[:, rows] * real[..., None]
        stacked = (*weights.shape[:2], -1, weights.shape[3])
        lefts = weighted.reshape(stacked).swapaxes(2, 3)
        among = -lefts @ (self._inverse[:, rows] @ weighted).reshape(stacked)
        every = np.arange(len(places))
        among[:, :, every, every] += weights.sum(axis=2)

        crossed = -lefts @ self._solved[:, rows].reshape(*stacked[:3], self._solved.shape[3])
        sums = (terms[:, rows] * weights[..., None]).sum(axis=2)
        anchor, term = (places >= 0).nonzero()
        crossed[:, :, anchor, places[anchor, term]] += sums[:, :, anchor, term]
        crossed[..., -1] += (residuals_m[:, rows] * weights).sum(axis=2)

        if not members[:, every, every].all():  # some anchors share an island's offset
            crossed = members.swapaxes(1, 2) @ crossed
            among = members.swapaxes(1, 2) @ among @ members
        among[:, :, every, every] += _TIE_PRECISION
        self._offsets = np.linalg.solve(among, crossed)
        flat = (len(crossed), -1, crossed.shape[3])
        return crossed.reshape(flat)[:, :, :-1].swapaxes(1, 2) @ self._offsets.reshape(flat)
