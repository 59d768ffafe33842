"""Puts tracks in order of time, as a blink's row comes later than the odometry's around it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import count

from jlas_ros._kernel.intake import LONGEST_WAIT_S
from jlas_ros.core.intake.timeline import LATE_S
from jlas_ros.core.results import Track
from jlas_ros.core.settings import Settings

_MOST_HELD = 200_000  # this bounds the memory while host time stands still


class TrackOrder:
    """Holds each track back for as long as an older one can still come."""

    def __init__(self, settings: Settings) -> None:
        self._hold_s = LATE_S + (settings.window_s or LONGEST_WAIT_S) + settings.instant_s
        self._held: list[tuple[float, int, Track]] = []
        self._arrivals = count()
        self._now_s = -math.inf

    def add(self, tracks: Sequence[Track], now_s: float) -> list[Track]:
        """The tracks that are ready. When time jumps back, all from before the jump go first."""
        ready = []
        if now_s < self._now_s:
            self._hold([track for track in tracks if track.time_s > now_s])
            ready = self.flush()
            tracks = [track for track in tracks if track.time_s <= now_s]
        self._now_s = now_s
        self._hold(tracks)
        return ready + self._release(now_s - self._hold_s)

    def flush(self) -> list[Track]:
        return self._release(math.inf)

    def _hold(self, tracks: Sequence[Track]) -> None:
        for track in tracks:
            heappush(self._held, (track.time_s, next(self._arrivals), track))

    def _release(self, until_s: float) -> list[Track]:
        ready = []
        while self._held and (self._held[0][0] <= until_s or len(self._held) > _MOST_HELD):
            ready.append(heappop(self._held)[2])
        return ready
