"""What bundling keeps about each id: which anchors hear it, and its latest blinks."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from jlas_ros.core.intake.delays import LONGEST_WAIT_S
from jlas_ros.core.intake.pace import Burst
from jlas_ros.core.intake.sequences import Sequences

FEWEST_REPORTS = 3  # that can place a blink
_PATIENCE = 4  # short blinks in a row before a tag is expected to reach fewer anchors
_MOST_RECENT = 128  # two seconds of the fastest tag that has no numbers
_STEPS = 15
_JITTER_S = 0.03  # of a wired network


@dataclass(slots=True, eq=False)
class PendingBlink:
    agent_id: str
    seq: int
    sender: Sender
    time_s: float  # of its first report
    heard_s: float  # by the first anchor's counter
    opened_s: float
    numbered: bool  # its sequence number is not that of the blink before
    ticks: dict[int, int] = field(default_factory=dict)  # by anchor
    room: int = 0  # reports that may be put straight into `ticks`, as none of them completes it
    open: bool = True
    overdue: bool = False  # it waits only for the slower anchors
    given_up: bool = False  # it has waited for a report in vain
    solved: bool = False

    def sent_s(self) -> float:
        """A first report that was held up does not date its blink."""
        return self.heard_s if self.time_s > self.heard_s + _JITTER_S else self.time_s


class Sender:
    """A blink with as many reports as are `expected` is complete."""

    def __init__(self, anchor_count: int, sequence_bits: int, is_tag: bool) -> None:
        self.is_tag = is_tag  # and no reference or beacon
        self.burst = Burst(-math.inf, math.inf)  # of its latest blink
        self.company = math.inf  # the size of the one before
        self.expected = anchor_count
        self.anchors: Collection[int] = range(anchor_count)  # that those came from
        self.recent: deque[PendingBlink] = deque(maxlen=_MOST_RECENT)  # as they were opened
        self.sequences = Sequences(sequence_bits)
        self.placed: PendingBlink | None = None  # the latest blink that had reports enough
        self.counts = False  # its sequence number has just been seen to change
        self._short_blinks = 0  # in a row
        self._lately: set[int] = set()  # the anchors that heard any of those
        self._stamps_s: dict[int, float] = {}
        self._steps_s: deque[float] = deque(maxlen=_STEPS)
        self._gate_s = LONGEST_WAIT_S

    def awaits_company(self) -> bool:
        """Whether blinks that are in step with its latest one are still to finish."""
        return self.burst.finished < max(self.burst.size, self.company)

    def note_short_blink(self, anchors: Iterable[int]) -> None:
        self._short_blinks += 1
        self._lately.update(anchors)
        if self._short_blinks >= _PATIENCE:
            self.expect(self._lately)

    def expect(self, anchors: Collection[int]) -> None:
        self.anchors, self.expected = anchors, max(len(anchors), FEWEST_REPORTS)
        if self._short_blinks:
            self._short_blinks, self._lately = 0, set()

    def open(
        self, agent_id: str, seq: int, time_s: float, heard_s: float, now_s: float
    ) -> PendingBlink:
        recent = self.recent
        self.counts = bool(recent) and recent[-1].seq != seq
        blink = PendingBlink(agent_id, seq, self, time_s, heard_s, now_s, self.counts or not recent)
        while recent and self.counts and not recent[0].open:
            recent.popleft()
        recent.append(blink)
        if self._steps_s and not self.counts:
            period_s = sorted(self._steps_s)[len(self._steps_s) // 5]  # losses only lengthen a step
            self._gate_s = min(period_s / 2, LONGEST_WAIT_S)
        return blink

    def open_before(self, heard_s: float) -> list[PendingBlink]:
        earlier = [blink for blink in self.recent if blink.open and blink.heard_s < heard_s]
        return sorted(earlier, key=lambda blink: blink.heard_s)

    def blink_at(self, anchor: int, heard_s: float, stamp_s: float) -> PendingBlink | None:
        """For a tag without numbers: the blink that is under half its period from this time."""
        if step_s := abs(stamp_s - self._stamps_s.get(anchor, stamp_s)):
            self._steps_s.append(step_s)
        self._stamps_s[anchor] = stamp_s
        nearest, gap_s = None, self._gate_s
        for blink in reversed(self.recent):
            if abs(blink.heard_s - heard_s) < gap_s:
                nearest, gap_s = blink, abs(blink.heard_s - heard_s)
            elif blink.heard_s < heard_s - LONGEST_WAIT_S:  # bursts open blinks out of order
                break
        return nearest
