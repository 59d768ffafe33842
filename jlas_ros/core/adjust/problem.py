"""What the batch fit is given: tags' blinks and fixed paths, as rows of one table of links."""

from __future__ import annotations

from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from jlas_ros.core.adjust.keyframes import PLACE_M, Sightings, nearness
from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.locate.pseudoranges import Pseudoranges, count_dimensions
from jlas_ros.core.model.link_model import LinkModel

_FEWEST_TO_TIE = 3  # blinks of a keyframe; fewer say next to nothing of clocks that nothing holds
_SPOT_SIGMAS, _BLINKS_PER_SPOT = 3.0, 2.0
_LEAST_BLOCKED_SHARE = 0.15

_Problem = TypeVar("_Problem", bound="Problem")


@dataclass(frozen=True)
class LinkPrior:
    """A link's residual follows Student's t in line of sight, or else is late by a detour."""

    std_m: float
    freedom: float
    blocked_share: float


# A clear path between fixed antennas is good to the radios' biases. It cannot be much too short.
FIXED_PATH = LinkPrior(0.07, 12.0, 0.3)
# Antenna delays differ between radios of one make, mostly by under 1 ns, and either way.
TRANSMIT_STAMP = LinkPrior(0.2, 3.0, 0.0)
_TAG_FREEDOM = 6.0


@dataclass
class Problem:
    """N rows against M anchors. A fixed transmitter has one row, which holds its paths' lengths."""

    blinks: Pseudoranges
    positions: Floats  # (N, 3) m, first guesses
    keyframes: Ints  # (N,) ascending; -1 for a fixed transmitter
    tags: Ints  # (N,)
    islands: Ints  # (N, M)
    clocks_m2: Floats  # (N, M)
    repeats: Floats  # (N, M)
    own: Mask  # (N, M) transmit stamps
    model: LinkModel  # of the tags' links
    lasting_share: float  # of their variance

    @classmethod
    def of(
        cls,
        anchors: Floats,
        sightings: Sightings,
        places: Floats,
        lengths_m: Floats,
        own: Mask,
        model: LinkModel,
        lasting_share: float,
    ) -> Problem:
        """`places`, `lengths_m` and `own` have a row for each fixed transmitter."""
        heard = _informative(sightings)
        useful = heard.sum(axis=1) > count_dimensions(sightings.boxes) + 1
        sightings, heard = sightings.take(useful), heard[useful]
        heard = np.concatenate([np.isfinite(lengths_m), heard])
        ranges_m = np.where(heard, np.concatenate([lengths_m, sightings.ranges_m]), 0.0)
        boxes = np.concatenate([np.stack([places, places], axis=1), sightings.boxes])
        nothing = np.zeros(lengths_m.shape, np.int64)
        return cls(
            Pseudoranges.of(anchors, ranges_m, heard, boxes),
            np.concatenate([places, sightings.positions]),
            np.concatenate([np.full(len(places), -1), sightings.keyframes]),
            np.concatenate([np.full(len(places), -1), sightings.tags]),
            np.concatenate([nothing, sightings.islands]),
            np.concatenate([nothing, sightings.clocks_m2]),
            np.concatenate([nothing, sightings.repeats]),
            np.concatenate([own, np.zeros_like(sightings.heard)]),
            model,
            lasting_share,
        )

    def take(self: _Problem, rows: Ints | Mask) -> _Problem:
        names = "positions", "keyframes", "tags", "islands", "clocks_m2", "repeats", "own"
        arrays = {name: getattr(self, name)[rows] for name in names}
        return replace(self, blinks=self.blinks.take(rows), **arrays)

    def among(self, rows: Ints, columns: Ints, anchors: Floats, ranges_m: Floats) -> Problem:
        """A part of the problem, with other (3, M) anchors and (N, M) ranges."""
        part, cells = self.take(rows), np.ix_(rows, columns)
        heard, islands = self.blinks.heard[cells], self.islands[cells]
        return replace(
            part,
            blinks=Pseudoranges.of(anchors[:, columns], ranges_m[cells], heard, part.blinks.boxes),
            islands=(islands[:, :, None] == islands[:, None]).argmax(axis=2),
            **{name: getattr(self, name)[cells] for name in ("clocks_m2", "repeats", "own")},
        )

    def sample(self, most: int) -> Ints:
        """The fixed rows, and whole keyframes of about `most` blinks, spread over the places."""
        tags = np.flatnonzero(~self.fixed)
        if len(tags) <= most:
            return np.arange(len(self.fixed))
        covered = np.cumsum(1 / self.crowding[tags])
        count = max(most * len(np.unique(self.keyframes[tags])) // len(tags), 2)
        picks = np.searchsorted(covered, np.linspace(0, covered[-1], count + 1)[1:] - 1e-9)
        return np.flatnonzero(self.fixed | np.isin(self.keyframes, self.keyframes[tags[picks]]))

    def with_loose(self, rows: Ints | list[int], reach_m: float) -> Problem:
        """These fixed transmitters may be anywhere within `reach_m` of their x and y."""
        blinks, boxes = self.blinks, self.blinks.boxes.copy()
        boxes[rows, :, :2] += [[-reach_m], [reach_m]]
        loose = Pseudoranges.of(blinks.anchors, blinks.ranges_m, blinks.heard, boxes)
        return replace(self, blinks=loose)

    @cached_property
    def fixed(self) -> Mask:
        return self.keyframes < 0

    @cached_property
    def spare_links(self) -> Ints:
        """(N,) of each tag's blink, over those that a fix needs."""
        return np.where(self.fixed, 0, self.blinks.links - self.blinks.dimensions - 1)

    @cached_property
    def crowding(self) -> Floats:
        """(N,) how many rows say the same as each."""
        return self._neighbours(PLACE_M)

    @cached_property
    def priors(self) -> tuple[Floats, Floats, Floats]:
        """(N, M) each: the variance in line of sight, and the rest of a `LinkPrior`."""
        model = self.model
        share = max(model.blocked_share, _LEAST_BLOCKED_SHARE)
        tag = LinkPrior(model.noise_m, _TAG_FREEDOM, share)
        # A lone beacon's delay is all in the unknown that beacons share.
        own = TRANSMIT_STAMP if self.own.sum() > 1 else replace(FIXED_PATH, blocked_share=0.0)
        table = np.array([astuple(kind) for kind in (tag, FIXED_PATH, own)])
        stds_m, freedom, shares = table.T[:, self.fixed[:, None] + self.own * 1]
        return stds_m**2 + self.clocks_m2, freedom, shares

    @cached_property
    def shares(self) -> Floats:
        """(N, M) of a link's weight that counts: more blinks at a place average only its noise."""
        lasting_m2 = (self.crowding[:, None] - 1) * self.lasting_share * self.model.noise_m**2
        repeats = (lasting_m2 + self.repeats * self.clocks_m2) / self.priors[0]
        # The jitter of a tag at rest is no change of geometry, however long it is watched.
        jitters = self._neighbours(_SPOT_SIGMAS * self.model.noise_m) - 1
        return self.blinks.heard / (1 + np.maximum(repeats, jitters[:, None] / _BLINKS_PER_SPOT))

    @cached_property
    def greatest_shares(self) -> Floats:
        """(N,)."""
        return self.shares.max(axis=1)

    def _neighbours(self, radius_m: float) -> Floats:
        counts, tags = np.ones(len(self.fixed)), ~self.fixed
        if tags.any():
            counts[tags] = nearness(self.positions[tags], radius_m).sum(axis=1)
        return counts

    @cached_property
    def tied_keyframes(self) -> Ints:
        """The keyframes that span several islands, each of which then has an unknown offset."""
        heard, count = self.blinks.heard, self.islands.shape[1]
        lowest = self.islands.min(axis=1, where=heard, initial=count)
        return np.unique(self.keyframes[self.islands.max(axis=1, where=heard, initial=0) > lowest])

    @cached_property
    def ties(self) -> tuple[Ints, Floats] | None:
        """(J, B) their rows, filled up with -1, and (J, M, M) which island each anchor is on."""
        numbers, count = self.tied_keyframes, self.islands.shape[1]
        if not len(numbers):
            return None
        firsts, ends = (
            np.searchsorted(self.keyframes, numbers, side) for side in ("left", "right")
        )
        rows = firsts[:, None] + np.arange((ends - firsts).max())
        members = self.islands[firsts][:, :, None] == np.arange(count)
        return np.where(rows < ends[:, None], rows, -1), members * 1.0


def _informative(sightings: Sightings) -> Mask:
    """(N, M) the links. A small keyframe keeps only those on each blink's largest island."""
    heard, count = sightings.heard, sightings.heard.shape[1]
    _, which, sizes = np.unique(sightings.keyframes, return_inverse=True, return_counts=True)
    cells = np.arange(len(heard))[:, None] * count + sightings.islands
    links = np.bincount(cells[heard], minlength=heard.size).reshape(heard.shape)
    largest = sightings.islands == links.argmax(axis=1)[:, None]
    return heard & (largest | (sizes[which] >= _FEWEST_TO_TIE)[:, None])
