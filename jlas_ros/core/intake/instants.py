"""Gathers finished blinks into instants, since many are cheaper to solve together."""

from __future__ import annotations

import math
from collections import deque
from itertools import chain

import numpy as np

from jlas_ros.core.instant import Instant
from jlas_ros.core.intake.pace import IN_STEP_S, Pace
from jlas_ros.core.intake.senders import PendingBlink

_CROWD = 24  # waiting for more blinks than this saves little work
_LARGEST_INSTANT = 256
_OVERDUE_WAIT_S = 0.015  # a blink that has waited for a report in vain waits little more


class Gatherer:
    """An instant is due when a blink of it may wait no longer, and early if a pose is wanted."""

    def __init__(self, anchor_count: int, instant_s: float, pace: Pace | None) -> None:
        """Without a `pace` to go by, only a crowd makes an instant early."""
        self.instants: deque[Instant] = deque()
        self.more_in_hand = False  # then nothing is early, as to wait for those reports is free
        self._anchor_count = anchor_count
        self._instant_s = instant_s
        self._pace = pace
        self._finished: dict[str, PendingBlink] = {}  # the next instant
        self._twins: dict[str, int] = {}
        self._begun_s = 0.0
        self._due_s = self._early_s = math.inf
        self._pose_s = math.inf  # until when the first tag's blink is worth keeping

    def due_s(self) -> float:
        """When `emit` must be called."""
        return self._due_s if self.more_in_hand else min(self._due_s, self._early_s)

    def holds_poses(self) -> bool:
        return self._pose_s < math.inf

    def add(self, blink: PendingBlink, twin: int | None, now_s: float, senders: int) -> None:
        """An instant is full with a blink of each of the `senders`."""
        name = blink.agent_id
        if name in self._finished:
            self.emit()
        self._finished[name] = blink
        if twin is not None:
            self._twins[name] = twin
        count, wait_s = len(self._finished), self._instant_s
        if count == 1:
            self._begun_s = now_s
        if blink.given_up:
            wait_s = min(wait_s, _OVERDUE_WAIT_S)
        self._due_s = min(self._due_s, now_s + wait_s)
        if self._pace and blink.sender.is_tag and not self.holds_poses():
            self._pose_s = now_s + self._pace.patience_s()
        self._early_s = self._pose_s + IN_STEP_S * blink.sender.awaits_company()
        if count >= _CROWD:
            self._early_s = min(self._early_s, self._begun_s + IN_STEP_S)
        if count >= senders or count >= _LARGEST_INSTANT or self.due_s() <= now_s:
            self.emit()

    def emit(self) -> None:
        dated = sorted((blink.sent_s(), name, blink) for name, blink in self._finished.items())
        blinks, twins = [blink for _, _, blink in dated], self._twins
        self._finished, self._twins = {}, {}
        self._due_s = self._early_s = self._pose_s = math.inf
        if not blinks:
            return
        links = [blink.ticks for blink in blinks]
        rows = np.arange(len(blinks)).repeat(list(map(len, links)))
        columns = np.fromiter(chain.from_iterable(links), np.intp, len(rows))
        stamps = chain.from_iterable(map(dict.values, links))
        ticks = np.zeros((len(blinks), self._anchor_count), np.uint64)
        heard = np.zeros(ticks.shape, bool)
        ticks[rows, columns] = np.fromiter(stamps, np.uint64, len(rows))
        heard[rows, columns] = True
        for blink in blinks:
            blink.solved = True
        agent_ids, seqs = [b.agent_id for b in blinks], [b.seq for b in blinks]
        times_s, host_s = np.array([(sent_s, b.time_s) for sent_s, _, b in dated], float).T
        self.instants.append(Instant(agent_ids, seqs, times_s, ticks, heard, host_s, twins))
