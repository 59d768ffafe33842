"""Updates the clocks with what an instant's blinks leave unexplained."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.clocks.clock_filter import powers
from jlas_ros.core.clocks.ensemble import Ensemble
from jlas_ros.core.locate.link_errors import Weights
from jlas_ros.core.locate.pseudoranges import Pseudoranges, along_links, times_vector

# An update's cost grows with the cube of the anchors, so a large site gathers several instants.
_MANY_ANCHORS = 100
_GATHERING_S = 0.1


class Synchronizer:
    """Call `flush` before the ensemble's members change."""

    def __init__(self, follow: Callable[[Ints | slice, Floats], None]) -> None:
        """`follow` is told of each change to the offsets, with their columns."""
        self._follow = follow
        self._gathered: tuple[Floats, Floats] | None = None

    def catch_up(self, ensemble: Ensemble, time_s: float) -> tuple[float, Floats | float]:
        """Bring the epoch near this time. Returns its step, and the offsets' change."""
        half_s = _GATHERING_S / 2 * gathers(ensemble)
        if time_s <= half_s:
            return 0.0, 0.0
        change_m = self.flush(ensemble)
        ensemble.advance(time_s + half_s)
        return time_s + half_s, change_m

    def flush(self, ensemble: Ensemble) -> Floats | float:
        gathered, self._gathered = self._gathered, None
        return self._update(ensemble, *gathered)[0] if gathered else 0.0

    def update(
        self,
        ensemble: Ensemble,
        blinks: Pseudoranges,
        slopes: Floats,
        residuals_m: Floats,
        weights: Weights,
        certain: Mask,
    ) -> Floats | float:
        """Take in the tags' blinks that are `certain`, and return the offsets' change."""
        if not certain.any():
            return 0.0

        def evidence(weights: Floats) -> tuple[Floats, Floats]:
            gains = blinks.gains(slopes, weights)[0]
            return _evidence(slopes, gains, residuals_m, weights * certain[:, None])

        information, pull = evidence(weights.clocks)
        if weights.followers is not None:
            # Clocks that only tags hold must follow the held ones, however doubtful their level.
            followers, full = weights.followers
            full_information, full_pull = evidence(full)
            cells = np.ix_(followers, followers)
            information[cells], pull[followers] = full_information[cells], full_pull[followers]
        if gathers(ensemble):
            self._gather(information, pull)
            return 0.0
        change_m: Floats = self._update(ensemble, information, pull)[0]
        return change_m

    def update_fixed(
        self, ensemble: Ensemble, times_s: Floats, residuals_m: Floats, weights: Floats
    ) -> tuple[Floats | float, Floats | float]:
        """The same for fixed transmitters, whose only unknown is the time of sending.

        Returns the offsets' change now, and (B, M) at these times.
        """
        basis = powers(times_s, 1 + fits_skews(ensemble))
        totals = weights.sum(axis=1, keepdims=True) + 1e-9
        unexplained_m = residuals_m - (weights * residuals_m).sum(axis=1, keepdims=True) / totals
        pull = (basis.T @ (weights * unexplained_m)).ravel()
        weighted = (basis[:, :, None] * weights[:, None]).reshape(len(basis), -1)
        information = weighted.T @ (weighted / -totals)
        order, anchors = basis.shape[1], np.arange(weights.shape[1])
        own = (weighted.T @ basis).reshape(order, -1, order).transpose(1, 0, 2)
        information.reshape(order, -1, order, len(anchors))[:, anchors, :, anchors] += own
        if not gathers(ensemble):
            change = self._update(ensemble, information, pull)
            return change[0], basis @ change[:order]
        self._gather(information, pull)
        return 0.0, 0.0

    def _gather(self, information: Floats, pull: Floats) -> None:
        before = self._gathered or (0.0, 0.0)
        self._gathered = before[0] + information, before[1] + pull

    def _update(self, ensemble: Ensemble, information: Floats, pull: Floats) -> Floats:
        change = ensemble.filter.update(information, pull)
        self._follow(ensemble.columns, change[0])
        return change


def gathers(ensemble: Ensemble) -> bool:
    return len(ensemble.anchors) >= _MANY_ANCHORS


def fits_skews(ensemble: Ensemble) -> bool:
    """Whether fixed blinks tell of the skews too, and so may be spread over some time."""
    return ensemble.spec.free_running and not gathers(ensemble)


def _evidence(
    slopes: Floats, gains: Floats, residuals_m: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """(M, M) information on the offsets, and its (M,) pull."""
    explained_m = along_links(times_vector(gains, residuals_m), slopes)
    pull = (weights * (residuals_m - explained_m)).sum(axis=0)
    return offset_information(slopes, gains, weights), pull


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
