"""Clocks from references and beacons alone: their rates exactly, at a level that is still open."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.acquisition.alignment import FEWEST_STAMPS
from jlas_ros.core.acquisition.joint_fit import JointFit
from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.clocks.connectivity import islands_of
from jlas_ros.core.clocks.ensemble import Ensemble
from jlas_ros.core.locate.pseudoranges import Pseudoranges
from jlas_ros.core.medians import MEDIAN_TO_STD
from jlas_ros.core.model.link_model import LEAST_NOISE_M
from jlas_ros.core.slices import Sliced

_SCALES_M = 8.0, 4.0, 2.0, 1.0, 0.5, 0.25, 0.12, 0.12  # of the Cauchy loss, as it narrows
_LARGEST_SCATTER_M = 2.0  # a stamp that is rounded to 8 ns scatters by 1 m from blink to blink
_NEXT_BLINKS = 3


def follow_fixed(
    rough: Ensemble, fit: JointFit, senders: Ints, size_m: float
) -> Sliced[tuple[Ensemble, Floats] | None]:
    """The largest set of anchors that these fixed blinks tie, and each one's jitter in m.

    It fits the change from each blink to its sender's next. A detour drops out of that, and one
    that begins or ends is a single outlier.
    """
    earlier, later = map(fit.take, pairs(senders, fit.blinks.heard))
    heard = earlier.blinks.heard & later.blinks.heard
    heard &= heard.sum(axis=0) >= FEWEST_STAMPS - 1
    islands = islands_of(heard)
    heard &= islands == np.bincount(islands).argmax()
    if heard.any(axis=0).sum() < 3:
        return None

    changes_m = later.blinks.ranges_m - earlier.blinks.ranges_m
    fit = yield from fit_clocks(changes_m, heard, later.basis - earlier.basis)
    scatters_m = _scatters_m(fit)
    kept = np.flatnonzero(scatters_m < _LARGEST_SCATTER_M)
    if len(kept) < 3:
        return None

    noise_m = max(float(np.median(scatters_m[kept])), LEAST_NOISE_M)
    spreads_m2 = np.fmax(scatters_m, noise_m) ** 2 + fit.residuals_m() ** 2 / 4
    clocks, count = rough.filter, len(rough.anchors)
    clocks.state += fit.clocks
    clocks.covariance = 2 * fit.covariance(heard / spreads_m2)
    clocks.covariance[:count, :count] = size_m**2 * np.eye(count)
    if rough.spec.free_running:
        span_s = float(np.ptp(later.basis[:, 1]))
        clocks.wander.limit(noise_m, span_s)
        clocks.loosen(np.arange(count), 0.0, np.sqrt(clocks.wander.levels * span_s / 8))
    return rough.take(kept), np.maximum(scatters_m[kept], noise_m) / np.sqrt(2)


def fit_clocks(
    ranges_m: Floats, heard: Mask, basis: Floats, trust: Floats | float = 1.0
) -> Sliced[JointFit]:
    """A robust fit of (N, M) ranges that hold only `basis @ clocks` and a start for each row."""
    nowhere = np.zeros((len(heard), 2, 3))
    blinks = Pseudoranges.of(np.zeros((3, heard.shape[1])), ranges_m, heard, nowhere)
    states = blinks.start_at(nowhere[:, 0])
    states[:, 3] *= heard.any(axis=1)
    fit = JointFit(blinks, basis, states, np.zeros((basis.shape[1], heard.shape[1])))
    for scale_m in _SCALES_M:
        fit = fit.stepped(heard * trust / (scale_m**2 + fit.residuals_m() ** 2), 1.0)
        yield fit.cost
    return fit


def pairs(senders: Ints, heard: Mask) -> tuple[Ints, Ints]:
    """Rows of blinks, and of the one among their sender's next few that shares most anchors."""
    order = np.argsort(senders, kind="stable")
    places = np.arange(len(order))[:, None] + np.arange(1, _NEXT_BLINKS + 1)
    later = order[np.minimum(places, len(order) - 1)]
    valid = (places < len(order)) & (senders[later] == senders[order, None])
    shared = (heard[later] & heard[order, None]).sum(axis=2) * valid
    # The very next will do unless it has lost many, since a longer wait meets more changes.
    best = (shared > 0.7 * shared.max(axis=1, keepdims=True)).argmax(axis=1)
    paired = shared.max(axis=1) >= 2
    return order[paired], later[paired, best[paired]]


def _scatters_m(fit: JointFit) -> Floats:
    """(M,) of each anchor's changes; NaN where it has none."""
    sizes_m, heard = np.abs(fit.residuals_m()).T, fit.blinks.heard.T
    medians_m = [
        np.median(m[h]) if h.any() else np.nan for m, h in zip(sizes_m, heard, strict=True)
    ]
    return MEDIAN_TO_STD * np.array(medians_m)
