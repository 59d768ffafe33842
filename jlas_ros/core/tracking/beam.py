"""Hypotheses of which links are faulty, and what each makes of x, y, z and the blink's start."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.tracking.faults import if_clear, if_faulty, only
from jlas_ros.core.tracking.hypotheses import HYPOTHESES, filled_up
from jlas_ros.core.tracking.sighting import Innovations

_START_STD_M = 3.0  # about its first guess; far over what the links leave of it


@dataclass(slots=True)
class Beam:
    """H hypotheses for each of N blinks. They lie along one last axis, where numpy is fastest."""

    parents: Ints  # (N * H,) those of before the blink, which they stem from
    moments: Floats  # (5, 4, N * H) the unknowns' covariance, and under it their shift
    scores: Floats  # (N * H,) the log weight, with the densities of the clear links alone
    clear: Mask  # (N, H, M)

    @classmethod
    def before(cls, links: Innovations, expected_m2: Floats, log_weights: Floats) -> Beam:
        """`expected_m2`, (N, H, 3, 3), are the covariances of the expected places."""
        size, starts_m = log_weights.size, usual_excess_m(links.excess_m[:, 0], links.usable)
        moments = np.zeros((5, 4, size))
        moments[:3, :3] = expected_m2.reshape(size, 3, 3).transpose(1, 2, 0)
        moments[3, 3], moments[4, 3] = _START_STD_M**2, starts_m.repeat(log_weights.shape[1])
        clear = np.zeros(links.excess_m.shape, bool)
        return cls(np.arange(size), moments, log_weights.ravel(), clear)

    def take_as_clear(self, links: Innovations, clear: Mask) -> None:
        """All these (N, M) links at once, in the information form. It must come before `search`."""
        width, starts_m = self.clear.shape[1], self.moments[4, 3]
        residuals_m = links.excess_m - starts_m.reshape(-1, width, 1)
        rows = np.concatenate([links.slopes, residuals_m[None]])
        weighted = rows * (clear / links.variances_m2)[:, None]
        normal = weighted.transpose(1, 2, 0, 3) @ rows.transpose(1, 2, 3, 0)
        normal = normal.reshape(-1, 5, 5).transpose(1, 2, 0).copy()
        prior = self.moments[:4].copy()
        log_volumes = _sweep(prior)
        normal[:4, :4] -= prior
        log_volumes += _sweep(normal)
        peaks = np.where(clear, if_clear(0.0, links.variances_m2, links.terms), 0.0).sum(axis=1)
        self.scores = self.scores + peaks.repeat(width) - (normal[4, 4] + log_volumes) / 2
        self.moments[:4] = -normal[:4, :4]
        self.moments[4] += normal[4, :4]
        self.clear |= clear[:, None]

    def search(self, links: Innovations, doubtful: Mask) -> None:
        """For each of these (N, M) links in turn, a hypothesis splits in two: the link is clear,
        and updates the place, or it is faulty, and does not. The likeliest H go on.
        """
        self._widen()
        count, width, anchor_count = self.clear.shape
        size, rows = count * width, np.arange(count)
        # The earliest links are the likeliest to be clear, so they go first and settle the start.
        order = np.where(doubtful, links.excess_m[:, 0], np.inf).argsort(axis=1)
        turns = order.T[: doubtful.sum(axis=1).max()]
        # A blink's last turns may fall on links that are not in doubt. Those pass as unusable.
        known = np.concatenate([links.variances_m2[None], only(links.terms, doubtful)])
        known = known[:, rows, turns].swapaxes(0, 1)

        # A blink's options are its hypotheses with the link clear, and then with it faulty.
        options = np.arange(2 * size).reshape(2, count, width).swapaxes(0, 1).reshape(count, -1)
        firsts, origins = rows[:, None] * 2 * width, np.arange(2 * size) % size
        parents, moments, costs, guesses = self.parents, self.moments, -self.scores, np.zeros(size)
        verdicts = np.zeros((size, len(turns)), bool)
        for turn, anchors in enumerate(turns.repeat(width, axis=1)):
            own, cells = known[turn].repeat(width, axis=1), parents * anchor_count + anchors
            pulls, residuals_m, variances_m2 = compared(moments, links, cells)
            variances_m2 += own[0]
            judged = residuals_m, variances_m2, own[1:]
            faulty = if_faulty(*judged)

            both = np.concatenate((costs - if_clear(*judged), costs - faulty))
            ranks = both.take(options).argsort(axis=1, kind="stable")
            best = options.take(ranks[:, :width] + firsts).ravel()
            costs, is_clear, kept = both.take(best), best < size, origins.take(best)
            guesses = np.concatenate((guesses, guesses + faulty)).take(best)
            parents, verdicts = parents.take(kept), verdicts.take(kept, axis=0)
            verdicts[:, turn] = is_clear
            moments, pulls = moments.take(kept, axis=2), pulls.take(kept, axis=1)
            moments -= pulls[:, None] * (pulls[:4] * (is_clear / variances_m2.take(kept)))

        self.parents, self.moments, self.scores = parents, moments, -costs - guesses
        verdicts = verdicts.reshape(count, width, len(turns))
        self.clear[rows[:, None], :, turns.T] |= verdicts.swapaxes(1, 2)

    def _widen(self) -> None:
        """Makes room for all the hypotheses that a search may keep."""
        count, width, _ = self.clear.shape
        if width < HYPOTHESES:
            cells, scores = filled_up(self.scores, np.full(count, width), HYPOTHESES)
            self.parents, self.scores = cells.ravel(), scores.ravel()
            self.moments = self.moments.take(self.parents, axis=2)
            self.clear = self.clear[:, :1].repeat(HYPOTHESES, axis=1)


def compared(moments: Floats, links: Innovations, cells: Ints) -> tuple[Floats, Floats, Floats]:
    """K hypotheses' moments against a link each, which is given by its cell among (N, H, M).

    Gives the (5, K) ways in which clear links would change the moments, the residuals, and their
    variances without the links' own.
    """
    slopes = links.slopes.reshape(4, -1).take(cells, axis=1)
    pulls = np.einsum("ijk,jk->ik", moments, slopes)
    pulls[4] -= links.excess_m.take(cells)
    return pulls, -pulls[4], np.einsum("ik,ik->k", pulls[:4], slopes)


def usual_excess_m(excess_m: Floats, usable: Mask) -> Floats:
    """(N,) a guess at each blink's start from its (N, M) links. It leans to the earlier ones."""
    ranked_m = np.sort(np.where(usable, excess_m, np.inf), axis=1)
    starts_m = ranked_m[np.arange(len(usable)), usable.sum(axis=1) // 3]
    return np.where(starts_m < np.inf, starts_m, 0.0)


def _sweep(matrices: Floats) -> Floats:
    """The sweep operator on the first four rows of (I, I, K) symmetric matrices, in place.

    [[A, b], [b', c]] becomes [[-inv(A), x], [x', c - b'x]], where A x = b. Gives log det A.
    """
    determinants = np.ones(matrices.shape[2])
    for k in range(4):
        row = matrices[k].copy()
        scaled = row / row[k]
        matrices -= row[:, None] * scaled
        matrices[k] = matrices[:, k] = scaled
        matrices[k, k] = -1 / row[k]
        determinants *= row[k]
    return np.log(determinants)
