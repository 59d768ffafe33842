from typing import Any

import numpy as np

from jlas_ros._kernel.model import LinkModel
from jlas_ros.core.arrays import Floats, Ints, Mask, Records, Ticks

PATH: np.dtype[Any]

class ClockFilter:
    """`state`, `covariance` and `wander` are views that may be written to."""

    def __init__(
        self,
        site_anchors: int,
        anchors: Ints,
        state: Floats,
        covariance: Floats,
        wander: Floats,
        drift_time_s: float,
        constant_m2_s: float,
        memory_s: float,
        /,
    ) -> None: ...
    @property
    def anchors(self) -> Ints: ...
    @property
    def state(self) -> Floats: ...
    @property
    def covariance(self) -> Floats: ...
    @property
    def wander(self) -> Floats: ...
    def offsets_m2(self) -> Floats: ...
    def prediction_m2(self, times_s: Floats, /) -> Floats: ...
    def predict(self, step_s: float, /) -> None: ...
    def update(self) -> Floats: ...

def read_counters(
    filter: ClockFilter,
    tick_hz: float,
    bits: int,
    bases: Ints,
    epoch: int,
    epoch_host_s: float,
    reach_m: float,
    own_reach_m: float,
    ticks: Ticks,
    heard: Mask,
    host_s: Floats,
    senders: list[int],
    /,
) -> tuple[Ticks, Floats, Floats, Mask, list[int], bool]:
    """The fields of `Arrivals`."""

def follow_paths(
    filter: ClockFilter,
    paths: Records,
    offsets_m: Floats,
    rows: list[tuple[int, int]],
    ranges_m: Floats,
    times_s: Floats,
    host_s: Floats,
    changes: LinkModel,
    first_jitters_m2: Floats,
    least_jitter_m2: float,
    gather: bool,
) -> tuple[Floats, Floats, Mask, list[tuple[int, int, float, float, float]], bool]:
    """`rows` pairs each blink's row with its row of `paths`. It gives a `PathsOutcome`'s fields."""
