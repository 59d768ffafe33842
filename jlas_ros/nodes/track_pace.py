"""How often the localizer takes tracks from the engine. This module works without ROS."""

from __future__ import annotations

import math

# With this wait for each further track, tags at 10 Hz are published at most 70 times a second.
_WAIT_FOR_EACH_S = 0.002
_LONGEST_WAIT_S = 0.04


class TrackPace:
    """A lone track goes out at once. Many wait for each other, and go out together."""

    def __init__(self) -> None:
        self.kept = 0  # tracks
        self._taken_s = -math.inf

    def wait_s(self, now_s: float) -> float:
        """Until the next update. `now_s` is on a steady clock."""
        return self._taken_s + min((self.kept - 1) * _WAIT_FOR_EACH_S, _LONGEST_WAIT_S) - now_s

    def is_due(self, now_s: float) -> bool:
        """A yes starts the next wait."""
        if self.wait_s(now_s) > 0:
            return False
        self._taken_s = now_s
        return True
