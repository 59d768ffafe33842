"""The Kalman filter over a set of anchors' clocks."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Ints
from jlas_ros.core.clocks.wander import Wander

_CABLE_DRIFT_M2_S = 1e-7  # lets constant offsets follow the temperature of their cables
_DRIFT_TIME_S = 15.0  # over this long, the drift's own random walk matters as much as the skew's
_STRIP = 96  # rows of a large product that are worked out together


class ClockFilter:
    """Offset (m), skew (m/s) and drift (m/s^2) of M clocks; the offset alone if it is constant.

    What all clocks share cannot be seen, and `centre` keeps it out of the covariance.
    """

    def __init__(self, state: Floats, covariance: Floats, wander: Wander) -> None:
        self.state = state  # (order, M)
        self.covariance = covariance  # (order * M, order * M)
        self.wander = wander
        order, count = state.shape
        own = np.arange(order)[:, None] * count + np.arange(count)
        self._own_cells = own[:, None] * order * count + own  # (order, order, M), flat indices

    @property
    def offsets_m2(self) -> Floats:
        """(M, M) the offsets' covariance."""
        count = self.state.shape[1]
        return self.covariance[:count, :count]

    def take(self, columns: Ints) -> ClockFilter:
        order, count = self.state.shape
        kept = (np.arange(order)[:, None] * count + columns).ravel()
        covariance = self.covariance[np.ix_(kept, kept)]
        return ClockFilter(self.state[:, columns], covariance, self.wander.take(columns))

    def joined(self, *others: ClockFilter) -> ClockFilter:
        """All these sets of clocks, with errors that are independent so far."""
        state = np.concatenate([each.state for each in (self, *others)], axis=1)
        blocks, first = np.zeros(state.shape * 2), 0
        for each in (self, *others):
            own = slice(first, first := first + each.state.shape[1])
            blocks[:, own, :, own] = each.covariance.reshape(each.state.shape * 2)
        wander = self.wander.joined(*(each.wander for each in others))
        return ClockFilter(state, blocks.reshape(state.size, -1), wander)

    def centre(self) -> None:
        blocks, mean = self.covariance.reshape(self.state.shape * 2), 1 / self.state.shape[1]
        blocks = blocks - blocks.sum(axis=1, keepdims=True) * mean
        blocks -= blocks.sum(axis=3, keepdims=True) * mean
        covariance = blocks.reshape(self.covariance.shape)
        self.covariance = (covariance + covariance.T) / 2

    def offsets_at(self, times_s: Floats) -> Floats:
        """(B, M) m, at (B,) times from now."""
        return powers(times_s, len(self.state)) @ self.state

    def straying_m2(self, times_s: Floats, skews_known: bool = False) -> Floats:
        """(B, M) how far the offsets at these times may be from what the present ones imply."""
        if len(self.state) == 1:
            return np.zeros((len(times_s), self.state.shape[1]))
        spans_s = np.abs(times_s)[:, None]
        skews = 0.0 if skews_known else self.covariance.take(self._own_cells[1, 1])
        straying_m2: Floats = spans_s * spans_s * (skews + spans_s / 3 * self.wander.levels)
        return straying_m2

    def against_m2(self, weights: Floats) -> Floats:
        """(..., M) each offset's variance against their mean under (..., M) weights."""
        weights = weights / (weights.sum(axis=-1, keepdims=True) + 1e-30)
        shared_m2 = weights @ self.offsets_m2
        mean_m2 = (shared_m2 * weights).sum(axis=-1, keepdims=True)
        return np.maximum(self.offsets_m2.diagonal() - 2 * shared_m2 + mean_m2, 0.0)

    def memories_s(self) -> Floats:
        """(M,) for about how long an offset's error lasts, of clocks that run free."""
        offsets_m2, skews = (self.covariance.take(self._own_cells[i, i]) for i in (0, 1))
        return np.minimum(2 * np.sqrt(np.abs(offsets_m2) / (np.abs(skews) + 1e-12)), _DRIFT_TIME_S)

    def loosen(self, columns: Ints, offset_m: Floats | float, skew_m_s: Floats | float) -> None:
        """Allow for these clocks being off by so much."""
        for order, size in enumerate((offset_m, skew_m_s)[: len(self.state)]):
            self.covariance.reshape(-1)[self._own_cells[order, order, columns]] += np.square(size)

    def predict(self, step_s: float) -> None:
        h = abs(step_s)
        if len(self.state) == 1:
            self.covariance.reshape(-1)[self._own_cells] += _CABLE_DRIFT_M2_S * h
            return
        size = self.state.size
        transition = np.array([[1, step_s, h * h / 2], [0, 1, step_s], [0, 0, 1]])
        self.state = transition @ self.state
        rows = (transition @ self.covariance.reshape(3, -1)).reshape(size, 3, -1)
        covariance = (transition @ rows).reshape(-1)
        k = 1 / _DRIFT_TIME_S**2
        cross = h * h / 2 + k * h**4 / 8
        noise = np.array(
            [
                [h**3 / 3 + k * h**5 / 20, cross, k * h**3 / 6],
                [cross, h + k * h**3 / 3, k * h * h / 2],
                [k * h**3 / 6, k * h * h / 2, k * h],
            ]
        )
        covariance[self._own_cells] += noise[:, :, None] * self.wander.levels
        self.covariance = covariance.reshape(size, size)
        self.wander.age(h)

    def update(self, information: Floats, pull: Floats) -> Floats:
        """Take in (M, M) information on the offsets and its pull, or (2M, 2M) on the skews too.

        Returns the state's change.
        """
        count = len(pull)
        shared = self.covariance[:count]
        system = information @ shared[:, :count]
        system.reshape(-1)[:: count + 1] += 1.0
        inverse = np.linalg.inv(system)
        change: Floats = (inverse @ pull @ shared).reshape(self.state.shape)
        solved = inverse @ information
        shrinkage = _symmetric_product(shared, (solved + solved.T) * 0.5 @ shared)
        self.state = self.state + change
        self.covariance -= shrinkage
        if len(change) > 1:
            self.wander.observe(change[1], shrinkage.diagonal().reshape(change.shape)[1])
        return change


def _symmetric_product(left: Floats, right: Floats) -> Floats:
    """`left.T @ right`, which is known to be symmetric, so that half of a large one is copied."""
    size = left.shape[1]
    if size < 2 * _STRIP:
        return left.T @ right
    product = np.empty((size, size))
    for first in range(0, size, _STRIP):
        last = first + _STRIP
        product[first:last, first:] = left[:, first:last].T @ right[:, first:]
        product[last:, first:last] = product[first:last, last:].T
    return product


def powers(times_s: Floats, order: int) -> Floats:
    """(B, order) what offset, skew and drift add to a clock at these times."""
    return times_s[:, None] ** _EXPONENTS[:order] * _FACTORS[:order]


_EXPONENTS = np.arange(3.0)
_FACTORS = np.array([1.0, 1.0, 0.5])
