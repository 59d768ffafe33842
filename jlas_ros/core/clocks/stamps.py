"""Blinks as the anchors stamped them, before any clock is taken off."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask, Ticks


@dataclass(slots=True)
class Stamps:
    """N raw blinks against all of the site's M anchors."""

    senders: Ints  # (N,) the same number for the same transmitter
    points: Ints  # (N,) a fixed transmitter's number among the site's points; -1 for a tag
    boxes: Floats  # (N, 2, 3) where the sender may be
    host_s: Floats  # (N,)
    ticks: Ticks  # (N, M)
    heard: Mask  # (N, M)

    @property
    def received(self) -> Mask:
        """(N, M) the stamps, but for those that beacons make of their own blinks."""
        return self.heard & (self.points[:, None] != np.arange(self.heard.shape[1]))

    def take(self, rows: Ints | Mask | list[int]) -> Stamps:
        return Stamps(*(getattr(self, name)[rows] for name in self.__slots__))

    @classmethod
    def stacked(cls, parts: Sequence[Stamps]) -> Stamps:
        return cls(*(np.concatenate([getattr(p, name) for p in parts]) for name in cls.__slots__))
