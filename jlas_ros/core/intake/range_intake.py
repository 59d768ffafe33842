"""Turns two-way ranges into rounds. Those that are bad, or too many, are counted and left out."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from jlas_ros.core.health.ids import shared_id_notices
from jlas_ros.core.instant import Instant
from jlas_ros.core.intake import limits
from jlas_ros.core.intake.intake import Events, Intake
from jlas_ros.core.intake.rounds import Rounds
from jlas_ros.core.intake.timeline import RangeReport
from jlas_ros.core.model import priors
from jlas_ros.core.results import Level, Notice

_JUDGED_RANGES = 50  # a kit has an error code now and then, and a wrong unit all the time
_FAILING = (
    "Anchor {}: its ranges are all zero, negative or error codes. Check its power, its channel,"
    " and that the tag is in its range."
)
_WRONG_UNIT = Notice(
    "range_unit",
    "",
    Level.ERROR,
    "Most ranges are far longer than the site, and are not used. If they are in centimetres or"
    " millimetres, give them in metres, or name their column range_cm or range_mm.",
)


class RangeIntake(Intake):
    def take(self, reports: Iterable[RangeReport], farthest_jump_s: float = math.inf) -> Events:
        for report in reports:
            self.count += 1
            _, anchor_id, _, range_m = report
            if anchor_id not in self._anchor_index:
                self._refuse_anchor(anchor_id)
                continue
            self._too_long += ((range_m >= self._longest_m) - self._too_long) / _JUDGED_RANGES
            if not 0 < range_m < self._longest_m:
                self.refusals.count("bad_range", anchor_id)
                self._failures[anchor_id] += 1
                continue
            self._failures[anchor_id] = 0
            for admitted in self.timeline.admit(report, farthest_jump_s):
                if admitted is None:
                    yield self._closed(math.inf)
                    self._forget_all()
                    yield None
                elif ready := self._add(*admitted):
                    yield ready

    def take_batch(
        self,
        host_times_s: Sequence[float],
        anchor_ids: Sequence[str],
        agent_ids: Sequence[str],
        ranges_m: Sequence[float],
    ) -> Events:
        """Of one message that `accepts` has passed."""
        timeline = self.timeline
        # A jump in time is never shed, since the timeline needs its reports to believe it.
        if self._shedding and any(map(timeline.is_in_line, host_times_s)):
            self.count += len(ranges_m)
            self.refusals.count("overload", "", len(set(agent_ids)))
            timeline.skim(host_times_s)
            return
        reports = zip(host_times_s, anchor_ids, agent_ids, ranges_m, strict=True)
        yield from self.take(reports, timeline.farthest_jump_s(host_times_s))

    def advance(self, now_s: float) -> Events:
        self.timeline.advance(now_s)
        yield self._closed(self.timeline.now_s)

    def flush(self) -> Events:
        for report in self.timeline.flush(sparse=True):
            yield self._add(*report)
        yield self._closed(math.inf)

    def deadline_s(self) -> float:
        return self._deadline_s

    def forget(self, agent_id: str) -> None:
        self._tags.pop(agent_id, None)

    def notices(self) -> list[Notice]:
        if self._too_long > 0.5:
            return [_WRONG_UNIT]
        shared = [name for name, each in self._tags.items() if each.has_a_shared_id]
        failing = [name for name, count in self._failures.items() if count >= _JUDGED_RANGES]
        return [
            *shared_id_notices(self._site, shared, "ranges"),
            *(Notice("bad_range", name, Level.WARN, _FAILING.format(name)) for name in failing),
        ]

    def _forget_all(self) -> None:
        size_m = float(np.linalg.norm(np.ptp(self._site.anchor_positions, axis=0)))
        self._longest_m = size_m + priors.LONGEST_RANGE_M
        self._too_long = 0.0  # the share of the latest ranges that were
        self._failures = dict.fromkeys(self._anchor_index, 0)  # in a row
        self._tags: dict[str, Rounds] = {}
        self._deadline_s = math.inf  # no round ends before it

    def _add(self, time_s: float, anchor_id: str, agent_id: str, range_m: float) -> list[Instant]:
        ready = self._closed(time_s) if time_s > self._deadline_s else []
        if rounds := self._tags.get(agent_id) or self._new_tag(agent_id):
            rounds.add(time_s, self._anchor_index[anchor_id], range_m, ready)
            self._deadline_s = min(self._deadline_s, rounds.deadline_s)
        return ready

    def _new_tag(self, agent_id: str) -> Rounds | None:
        if not 0 < len(agent_id) <= limits.MAX_ID_LENGTH:
            self.refusals.count("bad_id", agent_id)
        elif len(self._tags) >= limits.MAX_TAGS:
            self.refusals.count("too_many_tags", agent_id)
        else:
            self._tags[agent_id] = Rounds(agent_id, len(self._anchor_index), self.refusals)
        return self._tags.get(agent_id)

    def _closed(self, now_s: float) -> list[Instant]:
        """The rounds that a silence has ended by now."""
        ready: list[Instant] = []
        if now_s >= self._deadline_s:
            for rounds in self._tags.values():
                if rounds.is_open and rounds.deadline_s <= now_s:
                    rounds.close(ready)
            deadlines_s = (each.deadline_s for each in self._tags.values())
            self._deadline_s = min(deadlines_s, default=math.inf)
        return ready
