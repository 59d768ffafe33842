"""Measured distances between anchors, as a table with one value for each pair."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median_low

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.medians import medians
from jlas_ros.core.site import Site

Measurement = tuple[str, str, float, float | None]  # two ids, the range and its std in m

SLIP_SHARE = 0.02  # of distances that are misread, or put down for the wrong pair

_TAPE_SCATTER_M = 0.01  # a tape or a laser repeats itself better than this, and a radio does not
_FEWEST_REPEATS = 3
_NLOS_SHARES = {True: 0.3, False: 0.05}  # by radio, as fixed paths are; by tape, misread
_ANOTHER_UNIT = 2.0  # the nearest, a foot, is a third of a metre
_UNSTEADY = 2.0  # times the usual scatter, which a few LoS repeats may show by chance


@dataclass(frozen=True)
class RangingSizes:
    """Standard deviations of the errors of measured distances. They are learned from here on."""

    noise_m: float
    offset_m: float  # that all share
    slope_m: float  # for a tenfold range
    delay_m: float  # of each anchor


RADIO = RangingSizes(0.08, 0.5, 0.075, 0.05)
TAPE = RangingSizes(0.02, 0.01, 0.003, 0.01)  # it is hard to hold it to an antenna's centre


@dataclass
class Distances:
    """(K, K) each, above the diagonal."""

    ranges_m: Floats  # NaN where the pair was not measured
    stated_m2: Floats  # the variance that the user gave, or 0
    nlos_shares: Floats  # the chance that it is too long
    sizes: RangingSizes

    @classmethod
    def of(cls, measurements: Iterable[Measurement], ids: Sequence[str]) -> Distances:
        index, count = {name: k for k, name in enumerate(ids)}, len(ids)
        pairs: dict[tuple[int, ...], list[tuple[float, float]]] = {}
        for one, other, range_m, std_m in measurements:
            pair = tuple(sorted((index[one], index[other])))
            pairs.setdefault(pair, []).append((range_m, std_m or 0.0))
        ranges_m, stds_m, scatters_m = np.full((3, count, count), np.nan)
        for pair, rows in pairs.items():
            ranges_m[pair], stds_m[pair] = np.median(rows, axis=0)
            if len(rows) >= _FEWEST_REPEATS:
                scatters_m[pair] = np.std(rows, axis=0, ddof=1)[0]
        usual_m = float(np.fmax(medians(scatters_m.ravel(), 0), _TAPE_SCATTER_M))
        # With pairs to spare, the fit itself shows whether there is an antenna delay.
        by_radio = bool(usual_m > _TAPE_SCATTER_M or len(pairs) >= 2 * count + 3)
        # A reflection is stamped less steadily than a direct path.
        share = _NLOS_SHARES[by_radio]
        odds = share / (1 - share) * np.fmax(scatters_m / (_UNSTEADY * usual_m), 1.0) ** 4
        return cls(
            ranges_m,
            np.nan_to_num(stds_m) ** 2,
            np.minimum(odds / (1 + odds), 1 - SLIP_SHARE),
            RADIO if by_radio else TAPE,
        )


def stretch(measurements: Sequence[Measurement], sketch: Site, sketch_m: float) -> float:
    """How many times the sketch's distances these are, if no rough sketch explains that; else 1."""
    positions = {**sketch.anchors, **sketch.references}
    measured_m = median_low(range_m for _, _, range_m, _ in measurements)
    sketched_m = median_low(math.dist(positions[a], positions[b]) for a, b, _, _ in measurements)
    shorter_m, longer_m = sorted((measured_m, sketched_m))
    unlikely = longer_m > _ANOTHER_UNIT * shorter_m + sketch_m
    return measured_m / max(sketched_m, 1e-9) if unlikely else 1.0


def longest_distance_m(sketch: Site, sketch_m: float) -> float:
    """A longer one is in another unit, or an error code. A fit can reject any that is shorter."""
    positions = np.array([*sketch.anchors.values(), *sketch.references.values()])
    return _ANOTHER_UNIT * float(np.linalg.norm(np.ptp(positions, axis=0))) + sketch_m
