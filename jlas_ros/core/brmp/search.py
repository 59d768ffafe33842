"""Where a position is looked for. The paper leaves the bounds and the starting point open."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.brmp.position import CorrectedRanges, distances_m, fit_positions
from jlas_ros.core.brmp.recursion import centred
from jlas_ros.core.site import Site

_LEAST_REACH_M = 10.0
_MARGIN_M = np.array([0.5, 0.5, 3.0]), np.array([0.5, 0.5, -0.1])  # below and above the anchors
_GRID_CELLS = 6


def site_boxes(site: Site, agent_ids: Sequence[str]) -> tuple[Floats, Floats]:
    """(B, 3) low and high corners of all that is searched: the site and its own size around it."""
    anchors = site.anchor_positions
    reach_m = max(np.ptp(anchors, axis=0).max(), _LEAST_REACH_M)
    low = np.tile(anchors.min(axis=0) - reach_m, (len(agent_ids), 1))
    high = np.tile(anchors.max(axis=0) + reach_m, (len(agent_ids), 1))
    for row, agent_id in enumerate(agent_ids):
        if (position := site.known_place(agent_id)) is not None:
            low[row] = high[row] = position
        elif (height := site.height_of(agent_id)) is not None:
            low[row, 2] = high[row, 2] = height
        elif site.height_range is not None:
            low[row, 2], high[row, 2] = site.height_range
    return low, high


def among_anchors(blinks: CorrectedRanges) -> CorrectedRanges:
    """The same blinks, each box shrunk to the anchors that heard it.

    The top lies just under the highest anchor: in the plane of level anchors a fit has no slope
    to leave by.
    """
    heard = blinks.heard[:, :, None]
    low = np.where(heard, blinks.anchors, np.inf).min(axis=1) - _MARGIN_M[0]
    high = np.where(heard, blinks.anchors, -np.inf).max(axis=1) + _MARGIN_M[1]
    low, high = (np.clip(corner, blinks.low, blinks.high) for corner in (low, high))
    return replace(blinks, low=low, high=high)


def grid_start(blinks: CorrectedRanges, selected: Mask) -> Floats:
    """(B, 3) for each blink, the centre of the best cell of a coarse grid over its box."""
    across = (np.arange(_GRID_CELLS) + 0.5) / _GRID_CELLS
    levels = [0.25, 0.75] if blinks.free[:, 2].any() else [0.5]
    shares = np.stack(np.meshgrid(across, across, levels), axis=-1).reshape(-1, 3)
    points = blinks.low[:, None] + shares * (blinks.high - blinks.low)[:, None]
    costs = []
    for strip in np.split(points, _GRID_CELLS, axis=1):  # a strip at a time bounds the memory
        excess_m = blinks.ranges_m[:, None] - distances_m(blinks.anchors, strip)
        costs.append((centred(excess_m, selected[:, None]) ** 2).sum(axis=2))
    return np.asarray(points[np.arange(len(points)), np.hstack(costs).argmin(axis=1)])


def both_sides(blinks: CorrectedRanges, positions: Floats, selected: Mask) -> tuple[Floats, Floats]:
    """The fits, and their rivals fitted from the mirror image; swapped if the rival is better."""
    alternatives = fit_positions(blinks, selected, _mirror_images(blinks, positions, selected))
    swap = (
        blinks.cost_m2(alternatives, selected) < 0.99 * blinks.cost_m2(positions, selected) - 1e-9
    )
    return np.where(swap[:, None], alternatives, positions), np.where(
        swap[:, None], positions, alternatives
    )


def _mirror_images(blinks: CorrectedRanges, positions: Floats, selected: Mask) -> Floats:
    """(B, 3) positions reflected in the plane (in 2-D, the line) nearest to their anchors.

    Anchors that lie in such a plane cannot tell its two sides apart.
    """
    middles = selected @ blinks.anchors / selected.sum(axis=1, keepdims=True)
    spread = centred(blinks.anchors.T[None], selected[:, None]) * blinks.free[:, :, None]
    scatter = spread @ spread.transpose(0, 2, 1)
    widest = np.trace(scatter, axis1=1, axis2=2)[:, None, None] + 1
    normals = np.linalg.eigh(scatter + widest * np.eye(3) * ~blinks.free[:, None])[1][:, :, 0]
    heights = ((positions - middles) * normals).sum(axis=1, keepdims=True)
    return np.asarray(positions - 2 * heights * normals)
