"""The anchors' counters.

A reading is a whole number of ticks for the start of the stretch, plus a small float for all that
has happened since. No float holds a large count, so a day's run is as exact as its first second.
"""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from jlas_ros.core.arrays import Floats, Ticks
from jlas_ros.sim.scenario import Scenario
from jlas_ros.sim.schedule import STEP_S, STEPS_PER_S, Stretch

_SHARED_OFFSET_NS = 8.0  # the paper's
_LARGEST_OFFSET_NS = 1e11  # on wide counters, so that a float still holds the offset exactly


class AnchorClocks:
    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        spec, clocks = scenario.site.clock, scenario.clocks
        anchor_ids = scenario.site.anchor_ids
        self._rng = rng
        self._tick_hz = spec.tick_hz
        self._modulus = 1 << spec.counter_bits
        self._count_at_zero = int(rng.integers(self._modulus, dtype=np.uint64))

        limit_ns = clocks.offset_ns
        if limit_ns is None:
            half_wrap_ns = min(self._modulus / spec.tick_hz * 1e9 / 2, _LARGEST_OFFSET_NS)
            limit_ns = half_wrap_ns if spec.free_running else _SHARED_OFFSET_NS
        offset, skew, warm_up = rng.uniform(-1, 1, (3, len(anchor_ids)))
        self._boot_offset_ns = offset * limit_ns
        self._skew = skew * clocks.skew_ppm * 1e-6 * spec.free_running
        self._warm_up = warm_up * clocks.warm_up_ppm * 1e-6 * spec.free_running
        self._warm_up_s = clocks.warm_up_s
        self._wander_per_step = clocks.wander_ppb * 1e-9 * STEP_S**0.5 * spec.free_running
        self._gained_ns = np.zeros(len(anchor_ids))

        # Reboots draw from a stream of their own, so that adding one changes nothing else.
        reboot_rng = np.random.default_rng(rng.integers(1 << 63))
        self._reboots = [
            (reboot.at_s, anchor_ids.index(name), reboot_rng.uniform(-limit_ns, limit_ns))
            for reboot in sorted(scenario.faults.reboots, key=lambda reboot: reboot.at_s)
            for name in reboot.anchors
        ]

    def advance(self, stretch: Stretch) -> tuple[Floats, Floats]:
        """(B, M) offsets in ns and (B, M) skews as fractions, at each blink of the next stretch."""
        kicks = self._rng.normal(0, self._wander_per_step, (stretch.steps, len(self._skew)))
        wandered = self._skew + kicks.cumsum(axis=0)
        warmed = -np.expm1(-(stretch.step_starts_s + STEP_S / 2) / self._warm_up_s)
        skews = wandered + warmed[:, None] * self._warm_up
        gained_ns = self._gained_ns + skews.cumsum(axis=0) * STEP_S * 1e9  # at each step's end
        self._skew, self._gained_ns = wandered[-1], gained_ns[-1]

        boot_offsets_ns = np.tile(self._boot_offset_ns, (len(stretch.time_s), 1))
        for at_s, anchor, offset_ns in self._reboots:
            boot_offsets_ns[stretch.time_s >= at_s, anchor] = offset_ns
        skews = skews[stretch.step]
        rest_of_step_ns = (STEP_S - stretch.into_step_s)[:, None] * 1e9
        return boot_offsets_ns + gained_ns[stretch.step] - skews * rest_of_step_ns, skews

    def read(self, stretch: Stretch, after_blink_ns: Floats) -> Ticks:
        """(B, M) counter values, for (B, M) times after each blink that include the offsets."""
        whole, part = divmod(Fraction(self._tick_hz) * stretch.first_step / STEPS_PER_S, 1)
        blink_s = stretch.step * STEP_S + stretch.into_step_s
        since = float(part) + (blink_s[:, None] + after_blink_ns * 1e-9) * self._tick_hz
        start = np.uint64((self._count_at_zero + whole) % self._modulus)
        ticks = np.rint(since).astype(np.int64).view(np.uint64) + start
        return np.asarray(ticks & np.uint64(self._modulus - 1))
