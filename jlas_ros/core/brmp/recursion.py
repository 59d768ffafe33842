"""Clock offsets by the blockwise recursive Moore-Penrose inverse (Theorems 1 and 2)."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask

# R grows by 1/lambda^2 a step along any offset that gets no data. At this ceiling the past weighs
# a millionth of one link, and float64 still resolves the offsets that do get data.
_MAX_R = 1e6
_ZERO_EIGENVALUE = 1e-9


def centred(values: Floats, selected: Mask) -> Floats:
    """The paper's B(S) F(S), row by row: (..., M) values less their mean on S, and 0 off S."""
    kept = np.where(selected, values, 0.0)
    count = np.maximum(selected.sum(axis=-1, keepdims=True), 1)
    return np.where(selected, kept - kept.sum(axis=-1, keepdims=True) / count, 0.0)


def centring_sum(selected: Mask, weights: Floats) -> Floats:
    """(M, M) weighted sum over B blinks of A_n^T A_n, where A_n = B(S_n) F(S_n)."""
    shares = weights / np.maximum(selected.sum(axis=1), 1)
    return np.asarray(np.diag(weights @ selected) - (selected.T * shares) @ selected)


def compact_block(selected: Mask, excess_ns: Floats) -> tuple[Floats, Floats]:
    """A_t and y_t of (P4), rotated into fewer than M rows however many blinks there are.

    Least squares sees a block only through A^T A and A^T y, and both are kept.
    """
    values, vectors = np.linalg.eigh(centring_sum(selected, np.ones(len(selected))))
    informative = values > _ZERO_EIGENVALUE
    lengths, rows = np.sqrt(values[informative]), vectors.T[informative]
    return rows * lengths[:, None], rows @ centred(excess_ns, selected).sum(axis=0) / lengths


def full_gain(a: Floats, q: Floats, r: Floats, new_rank: int) -> Floats:
    """G_t of Theorem 1, (5a) to (5d). `new_rank`, the rank of C_t, tells it from rounding error."""
    left, values, right = np.linalg.svd(a @ q, full_matrices=False)
    left, values, right = left[:, :new_rank], values[:new_rank], right[:new_rank]
    c_inverse = (right.T / values) @ left.T
    familiar = np.eye(len(a)) - left @ left.T  # I - C C^+
    v = (np.eye(len(q)) - c_inverse @ a) @ simplified_gain(familiar @ a, r)
    return np.asarray(c_inverse + v)


def simplified_gain(a: Floats, r: Floats) -> Floats:
    """G_t of Theorem 2, (7a) and (7b): R A^T (I + A R A^T)^-1."""
    return np.asarray(np.linalg.solve(np.eye(len(a)) + a @ r @ a.T, a @ r).T, dtype=float)


class OffsetRecursion:
    """The minimum-norm solution of (P6), updated an instant at a time (Algorithm 1, 11 to 18).

    Anchors that selected sets have tied together form a group, and the offsets of each group sum
    to zero. With `simplify` off, Theorem 1 is used throughout; the result is the same.
    """

    def __init__(self, anchor_count: int, forgetting: float, *, simplify: bool = True) -> None:
        self.offsets_ns: Floats = np.zeros(anchor_count)
        self.groups: Ints = np.arange(anchor_count, dtype=np.int64)  # a label for each anchor
        self.full_steps = 0  # how often Theorem 1 was used
        self._q: Floats = np.eye(anchor_count)
        self._r: Floats = np.zeros((anchor_count, anchor_count))
        self._forgetting = forgetting
        self._simplify = simplify

    @property
    def inverse_information(self) -> Floats:
        """(M, M) lambda^2 R_t, with which the last gain is G_t = lambda^2 R_t A_t^T."""
        return self._r * self._forgetting**2

    def update(self, selected: Mask, excess_ns: Floats) -> None:
        """Take in one instant, by (4).

        `selected` (B, M) holds the sets S, and `excess_ns` (B, M) is r - d(p) on them.
        """
        a, y = compact_block(selected, excess_ns)
        new_rank = self._join_groups(selected)
        if new_rank == 0 and self._simplify:
            gain = simplified_gain(a, self._r)
        else:
            gain = full_gain(a, self._q, self._r, new_rank)
            self.full_steps += 1
            # (5e) in closed form, free of rounding error: Q averages within each group.
            together = self.groups[:, None] == self.groups
            self._q = together / together.sum(axis=1)
        offsets_ns = self.offsets_ns + gain @ (y - a @ self.offsets_ns)
        self.offsets_ns = offsets_ns - self._q @ offsets_ns
        kept = np.eye(len(gain)) - gain @ a
        self._r = self._stabilized((kept @ self._r @ kept.T + gain @ gain.T) / self._forgetting**2)

    def _join_groups(self, selected: Mask) -> int:
        """Merge the groups that a set spans. The number of merges is the rank of C_t.

        Where every set holds over half of the anchors, no merge means the test of line 12.
        """
        first = self.groups[selected.argmax(axis=1), None]
        merges = 0
        for links in selected[(selected & (self.groups != first)).any(axis=1)]:
            labels = np.unique(self.groups[links])
            self.groups[np.isin(self.groups, labels)] = labels[0]
            merges += len(labels) - 1
        return merges

    def _stabilized(self, r: Floats) -> Floats:
        """R made symmetric, bounded and zero on the null space, where errors grow unchecked."""
        row_space = np.eye(len(r)) - self._q
        r = row_space @ r @ row_space
        if np.trace(r) > _MAX_R:
            values, vectors = np.linalg.eigh(r)
            r = (vectors * np.clip(values, 0.0, _MAX_R)) @ vectors.T
        return (r + r.T) / 2
