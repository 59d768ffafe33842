"""Blinks as the anchors stamped them, before any clock is taken off."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask, Ticks


@dataclass(slots=True)
class Stamps:
    """N raw blinks against all of the site's anchors."""

    tags: Ints  # (N,) the same number for the same transmitter
    paths: Ints  # (N,) a fixed transmitter's row of the fixed paths; -1 for a tag
    host_s: Floats  # (N,)
    ticks: Ticks  # (N, M)
    heard: Mask  # (N, M)
    sent: Mask  # (N, M) a beaconing anchor's own stamps
    boxes: Floats  # (N, 2, 3)

    def take(self, rows: Ints | Mask) -> Stamps:
        return Stamps(*(getattr(self, name)[rows] for name in self.__slots__))

    @classmethod
    def stacked(cls, windows: list[Stamps]) -> Stamps:
        return cls(*(np.concatenate([getattr(w, name) for w in windows]) for name in cls.__slots__))
