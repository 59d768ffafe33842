"""How wrong the offsets and positions may be. The paper has no such part, and it moves no estimate.

R of the recursion is no covariance of the offsets, for it takes each position as exact. A tag that
stands still fits a wrong position with wrong offsets perfectly. So errors are carried through the
recursion itself: a blink corrects only that part of them which its position cannot absorb.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.brmp.position import CorrectedRanges, distances_m, linearize
from jlas_ros.core.brmp.recursion import OffsetRecursion, centring_sum
from jlas_ros.core.brmp.selection import fewest_links
from jlas_ros.core.results import GIVEN_HEIGHT_STD_M
from jlas_ros.core.site import LIGHT_M_PER_NS

_LEAST_START_STD_M = 10 * LIGHT_M_PER_NS  # of an offset, before any blink
_UNSEEN_STD_M = 1e3  # along a direction that the anchors do not see at all
_MAX_JITTER = 0.01


@dataclass(frozen=True)
class Geometry:
    """B fits, linearized at their solutions."""

    positions: Floats  # (B, 3) m
    selected: Mask  # (B, M)
    residuals_m: Floats  # (B, M) centred; 0 off the selected set
    jacobian: Floats  # (B, 3, M) of the centred distances; 0 along given axes
    dilution: Floats  # (B, 3, 3) the position's covariance for links of unit variance
    spare: Ints  # (B,) links beyond the unknowns
    curvature: Floats  # (B,) mean of 1 / distance^2, in 1/m^2

    @classmethod
    def of(cls, blinks: CorrectedRanges, positions: Floats, selected: Mask) -> Geometry:
        residuals_m, jacobian = linearize(blinks, positions, selected)
        jacobian = jacobian * blinks.free[:, :, None]
        normal = jacobian @ jacobian.transpose(0, 2, 1) + np.eye(3) / _UNSEEN_STD_M**2
        dilution = np.linalg.inv(normal) * blinks.free[:, :, None] * blinks.free[:, None]
        links = selected.sum(axis=1)
        nearness = selected / np.maximum(distances_m(blinks.anchors, positions), 1.0) ** 2
        spare = links - fewest_links(blinks.free)
        curvature = nearness.sum(axis=1) / links
        return cls(positions, selected, residuals_m, jacobian, dilution, spare, curvature)

    @property
    def cost_m2(self) -> Floats:
        return np.asarray((self.residuals_m**2).sum(axis=1))

    @property
    def sensitivity(self) -> Floats:
        """(B, 3, M) how a position moves with each range."""
        return self.dilution @ self.jacobian

    def evidence(self, weights: Floats) -> Floats:
        """(M, M) weighted sum of the projectors onto what no position or send time can absorb."""
        absorbed = np.tensordot(
            self.jacobian * weights[:, None, None], self.sensitivity, axes=([0, 1], [0, 1])
        )
        return centring_sum(self.selected, weights) - absorbed


class OffsetErrors:
    """The covariance of the recursion's offsets: what is left of the start, plus the noise."""

    def __init__(self, anchor_count: int) -> None:
        self._start_share: Floats = np.eye(anchor_count)
        self._start_m2 = _LEAST_START_STD_M**2
        self._noise_m2: Floats = np.zeros((anchor_count, anchor_count))

    @property
    def covariance_m2(self) -> Floats:
        """(M, M), of the offsets as distances."""
        return self._start_m2 * self._start_share + self._noise_m2

    def position_share_m2(self, geometry: Geometry) -> Floats:
        """(B, 3, 3) what the offsets add to each position's covariance."""
        sensitivity = geometry.sensitivity
        return sensitivity @ self.covariance_m2 @ sensitivity.transpose(0, 2, 1)

    def cost_share_m2(self, geometry: Geometry) -> Floats:
        """(B,) what the offsets are expected to add to each fit's cost."""
        covariance, links = self.covariance_m2, geometry.selected.astype(float)
        common = ((links @ covariance) * links).sum(axis=1) / links.sum(axis=1)
        absorbed = ((geometry.jacobian @ covariance) * geometry.sensitivity).sum(axis=(1, 2))
        return np.asarray(np.maximum(links @ np.diag(covariance) - common - absorbed, 0.0))

    def follow(
        self, recursion: OffsetRecursion, geometry: Geometry, used: Mask, variances_m2: Floats
    ) -> None:
        """Follow an update that took in the (B,) `used` blinks, with these link variances."""
        # Noise shakes a still tag's fix, which turns its slopes as real motion would. That much
        # of the evidence is false.
        shake_m2 = variances_m2 * np.trace(geometry.dilution, axis1=1, axis2=2)
        jitter = np.minimum(shake_m2 * geometry.curvature, _MAX_JITTER)
        evidence = geometry.evidence(used * 1.0) - centring_sum(geometry.selected, used * jitter)
        gain = recursion.inverse_information
        kept = np.eye(len(gain)) - gain @ evidence
        added_m2 = gain @ geometry.evidence(used * variances_m2) @ gain
        spread_m2 = float(np.mean(recursion.offsets_ns**2)) * LIGHT_M_PER_NS**2
        self._start_m2 = max(_LEAST_START_STD_M**2, spread_m2)
        self._start_share = _capped(kept @ self._start_share @ kept.T, 2.0)
        self._noise_m2 = _capped(kept @ self._noise_m2 @ kept.T + added_m2, _UNSEEN_STD_M**2)


def position_covariances(
    blinks: CorrectedRanges,
    geometry: Geometry,
    alternatives: Floats,
    variances_m2: Floats,
    errors: OffsetErrors,
) -> Floats:
    """(B, 3, 3) m^2: the noise, the offsets, a given height, and (B, 3) rivals that fit as well."""
    worse_m2 = np.maximum(blinks.cost_m2(alternatives, geometry.selected) - geometry.cost_m2, 0.0)
    plausible = np.exp(-worse_m2 / (4 * variances_m2))  # a likelihood ratio, tempered
    apart = alternatives - geometry.positions
    covariances = (
        geometry.dilution * variances_m2[:, None, None]
        + errors.position_share_m2(geometry)
        + plausible[:, None, None] * apart[:, :, None] * apart[:, None]
        + np.eye(3) * ~blinks.free[:, None] * GIVEN_HEIGHT_STD_M**2
    )
    # The small ridge keeps a very long ellipse positive definite after rounding.
    ridge = 1e-6 * np.trace(covariances, axis1=1, axis2=2)[:, None, None] * np.eye(3)
    return np.asarray((covariances + covariances.transpose(0, 2, 1)) / 2 + ridge)


def _capped(covariance: Floats, limit: float) -> Floats:
    """Symmetric, with no variance over `limit`."""
    scale = np.sqrt(limit / np.maximum(np.diag(covariance), limit))
    return np.asarray((covariance + covariance.T) / 2 * scale * scale[:, None])
