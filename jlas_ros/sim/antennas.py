"""What real radios add to a link: bias by range and by bearing, and a wrong transmit stamp."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.sim.parts import Antennas

_UNBIASED_RANGE_M = 8.0
_BIASED_RANGES_M = 1.0, 40.0  # a receiver saturates nearer, and the bias levels off further away
_LOBES = 7  # bearings at which a pattern takes independent values


class Biases:
    def __init__(self, antennas: Antennas, anchor_count: int, rng: np.random.Generator) -> None:
        self._antennas = antennas
        self._rng = rng
        lobes = rng.normal(size=(anchor_count, _LOBES))
        lobes -= lobes.mean(axis=1, keepdims=True)
        blended = (3 * lobes**2 + lobes * np.roll(lobes, 1, axis=1)).mean(axis=1, keepdims=True) / 4
        self._lobes_m = lobes * antennas.bearing_bias_m / np.sqrt(blended)
        self._delays_ns = rng.normal(
            antennas.transmit_delay_ns, antennas.transmit_spread_ns, anchor_count
        )

    def received_m(self, lines: Floats) -> Floats:
        """(B, M) for (B, M, 3) ways from the anchors."""
        ranges_m = np.clip(np.linalg.norm(lines, axis=2), *_BIASED_RANGES_M)
        lobe, past = np.divmod(np.arctan2(lines[..., 1], lines[..., 0]) / (2 * np.pi) * _LOBES, 1)
        anchors, blend = np.arange(lines.shape[1]), np.sin(past * np.pi / 2) ** 2
        before_m, after_m = (
            self._lobes_m[anchors, (lobe.astype(int) + i) % _LOBES] for i in (0, 1)
        )
        by_range_m = self._antennas.range_bias_m * np.log10(ranges_m / _UNBIASED_RANGE_M)
        return by_range_m + before_m + blend * (after_m - before_m)

    def sent_ns(self, blinks: int) -> Floats:
        """(B, M) how late each anchor would stamp a blink of its own."""
        jitters_ns = self._rng.normal(0, self._antennas.transmit_jitter_ns, (blinks, 1))
        return self._delays_ns + jitters_ns
