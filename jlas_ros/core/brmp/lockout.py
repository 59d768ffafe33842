"""Brings back an anchor that the trimming has shut out. The paper has no such part.

An anchor whose offset is far off is always trimmed, so the recursion never learns better, and it
takes the place of an NLoS link among the trimmed for ever.
"""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Mask

_SUSPECT_LINKS = 20
_SHUT_OUT_LINKS = 100
_MAX_SCATTER = 0.25  # of the residuals about their median, as a share of it


class Lockout:
    """Watches each anchor's run of rejected links, and corrects its offset by their median."""

    def __init__(self, anchor_count: int) -> None:
        self.corrections_ns: Floats = np.zeros(anchor_count)  # add to the recursion's offsets
        self._runs = np.zeros(anchor_count, dtype=np.int64)
        self._residuals_ns: list[list[float]] = [[] for _ in range(anchor_count)]

    @property
    def suspect(self) -> Mask:
        """(M,) the anchors that have not been selected for longer than chance explains."""
        return self._runs >= _SUSPECT_LINKS

    def watch(self, heard: Mask, selected: Mask, residuals_ns: Floats) -> None:
        """Take in an instant: three (B, M) arrays, with residuals centred on the selected sets."""
        chosen = selected.any(axis=0)
        for column in np.flatnonzero(chosen & (self._runs > 0)):
            self._residuals_ns[column].clear()
        self._runs = np.where(chosen, 0, self._runs + heard.sum(axis=0))
        for column in np.flatnonzero(heard.any(axis=0) & ~chosen):
            run = self._residuals_ns[column]
            run.extend(residuals_ns[heard[:, column], column])
            if len(run) >= _SHUT_OUT_LINKS:
                median = np.median(run)
                if np.median(np.abs(np.array(run) - median)) < _MAX_SCATTER * abs(median):
                    self.corrections_ns[column] += median
                run.clear()
