"""What each link looked like at its tag's last blink, and how much that says of the next."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Ints

_KEPT = 0.97  # of the statistics, at each call of `learn`
_MOST_LASTING = 0.9
# Residuals that last are bias. It leaks into the clocks and is shared between links, so it moves
# a fix further than its size shows. The factor was chosen on the recordings in docs/accuracy.md.
_BIAS_FACTOR = 3.0


class LinkMemory:
    """Blockages and biases last. How long is learned, so that links drawn anew lose nothing."""

    def __init__(self, anchor_count: int) -> None:
        self.inflation = 1.0  # of a fix's covariance
        # By track and anchor, the last link's: chance of a blockage, residual in line of sight.
        self._last = np.zeros((0, 2, anchor_count))
        self._lasting = 0.0  # the correlation of blockages from one blink to the next
        self._share = 0.1
        self._pairs: list[Floats] = []
        self._moments = np.zeros((2, 5))

    def odds(self, rows: Ints, columns: Ints) -> Floats:
        """(B, M) by how much the last blink raises the odds of a blockage."""
        if rows.max() >= len(self._last):
            more = np.full((rows.max() + 8, *self._last.shape[1:]), np.nan)
            self._last = np.concatenate([self._last, more])
        last = self._last[rows[:, None], 0, columns]
        chances = self._share + self._lasting * (np.where(last == last, last - self._share, 0.0))
        return chances / (1 - chances) * ((1 - self._share) / self._share)

    def record(self, rows: Ints, columns: Ints, blocked: Floats, residuals: Floats) -> None:
        """Two (B, M) arrays, NaN where there is nothing to say."""
        cells = rows[:, None, None], _KINDS, columns
        news = np.stack([blocked, residuals], axis=1)
        if len(self._pairs) < 4:
            self._pairs.append(np.array([self._last[cells], news]))
        self._last[cells] = news

    def forget(self, row: int) -> None:
        self._last[row : row + 1] = np.nan

    def learn(self) -> None:
        if not self._pairs:
            return
        pairs = np.concatenate(self._pairs, axis=1)
        self._pairs.clear()
        known = ~np.isnan(pairs).any(axis=0)
        old, new = np.where(known, pairs, 0.0)
        news = np.array([known, old, new, old * new, (old * old + new * new) / 2]).sum(axis=(1, 3))
        self._moments = _KEPT * self._moments + news.T
        count, old, new, both, squares = self._moments.T
        means = (old + new) / 2 / (count + 1)
        lasting = (both - count * means**2) / (squares - count * means**2 + 2)
        self._share = min(max(float(means[0]), 0.02), 0.6)
        self._lasting = min(max(float(lasting[0]), 0.0), _MOST_LASTING)
        self.inflation = 1 + _BIAS_FACTOR * max(float(lasting[1]) - 0.1, 0.0)


_KINDS = np.arange(2)[:, None]
