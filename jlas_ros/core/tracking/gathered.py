"""The links of blinks from several instants, so that one update can take them all."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.links import Links


class Gathered:
    """N blinks with one range model. What is (M, M) stays with its instant, as it may be large."""

    def __init__(self, blinks: Sequence[tuple[Links, int]]) -> None:
        """Each blink is a row of its instant's links."""
        self.parts: list[tuple[slice, Links]] = []  # the blinks of each instant
        for _, run in groupby(blinks, lambda blink: id(blink[0])):
            first = self.parts[-1][0].stop if self.parts else 0
            self.parts.append((slice(first, first + len(list(run))), blinks[first][0]))
        self.model = blinks[0][0].model
        self.ranges_m: Floats = np.array([links.ranges_m[row] for links, row in blinks])
        self.usable = np.array([links.usable[row] for links, row in blinks])
        self.noise_m2: Floats = np.array([links.noise_m2[row] for links, row in blinks])
        blockages = [(links.blocked_share, links.delay_m, links.persistence) for links, _ in blinks]
        self.blocked_shares, self.delays_m, self.persistences = np.array(blockages).T[..., None]

    def lasting_m2(self, gains: Floats) -> Floats:
        """(N, 3, 3) what the errors that last add to places that have (N, 3, M) gains."""
        shared_m2 = np.concatenate([gains[rows] @ links.lasting_m2 for rows, links in self.parts])
        return shared_m2 @ gains.swapaxes(1, 2)
