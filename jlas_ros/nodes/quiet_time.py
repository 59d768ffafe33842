"""Tells how far the reports' time has run while no report comes."""

from __future__ import annotations

import math


class QuietTime:
    """The newest report's time, plus the node's time since it was handled.

    Reports need not be stamped on the node's clock, so only differences of that clock are used.
    After a stall, reports may be waiting in the queue, and the time that passed was not quiet.
    So a poll vouches only for the time up to the poll before it: whatever was waiting then has
    been delivered since.
    """

    def __init__(self, gap_s: float) -> None:
        self._gap_s = gap_s  # between two polls, for the queue to have its turn
        self._report_s = -math.inf
        self._since_s = self._polled_s = 0.0  # node times of that report, and of the last poll

    def restart(self, report_s: float, node_s: float) -> None:
        """Count from a report that has just moved the engine's time."""
        self._report_s, self._since_s = report_s, node_s

    def poll(self, node_s: float) -> float:
        """The time that the reports have surely reached; -inf if nothing new is known."""
        # Simulated time reads 0 before its first message, and may jump back.
        if not (0 < self._since_s <= node_s and self._polled_s <= node_s):
            self._since_s = self._polled_s = node_s
            return -math.inf
        if node_s - self._polled_s < self._gap_s / 2:  # polls that piled up prove nothing
            return -math.inf
        quiet_s, self._polled_s = self._polled_s - self._since_s, node_s
        return self._report_s + quiet_s if quiet_s >= 0 else -math.inf

    def wait_s(self, deadline_s: float, node_s: float) -> float:
        """For how long to sleep before a poll, so as to reach this time of the reports."""
        return max(deadline_s - (self._report_s + node_s - self._since_s), self._gap_s)
