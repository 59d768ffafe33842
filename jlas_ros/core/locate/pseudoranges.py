"""The blinks to be located, and the range model's linearization."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask

UNHEARD_M2 = 1e16  # the variance that leaves a link without weight
_PINNED = 1e12  # the precision, per m^2, that holds a known coordinate
_LOOSE = 1e-4  # and one that only keeps a free coordinate's variance finite
# By the number of unknown coordinates.
_STIFFNESS = np.array([np.diag([_LOOSE] * d + [_PINNED] * (3 - d) + [1e-9]) for d in range(4)])
_ONES, _STATE_ONES = np.ones(3), np.ones(4)
_POSITION_DIAGONAL = np.diag([1.0, 1.0, 1.0, 0.0])


@dataclass(slots=True)
class Pseudoranges:
    """B blinks against M anchors. A blink's unknowns, its `state`, are x, y, z and its start.

    The model is `ranges_m = distance + start + noise`.
    """

    anchors: Floats  # (3, M) m
    ranges_m: Floats  # (B, M) arrival times less the clock offsets; 0 where not heard
    heard: Mask  # (B, M)
    boxes: Floats  # (B, 2, 3) m, the lowest and highest corner; equal where a coordinate is known
    stiffness: Floats  # (B, 4, 4) added to the normal equations
    dimensions: Ints  # (B,) unknown coordinates: 0 for a reference, 2 or 3 for a tag
    links: Ints  # (B,) how many are heard
    odds: Floats | float = 1.0  # (B, M) factors on each link's odds of being blocked

    @classmethod
    def of(cls, anchors: Floats, ranges_m: Floats, heard: Mask, boxes: Floats) -> Pseudoranges:
        dimensions = count_dimensions(boxes)
        stiffness = _STIFFNESS.take(dimensions, axis=0)
        return cls(anchors, ranges_m, heard, boxes, stiffness, dimensions, heard.sum(axis=1))

    def take(self, rows: Ints | Mask) -> Pseudoranges:
        return Pseudoranges(
            self.anchors,
            self.ranges_m[rows],
            self.heard[rows],
            self.boxes[rows],
            self.stiffness[rows],
            self.dimensions[rows],
            self.links[rows],
            self.odds if isinstance(self.odds, float) else self.odds[rows],
        )

    def distances_m(self, positions: Floats) -> Floats:
        """(B, M) from (B, 3)."""
        return _lengths_m(positions[:, :, None] - self.anchors)

    def slopes(self, positions: Floats) -> tuple[Floats, Floats]:
        """(B, M) distances in m, and (B, 4, M) slopes of the model: G in the docs."""
        ways = positions[:, :, None] - self.anchors
        distances_m = _lengths_m(ways)
        slopes = np.empty((len(ways), 4, ways.shape[2]))
        np.divide(ways, distances_m[:, None], out=slopes[:, :3])
        slopes[:, 3] = 1.0
        return distances_m, slopes

    def linearize(self, states: Floats) -> tuple[Floats, Floats]:
        """(B, M) residuals in m, and the slopes."""
        distances_m, slopes = self.slopes(states[:, :3])
        return self.ranges_m - distances_m - states[:, 3:], slopes

    def gains(self, slopes: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """(B, 4, M) the state's change for each link's residual, and its (B, 4, 4) covariance."""
        weighted = slopes * weights[:, None]
        covariances = np.linalg.inv(weighted @ slopes.transpose(0, 2, 1) + self.stiffness)
        return covariances @ weighted, covariances

    def moved(self, states: Floats, steps: Floats) -> Floats:
        states = states + steps
        positions = states[:, :3]
        np.minimum(np.maximum(positions, self.boxes[:, 0]), self.boxes[:, 1], out=positions)
        return states

    def start_at(self, positions: Floats) -> Floats:
        """(B, 4) states at these positions, each with a start that the earlier links agree on."""
        excess_m = np.where(self.heard, self.ranges_m - self.distances_m(positions), 1e9)
        excess_m.sort(axis=1)
        states = np.empty((len(positions), 4))
        states[:, :3] = positions
        states[:, 3] = excess_m[np.arange(len(positions)), self.links // 3]
        return states


def count_dimensions(boxes: Floats) -> Ints:
    return (boxes[:, 0] < boxes[:, 1]).sum(axis=1)


def are_enough(links: Ints, dimensions: Ints) -> Mask:
    """A tag needs a link more than it has unknown coordinates, and a reference needs two."""
    return links > np.maximum(dimensions, 1)


def _lengths_m(ways: Floats) -> Floats:
    """(B, M) from (B, 3, M); never zero, so that they can divide."""
    return np.sqrt(_ONES @ (ways * ways) + 1e-12)


def squared_gaps_m2(positions: Floats, others: Floats) -> Floats:
    """(B,) between two sets of (B, 3) places."""
    ways = positions - others
    return (ways * ways).dot(_ONES)


def position_variances_m2(covariances: Floats) -> Floats:
    """(B,) the sums over x, y and z, from (B, 4, 4) covariances of states."""
    return covariances.reshape(-1, 16).dot(_POSITION_DIAGONAL.ravel())


def times_vector(matrices: Floats, vectors: Floats) -> Floats:
    """(B, I) from (B, I, J) and (B, J)."""
    return (matrices @ vectors[:, :, None])[:, :, 0]


def link_products(one: Floats, other: Floats) -> Floats:
    """(B, M) each link's scalar product, from two (B, 4, M)."""
    return _STATE_ONES @ (one * other)


def along_links(steps: Floats, slopes: Floats) -> Floats:
    """(B, M) how far (B, 4) steps move each link's range."""
    return (steps[:, None] @ slopes)[:, 0]
