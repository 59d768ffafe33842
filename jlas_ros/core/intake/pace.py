"""Tells from the tags' blinks how long one of them is worth holding back for company."""

from __future__ import annotations

import math
from dataclasses import dataclass

IN_STEP_S = 0.004  # blinks that begin so close together are worth solving together on any site
# Blinks in `instant_s`. Up to the fewest, solving each alone takes a small part of a core.
_FEWEST_COMPANY, _AMPLE_COMPANY = 4, 12
_RATE_MEMORY_S = 0.5


@dataclass(slots=True)
class Burst:
    """Blinks in step, with those of references and beacons."""

    begun_s: float
    size: float = 0
    finished: int = 0


class Pace:
    def __init__(self, instant_s: float) -> None:
        self._instant_s = instant_s
        self._burst = Burst(-math.inf)
        self._rate_hz = 0.0  # of the tags' blinks

    def begin(self, now_s: float, is_tag: bool) -> Burst:
        """Count a blink that has just opened."""
        if now_s > self._burst.begun_s + IN_STEP_S:
            self._rate_hz *= math.exp((self._burst.begun_s - now_s) / _RATE_MEMORY_S)
            self._burst = Burst(now_s)
        self._burst.size += 1
        self._rate_hz += is_tag / _RATE_MEMORY_S
        return self._burst

    def patience_s(self) -> float:
        """The more company `instant_s` would bring, the more of it is used."""
        company = self._rate_hz * self._instant_s
        worth = (company - _FEWEST_COMPANY) / (_AMPLE_COMPANY - _FEWEST_COMPANY)
        return max(worth, 0.0) * self._instant_s
