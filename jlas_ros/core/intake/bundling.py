"""Reports become blinks, and blinks become instants."""

from __future__ import annotations

import math
from collections import OrderedDict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from operator import attrgetter

import numpy as np

from jlas_ros.core.instant import Instant
from jlas_ros.core.intake import limits
from jlas_ros.core.intake.refusals import Refusals
from jlas_ros.core.intake.timeline import LATE_S, Report
from jlas_ros.core.settings import Settings
from jlas_ros.core.site import Site

_PATIENCE = 4  # short blinks in a row before a tag is expected to reach fewer anchors
_ECHO_S = 1e-4  # two stamps of one anchor that are closer than this are of the same blink
_CROWD = 24  # waiting for more blinks than this saves little work
_CROWD_WAIT_S = 0.005  # from the first, so that blinks in step still come together
_OVERDUE_WAIT_S = 0.015  # a blink that has waited out the window waits little more
_LARGEST_INSTANT = 256
_MOST_REMEMBERED = 4 * limits.MAX_OPEN_BLINKS
_IN_ORDER = attrgetter("time_s", "agent_id")

Key = tuple[str, int]  # of a blink: its tag and sequence number


@dataclass(slots=True)
class _Reach:
    """How many anchors hear a tag. A blink with that many reports is complete."""

    expected: int
    short_blinks: int = 0  # in a row
    lately: set[int] = field(default_factory=set)  # the anchors that heard any of those

    def note_short_blink(self, anchors: Iterable[int]) -> None:
        self.short_blinks += 1
        self.lately.update(anchors)
        if self.short_blinks >= _PATIENCE:
            self.expect(max(len(self.lately), 3))

    def expect(self, reports: int) -> None:
        self.expected, self.short_blinks = reports, 0
        self.lately.clear()


@dataclass(slots=True)
class PendingBlink:
    agent_id: str
    seq: int
    time_s: float
    deadline_s: float
    reach: _Reach
    ticks: dict[int, int]  # by anchor
    room: int = 0  # reports that may be put straight into `ticks`, as none of them completes it
    open: bool = True
    solved: bool = False


class Bundler:
    """Call `advance` whenever time passes `due_s`, and take what gathers in `instants`."""

    def __init__(self, site: Site, settings: Settings, refusals: Refusals) -> None:
        self.due_s = math.inf
        self.instants: deque[Instant] = deque()
        self._site = site
        self._settings = settings
        self._refusals = refusals
        self._columns = {name: column for column, name in enumerate(site.anchor_ids)}
        self._wrap = 1 << site.clock.counter_bits
        self._reach: dict[str, _Reach] = {}
        # Solved blinks stay for a while, so that their stragglers do not start new ones.
        self.blinks: OrderedDict[Key, PendingBlink] = OrderedDict()
        self._waiting: deque[PendingBlink] = deque()  # by deadline; may hold closed ones
        self._open_count = 0
        self._finished: dict[str, PendingBlink] = {}  # the next instant
        self._begun_s = 0.0
        self._instant_due_s = math.inf
        self._crowd_due_s = math.inf  # sooner, since a large instant gains little by waiting
        self._more_in_hand = False

    def fill(self, reports: Iterator[Report], until_s: float) -> tuple[Report | None, int, float]:
        """File reports for as long as each only adds a stamp to an open blink: the hottest loop.

        Returns the first one that needs more (None if they ran out), how many were filed, and the
        latest time among those.
        """
        blinks, columns, wrap = self.blinks, self._columns, self._wrap
        until_s, filed, latest_s = min(until_s, self.due_s), 0, -math.inf
        for report in reports:
            time_s, anchor_id, agent_id, seq, ticks = report
            if not (
                (blink := blinks.get((agent_id, seq)))
                and blink.room > 0
                and blink.time_s <= time_s < until_s
                and (anchor := columns.get(anchor_id)) is not None
                and anchor not in blink.ticks
                and 0 <= ticks < wrap
            ):
                return report, filed, latest_s
            blink.ticks[anchor] = ticks
            blink.room -= 1
            filed += 1
            if time_s > latest_s:
                latest_s = time_s
        return None, filed, latest_s

    def add(
        self, now_s: float, time_s: float, anchor: int, agent_id: str, seq: int, ticks: int
    ) -> None:
        blink = self.blinks.get((agent_id, seq))
        if blink is not None and anchor in blink.ticks:
            if blink.open or self._same_arrival(ticks, blink.ticks[anchor]):
                self._refusals.count("duplicate", agent_id)
                return
            blink = None  # the tag has used this sequence number again
        if blink is None and (blink := self._open(now_s, time_s, agent_id, seq)) is None:
            return
        blink.ticks[anchor] = ticks
        if time_s < blink.time_s:
            blink.time_s = time_s
        reach = blink.reach
        if len(blink.ticks) >= reach.expected:
            reach.expect(len(blink.ticks))
            if blink.open:
                self._close(blink, now_s, self._settings.instant_s)
                return
        if blink.open:
            blink.room = reach.expected - len(blink.ticks) - 1
        elif blink.solved:
            self._refusals.count("late", self._site.anchor_ids[anchor])

    def advance(self, now_s: float) -> None:
        waiting = self._waiting
        while waiting and (not waiting[0].open or waiting[0].deadline_s <= now_s):
            blink = waiting.popleft()
            if blink.open:
                if self._emission_s() < blink.deadline_s:
                    self._emit()
                blink.reach.note_short_blink(blink.ticks)
                self._close(blink, blink.deadline_s, min(self._settings.instant_s, _OVERDUE_WAIT_S))
        if self._emission_s() <= now_s:
            self._emit()
        blinks, forgotten_s = self.blinks, now_s - LATE_S
        while blinks and next(iter(blinks.values())).deadline_s < forgotten_s:
            blinks.popitem(last=False)
        self.due_s = min(self._emission_s(), waiting[0].deadline_s if waiting else math.inf)

    def expect_more(self, in_hand: bool) -> None:
        """While more reports have come already, even a crowd waits for them, as that is free."""
        self._more_in_hand = in_hand
        self.due_s = min(self.due_s, self._emission_s())

    def forget(self, agent_id: str) -> None:
        self._reach.pop(agent_id, None)

    def _emission_s(self) -> float:
        if self._more_in_hand:
            return self._instant_due_s
        return min(self._instant_due_s, self._crowd_due_s)

    def _same_arrival(self, ticks: int, other: int) -> bool:
        apart = min((ticks - other) % self._wrap, (other - ticks) % self._wrap)
        return apart < _ECHO_S * self._site.clock.tick_hz

    def _open(self, now_s: float, time_s: float, agent_id: str, seq: int) -> PendingBlink | None:
        if refusal := self._objection(agent_id, seq):
            self._refusals.count(refusal, agent_id)
            return None
        reach = self._reach.get(agent_id)
        if reach is None:
            reach = self._reach[agent_id] = _Reach(len(self._site.anchors))
        blinks, half_cycle = self.blinks, 1 << self._site.sequence_bits - 1
        blinks.pop((agent_id, seq), None)
        blinks.pop((agent_id, seq ^ half_cycle), None)  # before a fast tag comes round to it
        if len(blinks) >= _MOST_REMEMBERED:
            blinks.popitem(last=False)
        blink = PendingBlink(agent_id, seq, time_s, now_s + self._settings.window_s, reach, {})
        blinks[agent_id, seq] = blink
        while self._waiting and not self._waiting[0].open:
            self._waiting.popleft()
        if len(self._waiting) >= _MOST_REMEMBERED:  # host time stands still
            self._waiting = deque(b for b in self._waiting if b.open)
        self._waiting.append(blink)
        self._open_count += 1
        if blink.deadline_s < self.due_s:
            self.due_s = blink.deadline_s
        return blink

    def _objection(self, agent_id: str, seq: int) -> str:
        if not 0 < len(agent_id) <= limits.MAX_ID_LENGTH:
            return "bad_id"
        if not 0 <= seq < 1 << 32:
            return "bad_seq"
        if self._open_count >= limits.MAX_OPEN_BLINKS:
            return "too_many_blinks"
        if len(self._reach) >= limits.MAX_TAGS and agent_id not in self._reach:
            return "too_many_tags" if self._site.known_place(agent_id) is None else ""
        return ""

    def _close(self, blink: PendingBlink, now_s: float, wait_s: float) -> None:
        if blink.agent_id in self._finished:
            self._emit()
        blink.open, blink.room = False, 0
        self._open_count -= 1
        self._finished[blink.agent_id] = blink
        count = len(self._finished)
        if count >= len(self._reach) or count >= _LARGEST_INSTANT or not wait_s:
            self._emit()
        elif count == _CROWD or now_s + wait_s < self._instant_due_s:
            if count == 1:
                self._begun_s = now_s
            elif count == _CROWD:
                self._crowd_due_s = max(self._begun_s + _CROWD_WAIT_S, now_s)
            self._instant_due_s = min(self._instant_due_s, now_s + wait_s)
            self.due_s = min(self.due_s, self._emission_s())

    def _emit(self) -> None:
        blinks = sorted(self._finished.values(), key=_IN_ORDER)
        self._finished = {}
        self._instant_due_s = self._crowd_due_s = math.inf
        if not blinks:
            return
        links = [blink.ticks for blink in blinks]
        rows = np.arange(len(blinks)).repeat(list(map(len, links)))
        columns = np.fromiter(chain.from_iterable(links), np.intp, len(rows))
        stamps = chain.from_iterable(map(dict.values, links))
        ticks = np.zeros((len(blinks), len(self._site.anchors)), np.uint64)
        heard = np.zeros(ticks.shape, bool)
        ticks[rows, columns] = np.fromiter(stamps, np.uint64, len(rows))
        heard[rows, columns] = True
        for blink in blinks:
            blink.solved = True
        times_s = np.array([b.time_s for b in blinks], dtype=float)
        self.instants.append(
            Instant([b.agent_id for b in blinks], [b.seq for b in blinks], times_s, ticks, heard)
        )
