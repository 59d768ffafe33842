"""Notices that a live localizer's process was stopped, or starved of CPU."""

from __future__ import annotations

import math

from jlas_ros.core.intake.refusals import EVENT_S
from jlas_ros.core.results import Level, Notice

_LONGEST_S = 1.0


class StallWatch:
    """DDS fills the queue only while the process runs, and tells nobody what it drops meanwhile."""

    def __init__(self) -> None:
        self._idle_s = math.inf
        self._stall_s = 0.0
        self._ended_s = -math.inf

    def tick(self, wall_s: float, cpu_s: float) -> None:
        """Call it many times a second. A long step of the engine's own is no stall."""
        idle_s = wall_s - cpu_s
        if idle_s - self._idle_s > _LONGEST_S:
            self._stall_s, self._ended_s = idle_s - self._idle_s, wall_s
        self._idle_s = idle_s

    def notices(self, wall_s: float) -> tuple[Notice, ...]:
        if wall_s > self._ended_s + EVENT_S:
            return ()
        text = (
            f"The localizer's process did not run for {self._stall_s:.1f} s, so reports of that"
            " time may be lost. Check what else uses the CPU or the memory."
        )
        return (Notice("stalled", "", Level.WARN, text),)
