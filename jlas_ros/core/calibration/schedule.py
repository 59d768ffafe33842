"""When a fit is due."""

from __future__ import annotations

import math

# Of the positions, or of the time since a disturbance, that calls for another fit.
_URGENT_GROWTH, _GROWTH = 0.4, 4.0
_PAUSES_S = 0.3, 30.0


class Schedule:
    def __init__(self) -> None:
        self._now_s = self._disturbed_s = self._begun_s = math.nan
        self._positions = 0

    def begins(self, now_s: float, positions: int, urgent: bool) -> bool:
        """Whether to begin a fit now that tags have been at so many positions in all."""
        self._now_s, growth = now_s, _URGENT_GROWTH if urgent else _GROWTH
        if math.isnan(self._begun_s):
            self._disturbed_s = now_s
        pause_s = min(
            _PAUSES_S[0] + growth * max(self._begun_s - self._disturbed_s, 0.0), _PAUSES_S[1]
        )
        if now_s < self._begun_s + pause_s and positions <= (1 + growth) * self._positions:
            return False
        self._begun_s, self._positions = now_s, positions
        return True

    def disturb(self) -> None:
        """Something has changed: fit at once, and then often for a while."""
        self._begun_s = math.nan

    def hurry(self) -> None:
        """Something may have: halve the pause."""
        self._disturbed_s = max((self._disturbed_s + self._now_s) / 2, self._now_s - _PAUSES_S[1])
