"""Learns a newcomer's clock from the fixes of the other anchors."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from jlas_ros._kernel.model import LinkModel
from jlas_ros.core.arrays import Floats
from jlas_ros.core.clocks import wander
from jlas_ros.core.clocks.ensemble import LARGEST_SKEW_M_S, Ensemble, new_filter
from jlas_ros.core.clocks.past_fixes import PastFixes
from jlas_ros.core.model.priors import DRIFT_M_S2

_FEWEST = 6
_SPAN_S = 0.55
_LINES = 200


def newcomer(
    anchor: int, position: Floats, fixes: PastFixes, ensemble: Ensemble, model: LinkModel
) -> Ensemble | None:
    """The anchor's clock on the ensemble's counter, if the blinks that it heard agree on one.

    Its covariance is far wider than the fit's. It serves to tell NLoS links from the others, while
    the filter learns the clock again with the right correlations.
    """
    host_s = fixes.host_s
    if len(host_s) < _FEWEST or host_s[-1] - host_s[0] < _SPAN_S:
        return None
    fixes = fixes.take(host_s >= min(host_s[-1] - 1.5 * _SPAN_S, host_s[-_FEWEST - 2 :][0]))
    times_s, lags_m, base = fixes.lags(anchor, position, ensemble)
    span_s = max(float(np.ptp(times_s)), _SPAN_S)
    density, free_running = float(np.median(ensemble.filter.wander[0])), ensemble.spec.free_running
    bend_m2 = (density * span_s**3 / 100 + (DRIFT_M_S2 * span_s**2 / 60) ** 2) * free_running
    variances_m2 = model.noise_m**2 + fixes.variances_m2 + bend_m2

    basis = np.vander(times_s, 1 + free_running, increasing=True)
    lines = _lines_through(times_s, lags_m) if free_running else lags_m[:, None]
    if not len(lines):
        return None
    terms = model.densities((lags_m - lines @ basis.T).ravel(), np.tile(variances_m2, len(lines)))
    line = lines[np.log(terms[:3].sum(axis=0)).reshape(len(lines), -1).sum(axis=1).argmax()]
    for _ in range(3):
        residuals_m = lags_m - basis @ line
        terms = model.densities(residuals_m, variances_m2)
        los = terms[0] / terms[:3].sum(axis=0)
        root = np.sqrt(los / variances_m2)
        line = line + np.linalg.lstsq(basis * root[:, None], residuals_m * root, rcond=None)[0]
    inliers, early = los > 0.5, (los < 0.5) & (residuals_m < 0)
    if inliers.sum() < max(_FEWEST - 1, 0.2 * len(los)) or early.mean() > 0.1:
        return None
    if np.ptp(times_s[inliers]) < 0.5 * span_s:
        return None

    std_m = 3 * math.sqrt(np.median(variances_m2))
    state, root = line[:, None], np.array([[std_m]])
    if free_running:
        state = np.append(line, 0.0)[:, None]
        # The line holds at the middle of its span, from where a skew or a drift leads away.
        age_s = -times_s[inliers].mean()
        skew_std = math.sqrt((2 * std_m / span_s) ** 2 + density * span_s)
        transition = np.array([[1, age_s, age_s**2 / 2], [0, 1, age_s], [0, 0, 1]])
        root = transition @ np.diag([std_m, skew_std, DRIFT_M_S2])
    whole, bases = round(state[0, 0] / ensemble.tick_m), ensemble.bases.copy()
    state[0] -= whole * ensemble.tick_m
    bases[[anchor]] = np.array([base]) + whole
    wanders = wander.first(1, 2 * density)
    clock = new_filter(len(bases), np.array([anchor]), state, root @ root.T, wanders)
    return replace(ensemble, bases=bases, filter=clock)


def _lines_through(times_s: Floats, lags_m: Floats) -> Floats:
    """(L, 2) offset and skew of lines through one older and one newer stamp, as in RANSAC."""
    half, rng = len(times_s) // 2, np.random.default_rng(0)
    old, new = rng.integers(half, size=_LINES), rng.integers(half, len(times_s), size=_LINES)
    skews = (lags_m[new] - lags_m[old]) / np.maximum(times_s[new] - times_s[old], 1e-3)
    lines = np.column_stack([lags_m[new] - skews * times_s[new], skews])
    return lines[np.abs(skews) < LARGEST_SKEW_M_S]
