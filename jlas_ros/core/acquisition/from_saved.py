"""Constant offsets from an earlier run, for tags that cannot tell them by themselves."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.acquisition.acquisition import Acquired
from jlas_ros.core.calibration.memory import Memory
from jlas_ros.core.clocks.ensemble import Ensemble
from jlas_ros.core.clocks.offsets import Offsets


def clocks_from_saved(rough: Ensemble, memory: Memory) -> Acquired | None:
    """Those of the roughly aligned anchors that have a saved offset."""
    if not (memory.saved and memory.saved.offsets):
        return None
    present = Offsets.of(rough, len(memory.saved.anchors))
    memory.check(present)
    saved = memory.saved
    gaps_m = (saved.offsets or present).over_m(present)[rough.anchors]
    known = np.flatnonzero(np.isfinite(gaps_m))
    if len(known) < 3:
        return None
    rough.filter.state[0] += np.nan_to_num(gaps_m)
    rough.filter.covariance[...] = saved.covariance_m2[np.ix_(rough.anchors, rough.anchors)]
    return Acquired(rough.take(known), saved.noise_m, calibrated=False)
