"""The links of blinks from several instants, so that one update can take them all."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.links import Links
from jlas_ros.core.locate.link_errors import visible_variances_m2
from jlas_ros.core.locate.pseudoranges import UNHEARD_M2, Pseudoranges


class Gathered:
    """N blinks with one range model. What is (M, M) stays with its instant, as it may be large."""

    def __init__(self, blinks: Sequence[tuple[Links, int]], boxes: Floats) -> None:
        """Each blink is a row of its instant's links. Its tag stays in one of (N, 2, 3) boxes."""
        self._parts: list[tuple[slice, Links]] = []  # the blinks of each instant
        for _, run in groupby(blinks, lambda blink: id(blink[0])):
            first = self._parts[-1][0].stop if self._parts else 0
            self._parts.append((slice(first, first + len(list(run))), blinks[first][0]))
        self.model = blinks[0][0].model
        self.ranges_m: Floats = np.array([links.ranges_m[row] for links, row in blinks])
        self.usable = np.array([links.usable[row] for links, row in blinks])
        self.noise_m2: Floats = np.array([links.noise_m2[row] for links, row in blinks])
        self.anchors = np.array([self.model.anchor(m) for m in range(self.model.anchor_count)]).T
        models = [links.link_model for links, _ in blinks]
        blockages = [(m.nlos_share, m.excess_m, m.persistence) for m in models]
        self.blocked_shares, self.delays_m, self.persistences = np.array(blockages).T[..., None]
        self.blinks = Pseudoranges.of(self.anchors, self.ranges_m, self.usable, boxes)

    def offsets_m2(self, places: Floats) -> Floats:
        """(N, M) what the clocks' doubt adds to the links' scatter. The rest moves the place."""
        states, added_m2 = np.zeros((len(places), 4)), np.empty(self.usable.shape)
        states[:, :3], noise_m2 = places, np.where(self.usable, self.noise_m2, UNHEARD_M2)
        numbers = np.arange(len(places))
        for rows, links in self._parts:
            least_m = links.noise_m2.min(where=links.usable, initial=UNHEARD_M2) ** 0.5
            own = self.blinks.take(numbers[rows]), states[rows], noise_m2[rows]
            added_m2[rows] = visible_variances_m2(*own, links.offsets_m2, least_m)
        return added_m2

    def lasting_m2(self, gains: Floats) -> Floats:
        """(N, 3, 3) what the errors that last add to places that have (N, 3, M) gains."""
        shared_m2 = np.concatenate(
            [gains[rows] @ links.systematic_m2 for rows, links in self._parts]
        )
        return shared_m2 @ gains.swapaxes(1, 2)
