"""Medians of tables that have gaps."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats

MEDIAN_TO_STD = 1.48  # from the median size of a Gaussian's errors


def medians(values: Floats, axis: int = -1) -> Floats:
    """Of the finite values; NaN where there are none. numpy's own is slow, and warns."""
    ordered, counts = np.sort(values, axis), np.isfinite(values).sum(axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, n // 2, axis) for n in (counts - 1, counts))
    return np.squeeze(low + high, axis) / 2


def median(values: Floats) -> float:
    """Of a short vector that has no gaps, in a fraction of numpy's time."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2
