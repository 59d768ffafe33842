"""Says when to acquire afresh beside a frail solution, to see whether it still fits best."""

from __future__ import annotations

import math

import numpy as np

from jlas_ros.core.kalman.acquire.buffer import StampBuffer
from jlas_ros.core.kalman.stamps import Stamps

_FIRST_PAUSE_S = 0.5
_GROWTH = 1.5
_LONGEST_PAUSE_S = 60.0
_MOST_TAGS = 12  # with more, a wrong solution would not last


class Audit:
    """A solution that rests on blockages outlives them by calling clear links blocked.

    Only a rival solution shows that.
    """

    def __init__(self, free_running: bool) -> None:
        self.count = 0
        self._buffer = StampBuffer(free_running)
        self._due_s = math.inf
        self._pause_s = _FIRST_PAUSE_S

    def begin(self, now_s: float) -> None:
        self._buffer.clear()
        self._due_s, self._pause_s = now_s, _FIRST_PAUSE_S

    def due(self, blinks: Stamps, now_s: float) -> Stamps | None:
        if now_s < self._due_s:
            return None
        self._buffer.add(blinks, np.ones(len(blinks.tags), bool))
        if (window := self._buffer.due(now_s)) is None:
            return None
        self._buffer.clear()
        self.count += 1
        self._due_s = now_s + self._pause_s
        self._pause_s = min(self._pause_s * _GROWTH, _LONGEST_PAUSE_S)
        return window if 1 < len(np.unique(window.tags)) <= _MOST_TAGS else None
