"""The constant offsets of anchors that share an oscillator, in a form that outlasts a run."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask, Ticks
from jlas_ros.core.clocks.ensemble import LIGHT_M_S, Ensemble
from jlas_ros.core.intake.counters import wrapped_difference
from jlas_ros.core.site import ClockSpec


@dataclass(frozen=True, eq=False)
class Offsets:
    """Each is `ticks` and `rests_m` together, up to a constant. A float cannot hold 64 bits."""

    spec: ClockSpec
    ticks: Ticks  # (M,)
    rests_m: Floats  # (M,) NaN if unknown

    @classmethod
    def of(cls, ensemble: Ensemble, anchor_count: int) -> Offsets:
        ticks, rests_m = np.zeros(anchor_count, np.uint64), np.full(anchor_count, np.nan)
        ticks[ensemble.anchors] = ensemble.bases[ensemble.anchors].view(np.uint64)
        rests_m[ensemble.anchors] = ensemble.filter.state[0]
        return cls(ensemble.spec, ticks, rests_m)

    @property
    def known(self) -> Mask:
        return np.isfinite(self.rests_m)

    def take(self, anchors: Ints) -> Offsets:
        return Offsets(self.spec, self.ticks[anchors], self.rests_m[anchors])

    def without(self, anchors: Mask) -> Offsets:
        return replace(self, rests_m=np.where(anchors, np.nan, self.rests_m))

    def raised(self, biases_m: Floats) -> Offsets:
        return replace(self, rests_m=self.rests_m + biases_m)

    def over_m(self, other: Offsets) -> Floats:
        """(M,) these less the others, with the middle one at 0; NaN where either is unknown."""
        if (datum := self._datum(other)) is None:
            return np.full(len(self.ticks), np.nan)
        return self._over_m(other, datum)

    def filled_from(self, other: Offsets) -> Offsets:
        """With those that only the other knows, if an anchor ties the two."""
        if (datum := self._datum(other)) is None:
            return self if self.known.any() else other
        ticks = other.ticks + (self.ticks - other.ticks)[datum]
        rests_m = other.rests_m + (self.rests_m - other.rests_m)[datum]
        known = self.known
        return Offsets(
            self.spec, np.where(known, self.ticks, ticks), np.where(known, self.rests_m, rests_m)
        )

    def _datum(self, other: Offsets) -> int | None:
        """The anchor whose difference is the middle one."""
        both = np.flatnonzero(self.known & other.known)
        for _ in range(2 * bool(len(both))):  # the first may be half a wrap from all the others
            order = np.argsort(self._over_m(other, both[0])[both])
            both = np.roll(both[order], -(len(both) // 2))
        return int(both[0]) if len(both) else None

    def _over_m(self, other: Offsets, datum: int) -> Floats:
        ticks, rests_m = self.ticks - other.ticks, self.rests_m - other.rests_m
        whole = wrapped_difference(ticks, ticks[datum : datum + 1], self.spec.counter_bits)
        over_m: Floats = whole * (LIGHT_M_S / self.spec.tick_hz) + rests_m - rests_m[datum]
        return over_m
