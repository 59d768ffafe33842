"""Arithmetic on counters that wrap. Ticks stay integers until the differences are small."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask, Ticks
from jlas_ros.core.site import ClockSpec


def wrapped_difference(later: Ticks, earlier: Ticks, bits: int) -> Ints:
    """`later - earlier` on a counter of `bits` bits: the value nearest to zero."""
    spare = 64 - bits
    return ((later - earlier) << np.uint64(spare)).view(np.int64) >> spare


def elapsed_ns(later: Ticks, earlier: Ticks, about_s: Floats, clock: ClockSpec) -> Floats:
    """Time between two readings of one counter. `about_s`, from host time, counts the wraps."""
    seconds_per_tick = 1 / clock.tick_hz
    part = wrapped_difference(later, earlier, clock.counter_bits) * seconds_per_tick
    return (part + np.rint((about_s - part) / clock.wrap_s) * clock.wrap_s) * 1e9


def shared_counter_ns(ticks: Ticks, heard: Mask, clock: ClockSpec) -> Floats:
    """(B, M) arrival times on one shared counter, against the first anchor that heard each blink.

    Links that were not heard get 0.
    """
    first = ticks[np.arange(len(ticks)), heard.argmax(axis=1), None]
    return wrapped_difference(ticks, first, clock.counter_bits) * heard * (1e9 / clock.tick_hz)
