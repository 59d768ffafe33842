"""Positions from given sets of links: step (12a), for all of an instant's blinks at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.brmp.recursion import centred

_MAX_STEPS = 40
_SMALL_STEP_M = 1e-3
_LEAST_DAMPING = 1e-6


@dataclass(frozen=True)
class CorrectedRanges:
    """B blinks against M anchors. An axis with `low == high` is given, not solved for."""

    anchors: Floats  # (M, 3) m
    ranges_m: Floats  # (B, M) c (r - delta): distances plus an unknown constant in each row
    heard: Mask  # (B, M)
    low: Floats  # (B, 3) m, one corner of the box that holds each position
    high: Floats  # (B, 3) m, the opposite corner

    @property
    def free(self) -> Mask:
        """(B, 3) the axes that are solved for."""
        return self.low < self.high

    def take(self, rows: Ints) -> CorrectedRanges:
        return CorrectedRanges(
            self.anchors, self.ranges_m[rows], self.heard[rows], self.low[rows], self.high[rows]
        )

    def excess_m(self, positions: Floats) -> Floats:
        """(B, M) ranges less the distances from (B, 3) positions."""
        return self.ranges_m - distances_m(self.anchors, positions)

    def cost_m2(self, positions: Floats, selected: Mask) -> Floats:
        """(B,) the objective of (P8)."""
        return np.asarray((centred(self.excess_m(positions), selected) ** 2).sum(axis=1))


def distances_m(anchors: Floats, positions: Floats) -> Floats:
    """(..., M) distances from (..., 3) positions; never zero, so that they can divide."""
    apart = positions[..., None, :] - anchors
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", apart, apart) + 1e-24))


def linearize(blinks: CorrectedRanges, positions: Floats, selected: Mask) -> tuple[Floats, Floats]:
    """The (B, M) centred residuals in m, and the (B, 3, M) slopes of the centred distances."""
    distances = distances_m(blinks.anchors, positions)
    directions = (positions[:, :, None] - blinks.anchors.T) / distances[:, None]
    stacked = np.concatenate([(blinks.ranges_m - distances)[:, None], directions], axis=1)
    stacked = centred(stacked, selected[:, None])
    return stacked[:, 0], stacked[:, 1:]


def fit_positions(blinks: CorrectedRanges, selected: Mask, start: Floats) -> Floats:
    """(B, 3) minimizers of (12a) inside the boxes, by Levenberg-Marquardt from `start`."""
    positions = np.clip(start, blinks.low, blinks.high)
    residuals, jacobian = linearize(blinks, positions, selected)
    cost = (residuals**2).sum(axis=1)
    damping = np.full(len(positions), _LEAST_DAMPING)
    moving = np.ones(len(positions), dtype=bool)
    for _ in range(_MAX_STEPS):
        step = _bounded_step(blinks, positions, residuals, jacobian, damping)
        trial = np.clip(positions + step, blinks.low, blinks.high)
        trial_residuals, trial_jacobian = linearize(blinks, trial, selected)
        trial_cost = (trial_residuals**2).sum(axis=1)
        better = moving & (trial_cost <= cost)
        positions[better], cost[better] = trial[better], trial_cost[better]
        residuals[better], jacobian[better] = trial_residuals[better], trial_jacobian[better]
        damping = np.where(better, damping / 3, np.maximum(damping * 10, 0.1))
        damping = np.maximum(damping, _LEAST_DAMPING)
        # A poor fit converges slowly, and needs no more than a small share of its own error.
        moving &= np.abs(step).max(axis=1) > _SMALL_STEP_M * np.clip(np.sqrt(cost), 1e-3, 10)
        if not moving.any():
            break
    return positions


def _bounded_step(
    blinks: CorrectedRanges, positions: Floats, residuals: Floats, jacobian: Floats, damping: Floats
) -> Floats:
    """(B, 3) damped Gauss-Newton steps, along the axes that are not pressed against a wall."""
    downhill = jacobian @ residuals[:, :, None]
    can_move = np.where(downhill[:, :, 0] > 0, positions < blinks.high, positions > blinks.low)
    jacobian = jacobian * can_move[:, :, None]
    normal = jacobian @ jacobian.transpose(0, 2, 1) + damping[:, None, None] * np.eye(3)
    return np.asarray(np.linalg.solve(normal, downhill * can_move[:, :, None])[:, :, 0], float)
