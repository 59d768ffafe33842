"""Reports become blinks: by their tag and sequence number, or by time where tags have none."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import count

from jlas_ros.core.intake import limits
from jlas_ros.core.intake.delays import FIRST_WAIT_S, Delays
from jlas_ros.core.intake.instants import Gatherer
from jlas_ros.core.intake.pace import Pace
from jlas_ros.core.intake.reception_times import ReceptionTimes
from jlas_ros.core.intake.refusals import Refusals
from jlas_ros.core.intake.senders import FEWEST_REPORTS, PendingBlink, Sender
from jlas_ros.core.intake.timeline import LATE_S, Report
from jlas_ros.core.settings import Settings
from jlas_ros.core.site import Site

_ECHO_S = 1e-4  # two stamps of one anchor that are closer than this are of the same blink
_SHORTEST_PERIOD_S = 0.01
_TIDY_S = 0.1  # between two looks for blinks to forget
_MOST_REMEMBERED = 4 * limits.MAX_OPEN_BLINKS

Key = tuple[str, int]  # of a blink: its tag and sequence number


class Bundler:
    """Call `advance` whenever time passes `due_s`, and take what gathers in `instants`."""

    def __init__(self, site: Site, settings: Settings, refusals: Refusals, prompt: bool) -> None:
        """It is `prompt` for a method that loses nothing but CPU by small instants."""
        self.due_s = math.inf
        self.delays = Delays(site.anchor_ids, settings.window_s)
        self.second_stamps = [0] * len(site.anchors)  # other than the first, of one blink
        # Solved blinks stay for a while, so that their stragglers do not start new ones.
        self.blinks: OrderedDict[Key, PendingBlink] = OrderedDict()
        self._pace = pace = Pace(settings.instant_s)
        self._gatherer = Gatherer(len(site.anchors), settings.instant_s, pace if prompt else None)
        self.instants = self._gatherer.instants
        self._site = site
        self._settings = settings
        self._refusals = refusals
        self._columns = {name: column for column, name in enumerate(site.anchor_ids)}
        self._wrap = 1 << site.clock.counter_bits
        self._times = ReceptionTimes(site.clock, len(site.anchors))
        self._senders: dict[str, Sender] = {}
        self._waiting: list[tuple[float, int, PendingBlink]] = []  # a heap; may hold closed ones
        self._arrivals = count()
        self._open_count = 0
        self._tidy_s = -math.inf
        self._reached_s = -math.inf  # the furthest that time has run, with or without reports

    def fill(
        self, reports: Iterator[Report], latest_s: float, until_s: float
    ) -> tuple[Report | None, int, float]:
        """File reports for as long as each only adds a stamp to an open blink: the hottest loop.

        Returns the first one that needs more (None if they ran out), how many were filed, and the
        latest time among those and `latest_s`.
        """
        blinks, columns, wrap, lags_s = self.blinks, self._columns, self._wrap, self.delays.fresh
        until_s, filed = min(until_s, self.due_s), 0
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
            lags_s[anchor].append(latest_s - blink.opened_s)
        return None, filed, latest_s

    def add(
        self, now_s: float, time_s: float, anchor: int, agent_id: str, seq: int, ticks: int
    ) -> None:
        blink = self.blinks.get((agent_id, seq))
        if blink is not None and not blink.numbered:
            heard_s = self._times.heard_s(anchor, time_s, ticks)
            blink = blink.sender.blink_at(anchor, heard_s, ticks / self._site.clock.tick_hz)
        if blink is not None and anchor in blink.ticks:
            if self._is_repeat(blink, now_s, anchor, ticks):
                self._refusals.count("duplicate", agent_id)
                self.second_stamps[anchor] += ticks != blink.ticks[anchor]
                return
            blink = None  # the tag has used this sequence number again
        if blink is not None:
            self._note_lag(blink, now_s, anchor)
        elif (blink := self._open(now_s, time_s, anchor, agent_id, seq, ticks)) is None:
            return
        blink.ticks[anchor] = ticks
        if time_s < blink.time_s:
            blink.time_s = time_s
        sender = blink.sender
        if len(blink.ticks) >= sender.expected:
            sender.expect(blink.ticks)
            if blink.open:
                self._close(blink, now_s)
        elif blink.open and blink.overdue:
            self._wait_or_close(blink, now_s)
        elif blink.open and blink.numbered:
            blink.room = sender.expected - len(blink.ticks) - 1

    def advance(self, now_s: float) -> None:
        waiting, gatherer = self._waiting, self._gatherer
        while waiting and (not waiting[0][2].open or waiting[0][0] <= now_s):
            deadline_s, _, blink = heappop(waiting)
            if blink.open:
                if gatherer.due_s() < deadline_s:
                    gatherer.emit()
                self._wait_or_close(blink, deadline_s)
        if gatherer.due_s() <= now_s:
            gatherer.emit()
        blinks, forgotten_s = self.blinks, now_s - LATE_S
        while blinks and next(iter(blinks.values())).opened_s < forgotten_s:
            blinks.popitem(last=False)
        self._reached_s = max(self._reached_s, now_s)
        self._tidy_s = now_s + _TIDY_S
        self._set_due()

    def expect_more(self, in_hand: bool) -> None:
        """Whether more reports have come already."""
        self._gatherer.more_in_hand = in_hand
        self.due_s = min(self.due_s, self._gatherer.due_s())

    def contested_ids(self, now_s: float) -> list[str]:
        """Those that two transmitters use."""
        return [name for name, each in self._senders.items() if each.sequences.is_contested(now_s)]

    def forget(self, agent_id: str) -> None:
        if sender := self._senders.pop(agent_id, None):
            sender.recent.clear()  # its blinks point back to it, and garbage is seldom collected
            sender.placed = None

    def _is_repeat(self, blink: PendingBlink, now_s: float, anchor: int, ticks: int) -> bool:
        """Whether an anchor's second stamp under this sequence number is of the same blink."""
        gap = ticks - blink.ticks[anchor]
        if min(gap % self._wrap, -gap % self._wrap) < _ECHO_S * self._site.clock.tick_hz:
            return True
        counts = blink.numbered and blink.sender.counts
        return counts and (blink.open or now_s < blink.opened_s + self.delays.wait_s([anchor]))

    def _note_lag(self, blink: PendingBlink, now_s: float, anchor: int) -> None:
        lag_s = now_s - blink.opened_s
        if blink.solved:
            self._refusals.count("late", self._site.anchor_ids[anchor])
            # A report with an early stamp may have come after a spell in which none did.
            lag_s = max(lag_s, min(self._reached_s - blink.opened_s, FIRST_WAIT_S))
        self.delays.fresh[anchor].append(lag_s)

    def _open(
        self, now_s: float, time_s: float, anchor: int, agent_id: str, seq: int, ticks: int
    ) -> PendingBlink | None:
        if refusal := self._objection(agent_id, seq):
            self._refusals.count(refusal, agent_id)
            return None
        self.delays.review(now_s)
        sender = self._senders.get(agent_id)
        if sender is None:
            site = self._site
            sender = Sender(
                len(site.anchors), site.sequence_bits, site.known_place(agent_id) is None
            )
            self._senders[agent_id] = sender
        blinks, half_cycle = self.blinks, 1 << self._site.sequence_bits - 1
        blinks.pop((agent_id, seq), None)
        blinks.pop((agent_id, seq ^ half_cycle), None)  # before a fast tag comes round to it
        if len(blinks) >= _MOST_REMEMBERED:
            blinks.popitem(last=False)
        heard_s = self._times.heard_s(anchor, time_s, ticks)
        blink = blinks[agent_id, seq] = sender.open(agent_id, seq, time_s, heard_s, now_s)
        self._open_count += 1
        sender.company, sender.burst = sender.burst.size, self._pace.begin(now_s, sender.is_tag)
        self._wait(blink, now_s + self.delays.shortest_s)
        return blink

    def _objection(self, agent_id: str, seq: int) -> str:
        if not 0 < len(agent_id) <= limits.MAX_ID_LENGTH:
            return "bad_id"
        if not 0 <= seq < 1 << 32:
            return "bad_seq"
        if self._open_count >= limits.MAX_OPEN_BLINKS:
            return "too_many_blinks"
        if len(self._senders) >= limits.MAX_TAGS and agent_id not in self._senders:
            return "too_many_tags" if self._site.known_place(agent_id) is None else ""
        return ""

    def _wait(self, blink: PendingBlink, deadline_s: float) -> None:
        waiting = self._waiting
        if len(waiting) >= _MOST_REMEMBERED:  # host time stands still
            waiting[:] = sorted(each for each in waiting if each[2].open)
        heappush(waiting, (deadline_s, next(self._arrivals), blink))
        self.due_s = min(self.due_s, deadline_s)

    def _set_due(self) -> None:
        waiting = self._waiting
        while waiting and not waiting[0][2].open:
            heappop(waiting)
        self.due_s = min(
            self._gatherer.due_s(), waiting[0][0] if waiting else math.inf, self._tidy_s
        )

    def _wait_or_close(self, blink: PendingBlink, now_s: float) -> None:
        """It waits for as long as the slowest of its missing anchors takes."""
        missing = (anchor for anchor in blink.sender.anchors if anchor not in blink.ticks)
        if (deadline_s := blink.opened_s + self.delays.wait_s(missing)) > now_s:
            blink.overdue, blink.room = True, 0
            self._wait(blink, deadline_s)
        elif lateness_s := self._lateness_s(blink, now_s):
            self._drop(blink, lateness_s)
        else:
            blink.sender.note_short_blink(blink.ticks)
            blink.given_up = True
            self._close(blink, now_s)

    def _lateness_s(self, blink: PendingBlink, now_s: float) -> float:
        """Of the reports of a blink that was solved and forgotten long ago; 0 for a new blink."""
        lateness_s = blink.sender.sequences.lateness_s(blink.seq, blink.opened_s)
        if lateness_s and len(blink.ticks) >= FEWEST_REPORTS:
            # Anchors that keep up with other blinks are hearing a twin, or a tag that has rebooted.
            for placed in filter(None, (each.placed for each in self._senders.values())):
                if placed.opened_s > now_s - LATE_S and placed.ticks.keys() & blink.ticks:
                    return 0.0
        return lateness_s

    def _shut(self, blink: PendingBlink) -> None:
        blink.open, blink.room = False, 0
        self._open_count -= 1
        blink.sender.burst.finished += 1

    def _drop(self, blink: PendingBlink, lateness_s: float) -> None:
        self._shut(blink)
        self.blinks.pop((blink.agent_id, blink.seq), None)  # the tag may come round to it soon
        for others, anchor in enumerate(blink.ticks):
            self._refusals.count("late", self._site.anchor_ids[anchor])
            lags_s = self.delays.fresh[anchor]
            if others and lags_s:  # its lag behind the first of these says nothing
                lags_s.pop()
            lags_s.append(lateness_s)

    def _close(self, blink: PendingBlink, now_s: float) -> None:
        sender, twin = blink.sender, None
        self._shut(blink)
        if len(sender.recent) > 1 and not self._settings.window_s:
            # An anchor's reports keep their order, so those of earlier blinks are lost.
            for earlier in sender.open_before(blink.heard_s - _SHORTEST_PERIOD_S):
                if earlier.open and not self._lateness_s(earlier, now_s):
                    self._close(earlier, now_s)
        self.delays.fresh[next(iter(blink.ticks))].append(0.0)
        number = -1
        if len(blink.ticks) >= FEWEST_REPORTS:
            sender.placed, number = blink, sender.sequences.follow(blink.seq, blink.sent_s())
        if sender.sequences.is_contested(now_s):
            twin = number
        self._gatherer.add(blink, twin, now_s, len(self._senders))
        self._set_due()
