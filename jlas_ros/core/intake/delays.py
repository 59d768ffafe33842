"""Learns how long each anchor's reports take, and so how long a blink should wait for them."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.intake.refusals import EVENT_S
from jlas_ros.core.results import Level, Notice
from jlas_ros.core.wording import listed

FIRST_WAIT_S = 0.08  # covers any wired network
LONGEST_WAIT_S = 1.0  # Wi-Fi holds frames back for up to ten beacons; an older pose is of no use
_MARGIN, _MARGIN_S = 1.1, 0.003  # over the longest lag that was seen
_REVIEW_S = 0.5
_FEWEST_LAGS, _LAGS_OF_A_REVIEW, _MOST_LAGS = 10, 32, 320
_USUAL_SHARE = 0.9  # a lag of over twice that quantile is a straggler's, and not waited for
_LOST_RACES = 0.05  # every network loses the odd one


class Delays:
    """A lag is the time from a blink's first report to an anchor's. Append them to `fresh`."""

    def __init__(self, names: Sequence[str], window_s: float) -> None:
        """A `window_s` other than 0 is the wait for every anchor."""
        self.fresh: list[list[float]] = [[] for _ in names]
        self.shortest_s = window_s or FIRST_WAIT_S
        self._names = names
        self._window_s = window_s
        self._waits_s = [self.shortest_s] * len(names)
        self._lags_s = [deque[float](maxlen=_MOST_LAGS) for _ in names]
        self._heard_s = [-math.inf] * len(names)
        self._due_s = -math.inf

    def wait_s(self, anchors: Iterable[int]) -> float:
        """Until the last of these has had its time."""
        return max(map(self._waits_s.__getitem__, anchors), default=self.shortest_s)

    def review(self, now_s: float) -> None:
        if now_s < self._due_s:
            return
        self._due_s = now_s + _REVIEW_S
        for anchor, fresh in enumerate(self.fresh):
            if fresh:
                lags_s, stride = self._lags_s[anchor], math.ceil(len(fresh) / _LAGS_OF_A_REVIEW)
                lags_s.extend(_ascending(fresh)[::-stride].tolist())
                fresh.clear()
                self._heard_s[anchor] = now_s
                if not self._window_s and len(lags_s) >= _FEWEST_LAGS:
                    self._waits_s[anchor] = _wait_s(_ascending(lags_s))
        self.shortest_s = min(self._waits_s)

    def notices(self, now_s: float) -> Iterator[Notice]:
        limit_s, patchy, longest_s = self._window_s or LONGEST_WAIT_S, [], 0.0
        for anchor in self._lately_heard(now_s):
            lags_s, name = _ascending(self._lags_s[anchor]), self._names[anchor]
            late = len(lags_s) - bisect_right(lags_s, limit_s)
            if (usual_s := lags_s[len(lags_s) // 2]) > LONGEST_WAIT_S and usual_s > limit_s:
                text = (
                    f"Anchor {name}: its reports come {usual_s:.1f} s late, so poses go on without"
                    " it. A buffer on their way is full, or its link is too slow for them."
                )
                yield Notice("anchor_late", name, Level.WARN, text)
            elif late > _LOST_RACES * len(lags_s) + _FEWEST_LAGS:
                patchy.append(name)
                longest_s = max(longest_s, lags_s[-1 - late // 10])
        if patchy:
            remedy = "raise window_s, or set it to 0 to learn it" if self._window_s else ""
            text = (
                f"{listed('Anchor', patchy)} often reported after its blink was solved, up to"
                f" {longest_s:.2g} s late. Mend the network, or {remedy or 'set window_s'}."
            )
            yield Notice("late", "", Level.WARN, text)

    def findings(self, now_s: float) -> Iterator[Notice]:
        slow = [m for m in self._lately_heard(now_s) if self._waits_s[m] > 2 * FIRST_WAIT_S]
        if slow and not self._window_s:
            text = (
                f"{listed('Anchor', [self._names[m] for m in slow])}: reports take up to"
                f" {self.wait_s(slow):.2f} s, and poses wait for them; it is allowed for."
            )
            yield Notice("slow_reports", "", Level.OK, text)

    def _lately_heard(self, now_s: float) -> Iterator[int]:
        for anchor, lags_s in enumerate(self._lags_s):
            if len(lags_s) >= _FEWEST_LAGS and self._heard_s[anchor] > now_s - EVENT_S:
                yield anchor


def _ascending(lags_s: Collection[float]) -> Floats:
    return np.sort(np.fromiter(lags_s, float, len(lags_s)))  # several times faster than `sorted`


def _wait_s(lags_s: Floats) -> float:
    """From ascending lags. An anchor that is mostly too late is not waited for at all."""
    if lags_s[len(lags_s) // 2] > LONGEST_WAIT_S:
        return FIRST_WAIT_S
    timely = bisect_right(lags_s, LONGEST_WAIT_S)
    fence_s = max(2 * lags_s[int(_USUAL_SHARE * timely)], FIRST_WAIT_S)
    longest_s = lags_s[min(bisect_right(lags_s, fence_s), timely) - 1]
    return _MARGIN * float(longest_s) + _MARGIN_S
