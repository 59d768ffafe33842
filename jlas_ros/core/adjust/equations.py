"""Normal equations and covariances of some of the unknowns, addressed by the unknowns' indices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints
from jlas_ros.core.model.unknowns import Prior


@dataclass(frozen=True, eq=False)
class Covariance:
    unknowns: Ints  # ascending
    matrix: Floats

    def of(self, indices: Ints) -> Floats:
        """Among these unknowns, which must be its own."""
        return self.matrix[self._cells(indices)]

    def take(self, indices: Ints) -> Covariance:
        indices = np.sort(indices)
        return Covariance(indices, self.of(indices))

    def plus(self, indices: Ints, more: Floats | float) -> Covariance:
        matrix = self.matrix.copy()
        matrix[self._cells(indices)] += more
        return Covariance(self.unknowns, matrix)

    def transformed(self, indices: Ints, transform: Floats) -> Covariance:
        """After these unknowns have been multiplied by a square matrix."""
        matrix, rows = self.matrix.copy(), np.searchsorted(self.unknowns, indices)
        matrix[rows] = transform @ matrix[rows]
        matrix[:, rows] = matrix[:, rows] @ transform.T
        return Covariance(self.unknowns, matrix)

    def _cells(self, indices: Ints) -> tuple[Ints, Ints]:
        rows = np.searchsorted(self.unknowns, indices)
        return rows[:, None], rows


@dataclass(frozen=True, eq=False)
class Equations:
    """The Schur complement J'WJ and its gradient J'Wr, once the rows' states are eliminated."""

    unknowns: Ints  # ascending
    information: Floats
    gradient: Floats

    def __add__(self, other: Equations) -> Equations:
        information, gradient = self.information + other.information, self.gradient + other.gradient
        return Equations(self.unknowns, information, gradient)

    def take(self, indices: Ints) -> Equations:
        """With all other unknowns held. The indices must be its own, and ascend."""
        rows = np.searchsorted(self.unknowns, indices)
        return Equations(indices, self.information[rows[:, None], rows], self.gradient[rows])

    def covariance(self, prior: Prior) -> Covariance:
        precisions = np.diag(prior.stds[self.unknowns] ** -2.0)
        return Covariance(self.unknowns, np.linalg.inv(self.information + precisions))

    def solved(self, prior: Prior, values: Floats) -> tuple[Floats, Covariance]:
        """All values after a Gauss-Newton step from these, and their covariance."""
        covariance, own, values = self.covariance(prior), self.unknowns, values.copy()
        misfits = (prior.means[own] - values[own]) / prior.stds[own] ** 2
        values[own] += covariance.matrix @ (self.gradient + misfits)
        return values, covariance

    def score_tests(
        self, directions: Floats, covariance: Covariance, std: float
    ) -> tuple[Floats, Floats]:
        """For each of some (D, own unknowns) directions that are held: the step along it if it
        were free with this prior, and the variance of that step.

        Only what the unknowns of `covariance` cannot take up tells of it.
        """
        crossed = directions @ self.information
        shared = crossed[:, np.searchsorted(self.unknowns, covariance.unknowns)]
        own = (crossed * directions).sum(axis=1) - (shared @ covariance.matrix * shared).sum(axis=1)
        information, gradient = np.maximum(own, 0.0) + std**-2, directions @ self.gradient
        return gradient / information, 1 / information
