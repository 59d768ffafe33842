"""Updates the clocks with an instant's fixes, and moves the fixes with the clocks."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.kalman.clocks.ensemble import Ensemble
from jlas_ros.core.kalman.locate.covariance import Fixes
from jlas_ros.core.kalman.locate.pseudoranges import Pseudoranges, along_links, times_vector
from jlas_ros.core.kalman.locate.robust_fit import Fit

# An update's cost grows with the cube of the anchors, so a large site gathers several instants.
_MANY_ANCHORS = 100
_GATHERING_S = 0.1


class Synchronizer:
    """Call `flush` before the ensemble's members change."""

    def __init__(self) -> None:
        self._gathered: tuple[Floats, Floats] | None = None

    def catch_up(self, ensemble: Ensemble, time_s: float) -> tuple[float, bool]:
        """Bring the epoch near this time. Returns its step, and whether the offsets changed."""
        half_s = _GATHERING_S / 2 * (len(ensemble.anchors) >= _MANY_ANCHORS)
        if time_s <= half_s:
            return 0.0, False
        changed = self._gathered is not None
        self.flush(ensemble)
        ensemble.advance(time_s + half_s)
        return time_s + half_s, changed

    def flush(self, ensemble: Ensemble) -> None:
        if self._gathered:
            ensemble.filter.update(*self._gathered)
            self._gathered = None

    def update(
        self,
        ensemble: Ensemble,
        blinks: Pseudoranges,
        fit: Fit,
        pivots: Floats,
        weights: Floats,
        certain: Mask,
    ) -> Fixes:
        """The slopes are taken at the (B, 3) `pivots`. Only `certain` blinks inform the clocks."""
        residuals_m, slopes = fit.residuals_m, blinks.slopes(pivots)[1]
        gains, own_m2 = blinks.gains(slopes, weights)
        if certain.any():
            weights = weights * certain[:, None]
            information = offset_information(slopes, gains, weights)
            explained_m = along_links(times_vector(gains, residuals_m), slopes)
            pull = (weights * (residuals_m - explained_m)).sum(axis=0)
            if len(pull) < _MANY_ANCHORS:
                residuals_m = residuals_m - ensemble.filter.update(information, pull)
            else:
                before = self._gathered or (0.0, 0.0)
                self._gathered = before[0] + information, before[1] + pull
        steps = np.minimum(np.maximum(times_vector(gains, residuals_m), -1.0), 1.0)
        gains = gains[:, :3]
        shared_m2 = gains.reshape(-1, gains.shape[2]) @ ensemble.filter.offsets_m2
        return Fixes(
            blinks.moved(fit.states, steps),
            residuals_m - along_links(steps, slopes),
            gains,
            own_m2[:, :3, :3],
            shared_m2.reshape(gains.shape) @ gains.transpose(0, 2, 1),
        )


def offset_information(slopes: Floats, gains: Floats, weights: Floats) -> Floats:
    """(M, M) the sum over the blinks of W - W G (G' W G)^-1 G' W."""
    count = weights.shape[1]
    if count >= _MANY_ANCHORS and 0 < (most := np.count_nonzero(weights, axis=1).max()) < count / 6:
        information = _sparse_sum(slopes, gains, weights, most)
    else:
        information = (slopes * -weights[:, None]).reshape(-1, count).T @ gains.reshape(-1, count)
    information.reshape(-1)[:: count + 1] += weights.sum(axis=0)
    return information


def _sparse_sum(slopes: Floats, gains: Floats, weights: Floats, most: int) -> Floats:
    """(M, M) the second term's sum, where no blink has over `most` links: the rest add zeros."""
    count = weights.shape[1]
    links = np.argsort(weights == 0, axis=1, kind="stable")[:, None, :most]
    link_slopes, link_gains, link_weights = (
        np.take_along_axis(each, links, axis=2) for each in (slopes, gains, weights[:, None])
    )
    blocks = (link_slopes * -link_weights).transpose(0, 2, 1) @ link_gains
    cells = links.transpose(0, 2, 1) * count + links
    sums = np.bincount(cells.ravel(), blocks.ravel(), count**2)
    return np.asarray(sums, float).reshape(count, count)
