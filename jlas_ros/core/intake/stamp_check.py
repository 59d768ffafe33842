"""Finds the anchors whose stamps do not keep step with the others', and says how they fail."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from jlas_ros.core.results import Level, Notice

MOST_SUSPECTS = 3  # unheard anchors that are named as possibly using another's id
_RATES = 8  # the latest of each anchor
_MOST_ODD = 5  # a reboot makes one rate odd, and a corrupt stamp two
_RATE_TOLERANCE = 0.25
_STEADY_TOLERANCE = 0.05
_FEWEST_SECOND_STAMPS = 4
_SECOND_STAMPS_MEMORY_S = 3.0


class StampCheck:
    """A rate here is the time that a counter has counted, divided by the host time that passed."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._rates = [deque[float](maxlen=_RATES) for _ in names]  # relative to the median
        self._odd: set[int] = set()  # the anchors whose rates are mostly far off
        self._doubled: set[int] = set()  # those that report two stamps of a blink
        self._second_stamps = np.zeros(len(names))  # a count that decays
        self._counted_s = -math.inf

    def faulty(self) -> list[int]:
        """The anchors whose stamps must not be used."""
        return sorted(self._odd | self._doubled)

    def watch(self, anchors: Sequence[int], rates: Sequence[float]) -> None:
        middle = sorted(rates)[(len(rates) - 1) // 2 : len(rates) // 2 + 1]
        usual = min(middle, key=lambda rate: abs(rate - 1))
        if len(rates) < 3 or _is_odd(usual):
            return
        for anchor, rate in zip(anchors, rates, strict=True):
            latest = self._rates[anchor]
            latest.append(rate / usual)
            if anchor in self._odd:
                if not any(map(_is_odd, latest)):
                    self._odd.remove(anchor)
            elif _is_odd(latest[-1]) and sum(map(_is_odd, latest)) >= _MOST_ODD:
                self._odd.add(anchor)

    def count_second_stamps(self, counts: Sequence[int], now_s: float) -> None:
        """`counts` are by anchor, or empty. A tag that reuses a number affects all of them."""
        if not counts and not self._doubled:
            return
        self._second_stamps *= math.exp(-abs(now_s - self._counted_s) / _SECOND_STAMPS_MEMORY_S)
        self._second_stamps += counts or 0
        self._counted_s = now_s
        others = np.sort(self._second_stamps)[-3]  # a blink that matters has three reports
        least = np.full(len(self._names), _FEWEST_SECOND_STAMPS)
        least[list(self._doubled)] = 1
        self._doubled = set(np.flatnonzero(self._second_stamps > least + 4 * others).tolist())

    def notices(self, unheard: Sequence[str]) -> Iterator[Notice]:
        for anchor in self.faulty():
            name, (kind, text) = self._names[anchor], self._cause(anchor, unheard)
            yield Notice(kind, name, Level.ERROR, f"Anchor {name} is not used: {text}")

    def _cause(self, anchor: int, unheard: Sequence[str]) -> tuple[str, str]:
        if anchor in self._doubled:
            text = (
                "two anchors report under this id. Give each its own, or check the bridge config."
            )
            if suspects := " or ".join(unheard[:MOST_SUSPECTS]):
                text += f" {suspects} is not heard, and may be the other."
            return "anchor_id_shared", text
        rates = np.array(self._rates[anchor])
        rate = float(np.median(rates))
        if rate == 0:
            text = "its stamps are all the same, or 0. Check how its firmware reads the RX time."
        elif not _is_odd(rate):
            text = (
                "several of its latest stamps were corrupt. If this lasts, check its serial line."
            )
        elif np.mean(np.abs(rates / rate - 1) < _STEADY_TOLERANCE) > 0.5:
            text = (
                f"its stamps count {rate:.3g} times as fast as the others'. Check their unit, and"
                " its SPI mode and speed: a bus that is a bit out of step doubles or halves them."
            )
        else:
            text = (
                "its stamps do not keep step with the others'. Check their byte order and width,"
                " and that no second anchor has this id."
            )
        return "anchor_stamps", text


def _is_odd(rate: float) -> bool:
    return abs(rate - 1) > _RATE_TOLERANCE
