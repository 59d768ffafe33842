"""Gathers the snapshots' tags at distinct positions, as far as a fixed transmitter ties them."""

from __future__ import annotations

from collections import deque

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.integrity.snapshot import Snapshot
from jlas_ros.core.model import priors
from jlas_ros.core.site import Site

_MOST_LINKS, _FEWEST_POSITIONS = 96, 8


class SnapshotPool:
    def __init__(self, site: Site) -> None:
        self.datum: str | None = None  # the fixed transmitter from whose ranges all others count
        self._site = site
        most = max(_MOST_LINKS // len(site.anchors), _FEWEST_POSITIONS)
        self._kept: deque[tuple[str, Floats]] = deque(maxlen=most)
        self._fixed: list[tuple[str, Floats]] = []
        self._news = False

    def add(self, snapshot: Snapshot) -> None:
        rows = [(s.name, r_m) for s, r_m in zip(snapshot.senders, snapshot.ranges_m, strict=True)]
        fixed = [row for row in rows if self._site.known_place(row[0]) is not None]
        datum, datum_m = fixed[0] if fixed else (None, 0.0)
        if datum is None or datum != self.datum:
            self._kept.clear()
        self.datum, self._fixed = datum, [(name, ranges_m - datum_m) for name, ranges_m in fixed]
        self._news |= len(fixed) > 1
        for name, ranges_m in rows[len(fixed) :]:
            if all(
                _gap_m(ranges_m - datum_m, other_m) > priors.CORRELATION_M
                for _, other_m in self._kept
            ):
                self._kept.append((name, ranges_m - datum_m))
                self._news = True

    def take(self) -> list[tuple[str, Floats]]:
        """Ids and ranges of the fixed transmitters and of the positions; none if nothing is new."""
        rows, news, self._news = [*self._fixed, *self._kept], self._news, False
        return rows if news and len(rows) > 1 else []


def _gap_m(one_m: Floats, other_m: Floats) -> float:
    """About how far apart two senders are, by the middle of their ranges' differences."""
    gaps_m = np.sort(one_m - other_m)
    count = int(np.isfinite(gaps_m).sum())
    return float(gaps_m[count - 1 - count // 4] - gaps_m[count // 4]) if count > 2 else np.inf
