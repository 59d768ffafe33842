"""Gathers finished blinks into instants, since many are cheaper to solve together."""

from __future__ import annotations

import math
from collections import deque
from itertools import chain

import numpy as np

from jlas_ros.core.instant import Instant
from jlas_ros.core.intake.senders import PendingBlink

_CROWD = 24  # waiting for more blinks than this saves little work
_CROWD_WAIT_S = 0.005  # from the first, so that blinks in step still come together
_LARGEST_INSTANT = 256


class Gatherer:
    def __init__(self, anchor_count: int) -> None:
        self.instants: deque[Instant] = deque()
        self.more_in_hand = False  # then even a crowd waits for those reports, as that is free
        self._anchor_count = anchor_count
        self._finished: dict[str, PendingBlink] = {}  # the next instant
        self._twins: dict[str, int] = {}
        self._begun_s = 0.0
        self._instant_due_s = math.inf
        self._crowd_due_s = math.inf  # sooner, since a large instant gains little by waiting

    def due_s(self) -> float:
        """When `emit` must be called."""
        if self.more_in_hand:
            return self._instant_due_s
        return min(self._instant_due_s, self._crowd_due_s)

    def add(
        self, blink: PendingBlink, twin: int | None, now_s: float, wait_s: float, senders: int
    ) -> None:
        """An instant is full once it has a blink of each of the `senders`."""
        if blink.agent_id in self._finished:
            self.emit()
        self._finished[blink.agent_id] = blink
        if twin is not None:
            self._twins[blink.agent_id] = twin
        count = len(self._finished)
        if count >= senders or count >= _LARGEST_INSTANT or not wait_s:
            self.emit()
            return
        if count == 1:
            self._begun_s = now_s
        elif count == _CROWD:
            self._crowd_due_s = max(self._begun_s + _CROWD_WAIT_S, now_s)
        self._instant_due_s = min(self._instant_due_s, now_s + wait_s)

    def emit(self) -> None:
        dated = sorted((blink.sent_s(), name, blink) for name, blink in self._finished.items())
        blinks, twins = [blink for _, _, blink in dated], self._twins
        self._finished, self._twins = {}, {}
        self._instant_due_s = self._crowd_due_s = math.inf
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
