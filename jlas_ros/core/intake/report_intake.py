"""Turns reports into instants. Those that are bad, or too many, are counted and left out."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

from jlas_ros._kernel.intake import FIRST_WAIT_S
from jlas_ros.core.health.ids import shared_id_notices
from jlas_ros.core.instant import Instant
from jlas_ros.core.intake import limits
from jlas_ros.core.intake.bundling import new_bundler
from jlas_ros.core.intake.delays import delay_findings, delay_notices
from jlas_ros.core.intake.intake import Events, Intake
from jlas_ros.core.intake.overload import Shedder
from jlas_ros.core.intake.refusals import EVENT_S
from jlas_ros.core.intake.timeline import AHEAD_S, BEHIND_S, Report
from jlas_ros.core.results import Notice


class ReportIntake(Intake):
    def keep_up(self, behind: bool, shed: bool) -> None:
        super().keep_up(behind, shed)
        self.bundler.expect_more(behind)

    def take(self, reports: Iterable[Report], farthest_jump_s: float = math.inf) -> Events:
        """The kernel files the regular reports, and hands back any that needs a decision."""
        timeline, rest = self.timeline, iter(reports)
        while True:
            # While the timeline holds reports back, it must see every further one.
            now_s = -math.inf if timeline.holds_reports() else timeline.now_s
            irregular, count, latest_s = self.bundler.add_regular(
                rest, timeline.latest_s, now_s, BEHIND_S, AHEAD_S
            )
            if not count:
                return
            timeline.reach(latest_s)
            self.count += count
            if not irregular:
                yield self._ready()
            elif self._is_acceptable(*irregular):
                yield from self._bundle(timeline.admit(*irregular, farthest_jump_s))

    def take_batch(
        self,
        host_times_s: Sequence[float],
        anchor_ids: Sequence[str],
        agent_ids: Sequence[str],
        seqs: Sequence[int],
        ticks: Sequence[int],
    ) -> Events:
        """Of one message that `accepts` has passed."""
        timeline = self.timeline
        reports: Iterable[Report] = zip(
            host_times_s, anchor_ids, agent_ids, seqs, ticks, strict=True
        )
        # A jump in time is never shed, since the timeline needs its reports to believe it.
        shedding = self._shedding and any(map(timeline.is_in_line, host_times_s))
        if shedding:
            ours = map(self._anchor_index.__contains__, anchor_ids)
            keys = set(compress(zip(agent_ids, seqs, strict=True), ours))
            reports = self._shedder.shed(reports, keys, self.bundler.has_begun, timeline.now_s)
        else:
            reports = self._shedder.without_stragglers(reports, timeline.now_s)
        counted = self.count + len(host_times_s)
        self.bundler.expect_more(True)
        yield from self.take(reports, timeline.farthest_jump_s(host_times_s))
        self.count = counted
        if shedding:
            timeline.skim(host_times_s)
        self.bundler.expect_more(self._behind)

    def advance(self, now_s: float) -> Events:
        self.timeline.advance(now_s)
        self.bundler.advance(self.timeline.now_s)
        yield self._ready()

    def flush(self) -> Events:
        yield from self._bundle(self.timeline.flush())
        self.bundler.advance(math.inf)
        yield self._ready()

    def deadline_s(self) -> float:
        return self.bundler.deadline_s()

    def forget(self, agent_id: str) -> None:
        self.bundler.forget(agent_id)

    def notices(self) -> list[Notice]:
        shared = self.bundler.shared_ids(self.timeline.now_s)
        return [
            *delay_notices(*self._lags()),
            *shared_id_notices(self._site, shared, "sequence numbers"),
        ]

    def findings(self) -> list[Notice]:
        return list(delay_findings(*self._lags()))

    def _lags(self) -> tuple[Any, tuple[str, ...], float]:
        lags = self.bundler.delays(self.timeline.now_s - EVENT_S)
        return lags, self._site.anchor_ids, self._settings.window_s

    def _forget_all(self) -> None:
        self.bundler = new_bundler(self._site, self._settings, self.refusals)
        self._shedder = Shedder(self.refusals, self._settings.window_s or FIRST_WAIT_S)

    def _ready(self) -> list[Instant]:
        return [Instant(*fields) for fields in self.bundler.take_instants()]

    def _is_acceptable(self, report: Report) -> bool:
        _, anchor_id, _, _, ticks = report
        if anchor_id not in self._anchor_index:
            self._refuse_anchor(anchor_id)
            return False
        if not 0 <= ticks < 1 << self._site.clock.counter_bits:
            self.refusals.count("ticks_out_of_range", anchor_id)
            return False
        return True

    def _bundle(self, reports: Iterable[Report | None]) -> Events:
        for report in reports:
            if report is None:
                self.bundler.advance(math.inf)
                yield self._ready()
                self._forget_all()
                yield None
                continue
            time_s, anchor_id, agent_id, seq, ticks = report
            now_s = self.timeline.latest_s
            self.bundler.advance(now_s)
            if not 0 < len(agent_id) <= limits.MAX_ID_LENGTH:
                self.refusals.count("bad_id", agent_id)
            elif not 0 <= seq <= limits.LARGEST_SEQ:
                self.refusals.count("bad_seq", agent_id)
            else:
                anchor = self._anchor_index[anchor_id]
                self.bundler.add(now_s, time_s, anchor, agent_id, int(seq), int(ticks))
            yield self._ready()
