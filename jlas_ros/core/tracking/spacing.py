"""Holds the fixes of a body's tags against their positions in the site file."""

from __future__ import annotations

from collections import defaultdict, deque
from itertools import combinations

import numpy as np

from jlas_ros.core.results import Fix
from jlas_ros.core.tracking.carrier import Carrier

_PERIOD_S = 0.25
_LONGEST_SPAN_S = 1.5  # between two fixes of a tag, for a straight line to join them
_LEAST_SAMPLES, _MOST_SAMPLES = 8, 120
_QUANTILE = 0.1  # nearly all samples must misfit, as noise and NLoS spoil only some
_TOLERANCE_M = 0.15  # what antennas' patterns may add to a spacing
_TOLERANCE_SHARE = 0.1  # of the body's size, for clock biases that stretch the map


class Spacing:
    def __init__(self, carrier: Carrier) -> None:
        self.misfit_m = 0.0  # 0 unless the site file is contradicted
        self._arms = carrier.arms
        size_m = 2 * max(map(abs, self._arms.values()))
        self._tolerance_m = _TOLERANCE_M + _TOLERANCE_SHARE * size_m
        self._fixes: dict[str, deque[Fix]] = defaultdict(lambda: deque(maxlen=2))
        self._samples: deque[tuple[float, dict[str, complex]]] = deque(maxlen=_MOST_SAMPLES)
        self._sampled_s = -np.inf

    def add(self, fix: Fix) -> None:
        self._fixes[fix.agent_id].append(fix)
        if (
            abs(fix.time_s - self._sampled_s) < _PERIOD_S
            or len(positions := self._positions(fix)) < 2
        ):
            return
        self._sampled_s = fix.time_s
        seen, listed = np.array([(at, self._arms[tag]) for tag, at in positions.items()]).T
        seen, listed = seen - seen.mean(), listed - listed.mean()
        turn = np.exp(1j * np.angle(np.vdot(listed, seen)))
        self._samples.append((2 * float(np.abs(seen - turn * listed).max()), positions))
        if len(self._samples) >= _LEAST_SAMPLES:
            misfits_m = sorted(misfit_m for misfit_m, _ in self._samples)
            contradicted = misfits_m[int(_QUANTILE * len(misfits_m))] > self._tolerance_m
            self.misfit_m = misfits_m[len(misfits_m) // 2] * contradicted

    def complaint(self) -> str:
        """What is wrong, while there is a misfit."""
        apart_m = defaultdict(list)
        for _, positions in self._samples:
            for a, b in combinations(sorted(positions), 2):
                apart_m[a, b].append(abs(positions[a] - positions[b]))
        seen_m, listed_m, a, b = max(
            (
                (float(np.median(each)), abs(self._arms[a] - self._arms[b]), a, b)
                for (a, b), each in apart_m.items()
            ),
            key=lambda pair: abs(pair[0] - pair[1]),
        )
        if abs(seen_m - listed_m) < self.misfit_m / 3:
            return "its tags lie as a mirror image of the site file's; y points to the left"
        return f"its tags {a} and {b} are {seen_m:.2f} m apart, and not {listed_m:.2f} m"

    def _positions(self, latest: Fix) -> dict[str, complex]:
        """Where the tags were at one time, of those whose fixes rest on the same anchors."""
        pairs = [
            (fixes[0], fixes[-1])
            for fixes in self._fixes.values()
            if fixes[0].time_s < fixes[-1].time_s <= latest.time_s
            and latest.time_s - fixes[0].time_s < _LONGEST_SPAN_S
            and fixes[-1].nlos == latest.nlos
        ]
        time_s = min((last.time_s for _, last in pairs), default=0.0)
        positions = {}
        for first, last in pairs:
            share = (time_s - first.time_s) / (last.time_s - first.time_s)
            if share > -1:
                x, y, _ = first.position + share * (last.position - first.position)
                positions[last.agent_id] = complex(x, y)
        return positions
