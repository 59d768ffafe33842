"""Follows the sequence numbers under one id. Two runs that take turns are two transmitters."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from itertools import count

_CONFIRMED = 3  # blinks of a run
_NEXT_FEW = 3  # a step of so many numbers needs no proof by time
_REORDERED = 16  # nor does a blink that was overtaken by so many
_PERIOD_GAIN = 0.2
_PERIOD_SLACK = 0.25
_MOST_RUNS = 4
_TURNS, _TURNS_S = 3, 10.0  # a reboot ends a run, but only a twin lets it resume again and again
_CONTEST_S = 5.0  # after the last turn
_LIVE_S = 3.0
_NUMBERS = count()


@dataclass(slots=True, eq=False)
class _Run:
    number: int
    seqs: deque[int]  # the highest last
    time_s: float
    period_s: float = math.nan
    length: int = 1


class Sequences:
    def __init__(self, bits: int) -> None:
        self._cycle = 1 << bits
        self._memory = min(_REORDERED, self._cycle // 2)
        self._runs: list[_Run] = []  # the latest first
        self._turns_s = deque([-math.inf] * _TURNS, maxlen=_TURNS)

    def is_contested(self, now_s: float) -> bool:
        first_s, last_s = self._turns_s[0], self._turns_s[-1]
        return now_s < last_s + _CONTEST_S and last_s < first_s + _TURNS_S

    def follow(self, seq: int, time_s: float) -> int:
        """A number for the transmitter. It changes where two of them could have been mixed up."""
        runs = self._runs
        if len(runs) == 1 and seq == runs[0].seqs[-1] + 1:  # nearly always
            self._extend(runs[0], seq, time_s)
            return runs[0].number
        misses_s = {run: self._miss_s(run, seq, time_s) for run in runs}
        fitting = sorted(
            (run for run in runs if misses_s[run] < math.inf), key=misses_s.__getitem__
        )
        if not fitting:
            run = _Run(next(_NUMBERS), deque([seq], self._memory), time_s)
            self._runs = [run, *runs[: _MOST_RUNS - 1]]
            return run.number
        limit_s = misses_s[fitting[0]] + _PERIOD_SLACK * max(time_s - fitting[0].time_s, 0.0)
        alike = [run for run in fitting if misses_s[run] <= limit_s]
        run = max(alike, key=lambda each: each.length)
        if len(alike) > 1:
            run.number = next(_NUMBERS)
        if run is not runs[0] and run.length >= _CONFIRMED:
            self._turns_s.append(time_s)
        self._extend(run, seq, time_s)
        self._runs = [run, *(r for r in runs if r not in alike and r.time_s > time_s - _TURNS_S)]
        return run.number

    def lateness_s(self, seq: int, now_s: float) -> float:
        """How long ago this number was sent, if no run that goes on is anywhere near it; else 0."""
        live = [r for r in self._runs if r.length >= _CONFIRMED and now_s < r.time_s + _LIVE_S]
        for run in live:
            if abs(self._step(run, seq)) <= _NEXT_FEW + 2 * abs(now_s - run.time_s) / run.period_s:
                return 0.0
        if not live:
            return 0.0
        return now_s - live[0].time_s + (live[0].seqs[-1] - seq) % self._cycle * live[0].period_s

    def _step(self, run: _Run, seq: int) -> int:
        return (seq - run.seqs[-1] + self._cycle // 2) % self._cycle - self._cycle // 2

    def _miss_s(self, run: _Run, seq: int, time_s: float) -> float:
        """How far the blink is from when this run would send its number; infinite if it cannot."""
        step, span_s = self._step(run, seq), time_s - run.time_s
        miss_s = abs(span_s - step * run.period_s) if run.length > 1 else abs(span_s) / 2
        if step <= 0:  # only a blink that was overtaken
            lately = step > -self._memory and span_s < _LIVE_S
            fits = seq not in run.seqs and (lately or miss_s < _PERIOD_SLACK * -span_s)
        else:
            fits = step <= _NEXT_FEW or miss_s < _PERIOD_SLACK * span_s
        return miss_s if fits else math.inf

    def _extend(self, run: _Run, seq: int, time_s: float) -> None:
        if (step := self._step(run, seq)) < 0:
            if len(run.seqs) > 1:
                run.seqs[0] = seq  # in the oldest one's place
            return
        period_s = max(time_s - run.time_s, 1e-4) / step
        if run.length > 1:
            period_s = run.period_s + _PERIOD_GAIN * (period_s - run.period_s)
        run.seqs.append(seq)
        run.time_s, run.period_s, run.length = time_s, period_s, run.length + 1
