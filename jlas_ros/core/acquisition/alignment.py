"""Lines raw counters up to within the size of the site, knowing nothing of the tags' positions."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask, Ticks
from jlas_ros.core.clocks import wander
from jlas_ros.core.clocks.ensemble import LARGEST_SKEW_M_S, LIGHT_M_S, Ensemble, new_filter
from jlas_ros.core.intake.counters import elapsed_ns, wrapped_difference
from jlas_ros.core.medians import median
from jlas_ros.core.site import ClockSpec

FEWEST_STAMPS = 5


def align(
    ticks: Ticks, heard: Mask, host_s: Floats, seed: int, spec: ClockSpec, reach_m: float
) -> Ensemble:
    """Rough clocks for the anchors that shared blinks tie to `seed`, on that anchor's counter.

    The epoch is one of the last blinks. The covariance is left empty.
    """
    tick_m = LIGHT_M_S / spec.tick_hz
    origins, timed = ticks[:, seed].copy(), heard[:, seed].copy()
    last = np.flatnonzero(timed)[-1]
    epoch = origins[last : last + 1].copy()
    about_s = host_s - host_s[last]
    lines = {seed: (0, 0.0)}
    grew = True
    while grew:
        grew = False
        for anchor in np.argsort(-(heard & timed[:, None]).sum(axis=0), kind="stable").tolist():
            rows = heard[:, anchor] & timed
            if anchor in lines or rows.sum() < FEWEST_STAMPS:
                continue
            lags = wrapped_difference(ticks[rows, anchor], origins[rows], spec.counter_bits)
            times_s = elapsed_ns(origins[rows], epoch, about_s[rows], spec) * 1e-9
            if (line := _median_line(times_s, lags, spec, reach_m)) is None:
                continue
            base, skew = lines[anchor] = line
            fresh = heard[:, anchor] & ~timed
            own = ticks[fresh, anchor] - np.array([base]).view(np.uint64)
            own_s = elapsed_ns(own, epoch, about_s[fresh], spec) * 1e-9
            gained = np.rint(own_s * skew / (1 + skew / LIGHT_M_S) / tick_m).astype(np.int64)
            origins[fresh] = own - gained.view(np.uint64)
            timed |= fresh
            grew = True

    anchors = np.array(sorted(lines))
    state = np.zeros((3 if spec.free_running else 1, len(anchors)))
    state[1:2] = [lines[anchor][1] for anchor in anchors]
    covariance, bases = np.zeros((state.size, state.size)), np.zeros(heard.shape[1], np.int64)
    clocks = new_filter(len(bases), anchors, state, covariance, wander.first(len(anchors)))
    bases[anchors] = [lines[anchor][0] for anchor in anchors]
    return Ensemble(spec, bases, clocks, int(epoch[0]), float(host_s[last]))


def _median_line(
    times_s: Floats, lags: Ints, spec: ClockSpec, reach_m: float
) -> tuple[int, float] | None:
    """The lag at time 0 in ticks and its slope in m/s, if most of the stamps keep to one line."""
    tick_m, half = LIGHT_M_S / spec.tick_hz, len(lags) // 2
    stamps = lags.view(np.uint64)
    lags_m = wrapped_difference(stamps, stamps[half : half + 1], spec.counter_bits) * tick_m
    skew = 0.0
    if spec.free_running:
        spans_s = times_s[-half:] - times_s[:half]
        apart = np.abs(spans_s) > 0.01
        if not apart.any():
            return None
        skew = float(median((lags_m[-half:] - lags_m[:half])[apart] / spans_s[apart]))
    rest_m = lags_m - skew * times_s
    offset_m = median(rest_m)
    if abs(skew) > LARGEST_SKEW_M_S or np.mean(np.abs(rest_m - offset_m) < reach_m) < 0.8:
        return None
    return (int(lags[half]) + round(offset_m / tick_m) + (1 << 63)) % (1 << 64) - (1 << 63), skew
