"""When a fit is due."""

from __future__ import annotations

import math

_GROWTH = 0.3  # of the places, or of the time since a disturbance, that calls for another fit
_PAUSES_S = 0.3, 30.0
_HASTE, _HASTE_S = 4.0, 1.0  # of the first fits, until which poses are withheld or rough


class Schedule:
    def __init__(self) -> None:
        self._now_s = self._disturbed_s = self._begun_s = math.nan
        self._places = 0

    def advance(self, now_s: float) -> None:
        if math.isnan(self._now_s):
            self._now_s = self._disturbed_s = now_s
        self._now_s = max(now_s, self._now_s)

    def begins(self, places: int) -> bool:
        """Whether to begin a fit now that tags have been at so many places in all."""
        pause_s = min(_PAUSES_S[0] + _GROWTH * (self._now_s - self._disturbed_s), _PAUSES_S[1])
        if self._now_s < self._begun_s + pause_s and places <= (1 + _GROWTH) * self._places:
            return False
        self._begun_s, self._places = self._now_s, places
        return True

    def haste(self, now_s: float) -> float:
        return 1.0 if now_s >= self._disturbed_s + _HASTE_S else _HASTE

    def disturb(self) -> None:
        """Something has changed: fit at once, and then often for a while."""
        self._disturbed_s, self._begun_s = self._now_s, math.nan

    def hurry(self) -> None:
        """Something may have: halve the pause."""
        self._disturbed_s = max((self._disturbed_s + self._now_s) / 2, self._now_s - _PAUSES_S[1])
