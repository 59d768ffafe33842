"""What each link looked like at its tag's last blink, and how much that says of the next."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.locate.robust_fit import Fit

_KEPT = 0.88  # of the statistics, at each call of `learn`
_MOST_LASTING = 0.9
_MOST_BLINKS = 40  # that one call learns from
# Residuals that last are bias. It leaks into the clocks and is shared between links, so it moves
# a fix further than its size shows. The factor was chosen on the recordings in docs/accuracy.md.
_BIAS_FACTOR = 3.0


class LinkVerdicts(NamedTuple):
    """What some fixes made of their links. Each array is (B, M)."""

    judged: Mask  # heard, in a fix that is certain, and not impossible
    impossible: Mask  # so early or so far off that no blockage explains it
    clear: Floats  # the chance of line of sight
    left_out_m: Floats
    left_out_m2: Floats
    last: Floats  # (B, M, 2) the link memory before the blink
    now: Floats  # and after it

    def checked(self, noise_m: float) -> Mask:
        """The links that the others of their blink measure well."""
        return self.judged & (self.left_out_m2 < 6 * noise_m**2)


class LinkMemory:
    """Blockages and biases last. How long is learned, so that links drawn anew lose nothing.

    A link's memory is its chance of being blocked and its residual in sigmas, or two NaNs.
    """

    def __init__(self, anchor_count: int) -> None:
        self.inflation = 1.0  # of a fix's covariance
        self.lasting_share = 0.0  # of a residual's variance
        self._last = np.zeros((0, anchor_count, 2))  # by track and anchor
        self.persistence = 0.0  # the correlation of blockages from one blink to the next
        self._share = 0.1
        self._moments = np.zeros((2, 4))

    def grow(self, transmitters: int) -> None:
        more = np.full((transmitters - len(self._last), *self._last.shape[1:]), np.nan)
        self._last = np.concatenate([self._last, more])

    def forget(self, row: int) -> None:
        self._last[row] = np.nan

    def last(self, rows: Ints, columns: Ints | slice) -> Floats:
        """(B, M, 2)."""
        return self._last.take(rows, axis=0)[:, columns]

    def odds(self, last: Floats) -> Floats | float:
        """(B, M) by how much the last blink raises the odds of a blockage."""
        if self.persistence < 0.1:
            return 1.0
        news = last[:, :, 0] - self._share
        chances = self._share + self.persistence * np.where(news == news, news, 0.0)
        return chances / (1 - chances) * ((1 - self._share) / self._share)

    def record(self, rows: Ints, columns: Ints | slice, fit: Fit, judged: Mask) -> Floats:
        """Returns the new (B, M, 2) memories."""
        now = np.empty((*judged.shape, 2))
        np.subtract(1.0, fit.clear, out=now[:, :, 0])
        np.divide(fit.left_out_m, np.sqrt(fit.left_out_m2), out=now[:, :, 1])
        now[~judged] = np.nan
        self._last[rows if isinstance(columns, slice) else rows[:, None], columns] = now
        return now

    def learn(self, links: LinkVerdicts, checked: Mask) -> None:
        old, new = links.last[:_MOST_BLINKS], links.now[:_MOST_BLINKS]
        both = old[:, :, 0] + new[:, :, 0]
        for kind, pairs in enumerate((both == both, (both < 0.5) & checked[:_MOST_BLINKS])):
            one, other = old[pairs, kind], new[pairs, kind]
            news = len(one), other.sum(), one @ other, (one @ one + other @ other) / 2
            self._moments[kind] = _KEPT * self._moments[kind] + news
        count, sums, products, squares = self._moments.T
        means = sums / (count + 1)
        lasting = (products - sums * means) / (squares - sums * means + 2)
        self._share = min(max(float(means[0]), 0.02), 0.6)
        self.persistence = min(float(lasting[0]), _MOST_LASTING)
        self.lasting_share = min(max(float(lasting[1]) - 0.1, 0.0), 1.0)
        self.inflation = 1 + _BIAS_FACTOR * self.lasting_share
