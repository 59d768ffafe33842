"""Finds the anchors whose stamps do not keep step with the others', and says how they fail."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from jlas_ros.core.arrays import Floats, Ints
from jlas_ros.core.results import Level, Notice

MOST_SUSPECTS = 3  # unheard anchors that are named as a possible twin
_PACES = 8  # of each anchor, the latest
_MOST_ODD = 5  # a reboot makes one pace odd, and a corrupt stamp two
_PACE_SLACK = 0.25
_STEADY = 0.05
_FEWEST_SECONDS = 4  # second stamps, between two calls
_SECONDS_MEMORY_S = 3.0


class StampCheck:
    """A pace is the time that a counter has counted, over the time that most others have."""

    def __init__(self, names: Sequence[str]) -> None:
        self.useless = np.zeros(len(names), bool)  # no stamp of these anchors should be used
        self._names = names
        self._paces = [deque[float](maxlen=_PACES) for _ in names]
        self._odd = np.zeros(len(names), bool)
        self._doubled = np.zeros(len(names), bool)  # they report two stamps of a blink
        self._seconds = np.zeros(len(names))
        self._counted_s = -math.inf

    def watch(self, anchors: Ints, counted_s: Floats, spans_s: Floats) -> None:
        """These anchors' counters have counted so much in these spans of host time."""
        paces = counted_s / spans_s
        usual = np.sort(paces)[(len(paces) - 1) // 2 : len(paces) // 2 + 1]
        usual = usual[np.abs(usual - 1).argmin()]
        if len(paces) < 3 or abs(usual - 1) > _PACE_SLACK:
            return
        for anchor, pace in zip(anchors.tolist(), (paces / usual).tolist(), strict=True):
            latest = self._paces[anchor]
            latest.append(pace)
            odd = sum(abs(each - 1) > _PACE_SLACK for each in latest)
            self._odd[anchor] = odd >= (1 if self._odd[anchor] else _MOST_ODD)
        self.useless = self._odd | self._doubled

    def count_second_stamps(self, counts: list[int], now_s: float) -> None:
        """It empties `counts`. A tag that repeats a number gives them to every anchor alike."""
        if not any(counts) and not self._doubled.any():
            return
        self._seconds *= math.exp(-abs(now_s - self._counted_s) / _SECONDS_MEMORY_S)
        self._seconds += counts
        counts[:], self._counted_s = [0] * len(counts), now_s
        others = np.sort(self._seconds)[-3]  # a blink that matters has three reports
        least = np.where(self._doubled, 1, _FEWEST_SECONDS)
        self._doubled = self._seconds > least + 4 * others
        self.useless = self._odd | self._doubled

    def notices(self, unheard: Sequence[str]) -> Iterator[Notice]:
        for anchor in np.flatnonzero(self.useless).tolist():
            name, (kind, text) = self._names[anchor], self._cause(anchor, unheard)
            yield Notice(kind, name, Level.ERROR, f"Anchor {name} is not used: {text}")

    def _cause(self, anchor: int, unheard: Sequence[str]) -> tuple[str, str]:
        if self._doubled[anchor]:
            hint = (
                f" {' or '.join(unheard[:MOST_SUSPECTS])} is not heard, and may be the other."
                * bool(unheard)
            )
            text = (
                "two anchors report under this id. Give each its own, or check the bridge config."
            )
            return "anchor_id_shared", text + hint
        paces = np.array(self._paces[anchor])
        pace = float(np.median(paces))
        if pace == 0:
            text = "its stamps are all the same, or 0. Check how its firmware reads the RX time."
        elif np.mean(np.abs(paces / pace - 1) < _STEADY) > 0.5:
            text = (
                f"its stamps count {pace:.3g} times as fast as the others'. Check their unit, and"
                " its SPI mode and speed: a bus that is a bit out of step doubles or halves them."
            )
        else:
            text = (
                "its stamps do not keep step with the others'. Check their byte order and width,"
                " and that no second anchor has this id."
            )
        return "anchor_stamps", text
