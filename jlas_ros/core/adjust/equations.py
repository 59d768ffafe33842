"""The normal equations of the batch fit, for S starts at once.

Each row's state is eliminated, and then each keyframe's own clock offsets, as bundle adjustment
eliminates points. What is left is a small system in the unknowns that last.
"""

from __future__ import annotations

import numpy as np

from jlas_ros.core.adjust import costs
from jlas_ros.core.adjust.problem import Problem
from jlas_ros.core.arrays import Floats, Ints
from jlas_ros.core.model.unknowns import Unknowns
from jlas_ros.core.slices import Sliced, finished

_POSITION_AXES = np.diag([1.0, 1.0, 1.0, 0.0])
_TIE_PRECISION = 1e-2  # per m^2, of a keyframe's offsets; it only keeps their equations regular
TETHER = 1e7  # per m^2; a state with this stiffness keeps to its unknown

Tethers = tuple[Ints, Ints, Ints]  # rows, which of their states, and the unknowns that those follow


class Equations:
    """The pull rides along as one more column of the information.

    Each row's state is taken along axes on which its information is 1, so that what it takes up of
    the system is a plain product.
    """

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
        self._problem, self._unknowns, self._trust_m = problem, unknowns, trust_m
        self._slopes, self._terms, self._tethers = slopes, terms, tethers
        self._residuals_m, self._weights = residuals_m, weights
        (starts, rows, anchors), size = weights.shape, unknowns.size
        tied = 0 if problem.ties is None else len(problem.ties[0])
        self._rows_left, self._ties_left = rows, tied
        self._system = np.zeros((starts, size, size + 1))
        # Of each row: those axes, and its information with its links' ranges and with the unknowns.
        self._axes = np.empty((starts, rows, 4, 4))
        self._by_link = np.empty((starts, rows, 4, anchors))
        self._crossed = np.empty((starts, rows, 4, size + 1))
        # Of each tied keyframe: its offsets' information, and how they follow the unknowns.
        self._among = np.empty((starts, tied, anchors, anchors))
        self._offsets = np.empty((starts, tied, anchors, size + 1))

    @property
    def information(self) -> Floats:
        """(S, P, P)."""
        finished(self.reduced())
        return self._system[:, :, :-1]

    @property
    def pull(self) -> Floats:
        """(S, P)."""
        finished(self.reduced())
        return self._system[:, :, -1]

    def reduced(self) -> Sliced[None]:
        """Does the elimination in slices. Otherwise the first use does it at once."""
        given = len(self._system), self._problem, self._unknowns
        while end := self._rows_left:
            count, cost = costs.one_slice(end, *costs.of_rows(*given))
            self._eliminate_states(slice(end - count, end))
            self._rows_left -= count
            yield cost
        while end := self._ties_left:
            count, cost = costs.one_slice(end, *costs.of_ties(*given))
            self._eliminate_offsets(slice(end - count, end))
            self._ties_left -= count
            yield cost

    def follow(self, change: Floats) -> tuple[Floats, Floats]:
        """The (S, N, M) offsets' and (S, N, 4) states' steps that go with a (S, P) change."""
        finished(self.reduced())
        mix = np.column_stack([-change, np.ones(len(change))])[:, :, None]
        starts, count, _, anchors = self._by_link.shape
        steps = (self._crossed.reshape(starts, -1, mix.shape[1]) @ mix).reshape(starts, count, 4, 1)
        offsets_m = np.zeros((starts, count + 1, anchors))
        if self._problem.ties is not None:
            rows, members = self._problem.ties
            offsets_m[:, rows] = (members @ (self._offsets @ mix[:, None]))[:, :, None, :, 0]
            steps -= self._by_link @ offsets_m[:, :-1, :, None]
        return offsets_m[:, :-1], (self._axes.swapaxes(2, 3) @ steps)[..., 0]

    def of_one_more(self, effects: Floats) -> tuple[float, float, Floats]:
        """For the first start, and a further unknown that has these (N, M) slopes on the links:
        its information, its pull, and (P,) its information with the others.
        """
        finished(self.reduced())
        weighted, by_link = effects * self._weights[0], self._by_link[0]
        taken = by_link @ effects[:, :, None]
        information = (weighted * effects).sum() - (taken * taken).sum()
        by_term = np.einsum("nm,nmf->mf", weighted, self._terms[0])
        crossed = np.append(self._unknowns.gather(by_term), (weighted * self._residuals_m[0]).sum())
        crossed -= taken.ravel() @ self._crossed[0].reshape(taken.size, -1)
        if self._problem.ties is not None:
            rows, members = self._problem.ties
            left = (weighted - (taken.swapaxes(1, 2) @ by_link)[:, 0])[rows]
            on_offsets = ((rows >= 0)[:, None] @ left @ members).swapaxes(1, 2)
            information -= (on_offsets * np.linalg.solve(self._among[0], on_offsets)).sum()
            crossed -= on_offsets.ravel() @ self._offsets[0].reshape(on_offsets.size, -1)
        return float(information), float(crossed[-1]), crossed[:-1]

    def _eliminate_states(self, rows: slice) -> None:
        """Adds these rows' links to the system, less what their own states take up."""
        problem, unknowns, crossed = self._problem, self._unknowns, self._crossed[:, rows]
        slopes, terms = self._slopes[:, rows], self._terms[:, rows]
        residuals_m, weights = self._residuals_m[:, rows], self._weights[:, rows]
        weighted = slopes * weights[:, :, None]
        # A row's weight says how much it counts, and must not change how far its own step goes.
        damping = (problem.greatest_shares[rows] / self._trust_m**2)[:, None, None] * _POSITION_AXES
        normal = weighted @ slopes.swapaxes(2, 3) + (problem.blinks.stiffness[rows] + damping)
        self._axes[:, rows] = axes = _inverse_roots(normal)
        by_link = np.matmul(axes, weighted, out=self._by_link[:, rows])
        unknowns.gather_products(by_link, terms, crossed[..., :-1])
        crossed[..., -1:] = by_link @ residuals_m[..., None]
        self._system += unknowns.own_system(terms, residuals_m, weights)
        if self._tethers is not None:
            ours = (rows.start <= self._tethers[0]) & (self._tethers[0] < rows.stop)
            row, state, place = (each[ours] for each in self._tethers)
            self._crossed[:, row, :, place] -= TETHER * self._axes[:, row, :, state]
            self._system[:, :, :-1] += np.diag(TETHER * np.bincount(place, minlength=unknowns.size))
        flat = crossed.reshape(len(crossed), -1, unknowns.size + 1)
        self._system -= (flat.swapaxes(1, 2) @ flat)[:, :-1]

    def _eliminate_offsets(self, keyframes: slice) -> None:
        """Takes off the system what these keyframes' own offsets take up."""
        assert self._problem.ties is not None
        rows, members = self._problem.ties[0][keyframes], self._problem.ties[1][keyframes]
        places, real = self._unknowns.places, (rows >= 0)[:, :, None]
        weights = self._weights[:, rows] * real
        stacked = (*weights.shape[:2], 4 * rows.shape[1], -1)
        lefts = (self._by_link[:, rows] * (-1.0 * real[..., None])).reshape(stacked).swapaxes(2, 3)
        crossed = lefts @ self._crossed[:, rows].reshape(stacked)
        sums = np.einsum("sjbmf,sjbm->sjmf", self._terms[:, rows], weights)
        anchor, term = (places >= 0).nonzero()
        crossed[:, :, anchor, places[anchor, term]] += sums[:, :, anchor, term]
        crossed[..., -1] += (self._residuals_m[:, rows] * weights).sum(axis=2)

        # An offset acts on a tag's link as its anchor's level does.
        among, every = crossed[..., self._unknowns.levels].copy(), np.arange(len(places))
        if not members[:, every, every].all():  # some anchors share an island's offset
            crossed = members.swapaxes(1, 2) @ crossed
            among = members.swapaxes(1, 2) @ among @ members
        among[:, :, every, every] += _TIE_PRECISION
        offsets = np.linalg.solve(among, crossed)
        self._among[:, keyframes], self._offsets[:, keyframes] = among, offsets
        flat = (len(crossed), -1, crossed.shape[3])
        self._system -= crossed.reshape(flat)[:, :, :-1].swapaxes(1, 2) @ offsets.reshape(flat)


def _inverse_roots(normal: Floats) -> Floats:
    """The inverses of the Cholesky factors of (..., 4, 4) matrices.

    Eliminating in all of them at once is several times faster than LAPACK on each.
    """
    table = np.empty((4, 8, normal.size // 16))
    table[:, :4], table[:, 4:] = normal.reshape(-1, 4, 4).transpose(1, 2, 0), np.eye(4)[:, :, None]
    for pivot in range(4):
        row = table[pivot, pivot : pivot + 5]
        row /= np.sqrt(np.maximum(row[0], 1e-12))
        table[pivot + 1 :, pivot : pivot + 5] -= row[1 : 4 - pivot, None] * row
    return np.ascontiguousarray(table[:, 4:].transpose(2, 0, 1)).reshape(normal.shape)
