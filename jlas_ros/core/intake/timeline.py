"""Follows host time through the reports, and tells a real jump from a stray stamp."""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Generic, TypeVar, cast

from jlas_ros.core.intake.refusals import Refusals

Report = tuple[float, str, str, int, int]  # host_time_s, anchor_id, agent_id, seq, ticks
RangeReport = tuple[float, str, str, float]  # host_time_s, anchor_id, agent_id, range_m
_R = TypeVar("_R", bound=Report | RangeReport)

LATE_S = 5.0  # a stray stamp within this of the others is still of use
AHEAD_S = 0.5
BEHIND_S = 2.0
_WITNESSES = 3  # anchors that must agree on a jump
_PROOF_S = 0.5  # and how long they must keep to it
_MOST_HELD = 32768
_SKIMMED = 16
_LARGEST_S = 1e11


def batch_times_s(
    stamp_s: float, offsets_s: Sequence[float], now_s: Callable[[], float]
) -> list[float]:
    """A batch's host times. With a zero stamp, its last report is taken to have come in now."""
    if not stamp_s:
        stamp_s = now_s() - next((t for t in reversed(offsets_s) if math.isfinite(t)), 0.0)
    return [stamp_s + offset_s for offset_s in offsets_s]


class Timeline(Generic[_R]):
    """A report that is out of line is held until the next ones show which of them is right."""

    def __init__(self, refusals: Refusals) -> None:
        self.latest_s = -math.inf  # of the reports
        self.now_s = -math.inf  # later than that while time passes with no report
        self._refusals = refusals
        self._held: list[_R] = []
        self._confirming: set[str] = set()
        self._jumped_s, self._gap_s = -math.inf, 0.0  # where the last jump ended, and its length

    def advance(self, now_s: float) -> None:
        if math.isfinite(self.latest_s) and self.now_s < now_s < _LARGEST_S:
            self.now_s = now_s

    def reach(self, time_s: float) -> None:
        if time_s > self.latest_s:
            self.now_s = self.latest_s = time_s

    def is_empty(self) -> bool:
        return not self._held and self.latest_s == -math.inf

    def holds_reports(self) -> bool:
        return bool(self._held)

    def is_in_line(self, time_s: float) -> bool:
        return self.latest_s - BEHIND_S < time_s < self.now_s + AHEAD_S

    def farthest_jump_s(self, times_s: Sequence[float]) -> float:
        """That a message with these times can prove. For a long one it takes two messages."""
        if self._held:
            return math.inf
        usual_s = self._usual_gap_s()
        return usual_s if usual_s and max(times_s, default=0.0) < self.now_s + usual_s else 0.0

    def skim(self, times_s: Sequence[float]) -> None:
        """Follow a batch that was thrown away, by a few of its stamps."""
        for time_s in reversed(times_s[:: -1 - len(times_s) // _SKIMMED]):
            if self.is_in_line(time_s):
                self.reach(time_s)

    def admit(self, report: _R, farthest_s: float) -> Iterable[_R | None]:
        """The reports to use now, with None where time has jumped backwards.

        This report cannot prove a longer jump than `farthest_s`.
        """
        if self._held or not self.is_in_line(report[0]):
            return self._examine(deque([report]), farthest_s)
        self.reach(report[0])
        return (report,)

    def flush(self, sparse: bool = False) -> Iterator[_R]:
        """No more witnesses will come. If reports are `sparse`, the last are ahead by nature."""
        while self._agree_on_a_gap(math.inf):
            yield from filter(None, self._examine(deque(self._jump()), math.inf))
        for time_s in (report[0] for report in self._held if sparse):
            if time_s < self.latest_s + LATE_S:
                self.reach(time_s)
        if self._held and not math.isfinite(self.latest_s):
            self.now_s = self.latest_s = statistics.median_low(r[0] for r in self._held)
        yield from self._release_strays()

    def _examine(self, queue: deque[_R], farthest_s: float) -> Iterator[_R | None]:
        while queue:
            report = queue.popleft()
            time_s = report[0]
            if not abs(time_s) < _LARGEST_S:
                self._refusals.count("bad_host_time", report[1])
            elif self.is_in_line(time_s):
                yield from self._release_strays()
                self.reach(time_s)
                yield report
            elif time_s < self.latest_s and self._agree_on_a_gap(LATE_S):  # a bag's last blinks
                queue.extendleft(reversed([*self._jump(), report]))
            else:
                if self._held and self._refutes_the_held(time_s):
                    yield from self._release_strays()
                self._held.append(report)
                self._confirming.add(report[1])
                if self._jump_is_real(farthest_s):
                    if time_s < self.latest_s:
                        yield None
                    queue.extendleft(reversed(self._jump()))

    def _jump(self) -> list[_R]:
        """Believes the held reports, and gives them back to be examined again."""
        self._jumped_s = target_s = self._target_s()
        self._gap_s = target_s - self.latest_s if math.isfinite(self.latest_s) else 0.0
        self.now_s = self.latest_s = target_s
        return self._take_held()

    def _agree_on_a_gap(self, longest_s: float) -> bool:
        """Whether enough anchors have reported after one, if only for a moment."""
        enough = len(self._confirming) >= _WITNESSES
        return enough and 0 < self._target_s() - self.latest_s < longest_s

    def _jump_is_real(self, farthest_s: float) -> bool:
        first_s, last_s = self._held[0][0], self._held[-1][0]
        if len(self._held) >= _MOST_HELD:
            return True
        if len(self._confirming) < _WITNESSES:
            # With hardly an anchor left, time must still pass for the user to hear of it.
            return last_s > self.latest_s and len(self._held) > 16 and last_s - first_s > LATE_S
        if self.latest_s == -math.inf:
            return True
        target_s = self._target_s()
        is_usual = self.latest_s < target_s < self.now_s + self._usual_gap_s()
        is_proven = is_usual or abs(last_s - target_s) >= _PROOF_S
        return is_proven and abs(target_s - self.now_s) < farthest_s

    def _usual_gap_s(self) -> float:
        """Slow tags leave one gap after another, and their poses must not wait for proof."""
        is_sparse = self.latest_s < self._jumped_s + BEHIND_S
        return max(BEHIND_S, 2 * self._gap_s) if is_sparse else 0.0

    def _target_s(self) -> float:
        """Where time has jumped to, if the held reports are right."""
        return statistics.median_low(report[0] for report in self._held[:_WITNESSES])

    def _refutes_the_held(self, time_s: float) -> bool:
        """It is on the other side of the present, or well short of their jump ahead."""
        first_s = self._held[0][0]
        if first_s < self.latest_s:
            return time_s >= self.latest_s
        return time_s < self.latest_s or -math.inf < self.latest_s < time_s < first_s - BEHIND_S

    def _release_strays(self) -> Iterator[_R]:
        for report in self._take_held():
            if abs(report[0] - self.latest_s) < LATE_S:
                yield cast(_R, (min(report[0], self.latest_s), *report[1:]))
            else:
                self._refusals.count_stray_time(report[1], report[0], self.latest_s)

    def _take_held(self) -> list[_R]:
        held, self._held, self._confirming = self._held, [], set()
        return held
