"""Whether the transmitters' places let their positions be told from the clocks."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.kalman.batch import Batch, clock_information

_LINK_BIAS_M = 0.05  # of a real link at one place; more blinks from there do not average it out
_PLACE_M = 1.0
_WIDEST_M = 0.25
_FEWEST_SPARE_LINKS = 2  # where there is no reference


def observable(batch: Batch, tags: Ints, clear: Floats, noise_m: float) -> Mask:
    """(N,) the blinks whose position the clocks' errors could not move far.

    Each place counts once, so that a still tag's jitter is not taken for a change of geometry.
    Clocks that run free can follow a moving tag, so there all of a tag's blinks are one place.
    """
    positions = batch.states[:, :3]
    free_running = len(batch.clocks) > 1
    places = _places(positions, tags, np.inf if free_running else _PLACE_M + 5 * noise_m)
    firsts = np.unique(places, return_index=True)[1]
    members = places == np.arange(len(firsts))[:, None]
    blinks = batch.blinks.take(firsts)
    slopes = blinks.linearize(members @ batch.states / members.sum(axis=1, keepdims=True))[1]
    counts = members @ clear
    weights = counts / (counts * _LINK_BIAS_M**2 + noise_m**2)
    gains, own_m2 = blinks.gains(slopes, weights)
    offsets_m2 = np.linalg.inv(clock_information(np.ones((len(firsts), 1)), slopes, gains, weights))
    shares_m2 = np.einsum("bim,bim->b", gains[:, :2] @ offsets_m2, gains[:, :2])
    allowed_m2 = 4 * (own_m2[:, 0, 0] + own_m2[:, 1, 1])
    sure = shares_m2 < np.clip(allowed_m2, _WIDEST_M**2, (_WIDEST_M + 2 * noise_m) ** 2)
    # With too few links to spare, a blockage and a wrong place can explain each other.
    seen = counts >= 0.5 * members.sum(axis=1, keepdims=True)
    spare = seen.sum() - (blinks.dimensions + 1).sum() - (seen.any(axis=0).sum() - 1)
    return sure[places] & (spare >= _FEWEST_SPARE_LINKS or not blinks.dimensions.all())


def _places(positions: Floats, tags: Ints, radius_m: float) -> Ints:
    """(N,) a number from 0 up for each group of one tag's blinks that lie close together."""
    places = np.full(len(tags), -1)
    for row in range(len(tags)):
        if places[row] < 0:
            near = np.linalg.norm(positions - positions[row], axis=1) <= radius_m
            places[near & (tags == tags[row]) & (places < 0)] = places.max() + 1
    return places
