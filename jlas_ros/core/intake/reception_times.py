"""When an anchor heard a blink, by its own counter, on the host's time line."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from jlas_ros.core.intake.delays import LONGEST_WAIT_S
from jlas_ros.core.site import ClockSpec

_SPELL_S = 1.1 * LONGEST_WAIT_S  # so that each holds a report that was not held up
_AGREEMENT_S = 0.1
_SPELLS = 6


@dataclass(slots=True)
class _Zeros:
    """The host times at which a counter read zero, by the quickest report of each spell."""

    spell: float = math.nan
    latest_s: list[float] = field(default_factory=list)
    agreed_s: float | None = None


class ReceptionTimes:
    """A report is never early, so the quickest ones tie a counter to host time.

    Two spells must agree on that tie. Until they do, as after a reboot, host time stands in.
    """

    def __init__(self, clock: ClockSpec, anchor_count: int) -> None:
        self._tick_s, self._wrap_s = 1 / clock.tick_hz, clock.wrap_s
        self._zeros = [_Zeros() for _ in range(anchor_count)]

    def heard_s(self, anchor: int, host_s: float, ticks: int) -> float:
        if self._wrap_s < 2 * _SPELL_S:  # a delay would pass for a wrap
            return host_s
        zeros, zero_s, spell = (
            self._zeros[anchor],
            host_s - ticks * self._tick_s,
            host_s // _SPELL_S,
        )
        if not spell <= zeros.spell:
            zeros.spell, zeros.agreed_s = spell, self._agreed_s(zeros.latest_s)
            zeros.latest_s = [*zeros.latest_s[1 - _SPELLS :], zero_s]
        elif self._gap_s(zero_s, zeros.latest_s[-1]) < 0:
            zeros.latest_s[-1] = zero_s
        delay_s = math.inf if zeros.agreed_s is None else self._gap_s(zero_s, zeros.agreed_s)
        return host_s - delay_s if -_AGREEMENT_S < delay_s < _SPELL_S else host_s

    def _agreed_s(self, zeros_s: list[float]) -> float | None:
        """The earliest of those that agree with one of the last two, if any other does."""
        for latest_s in zeros_s[:-3:-1]:
            gaps_s = [self._gap_s(each_s, latest_s) for each_s in zeros_s]
            if len(near_s := [gap_s for gap_s in gaps_s if abs(gap_s) < _AGREEMENT_S]) > 1:
                return latest_s + min(near_s)
        return None

    def _gap_s(self, later_s: float, earlier_s: float) -> float:
        return math.remainder(later_s - earlier_s, self._wrap_s)
