"""Whether the transmitters' places let their positions be told from the clocks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jlas_ros.core.acquisition.joint_fit import JointFit, clock_information
from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.locate.pseudoranges import Pseudoranges

_LINK_BIAS_M = 0.05  # of a real link at one place; more blinks from there do not average it out
_FEWEST_BLINKS = 4
_CROWD = 12  # places
_PLACE_M = 1.0
_WIDEST_M = 0.25
# With too few links to spare, a blockage and a wrong place can explain each other.
_FEWEST_SPARE_LINKS, _AMPLE_SPARE_LINKS = 2, 16


class Verdict(NamedTuple):
    sure: Mask  # (N,) the blinks whose position the clocks' errors could not move far
    frail: bool  # so few links are spare that lasting errors could have led to a wrong solution


def observe(batch: JointFit, tags: Ints, clear: Floats, noise_m: float) -> Verdict:
    """Each place counts once, so that a still tag's jitter is not taken for a change of geometry.

    Clocks that run free can follow a moving tag, so there all of a tag's blinks are one place.
    Tags with few blinks are pooled, or a box full of them would pass for many places.
    """
    free_running = len(batch.clocks) > 1
    pooled = np.bincount(tags)[tags] < _FEWEST_BLINKS
    radii_m = np.where(pooled | (not free_running), _PLACE_M + 5 * noise_m, np.inf)
    steadied = _without_common_motion(batch, pooled)
    places = _places(steadied[:, :3], np.where(pooled, -1, tags), radii_m)
    firsts = np.unique(places, return_index=True)[1]
    members = places == np.arange(len(firsts))[:, None]
    sizes, counts = members.sum(axis=1, keepdims=True), members @ clear
    blinks, states = batch.blinks.take(firsts), members @ steadied / sizes

    seen = counts >= 0.5 * sizes
    spare = seen.sum() - (blinks.dimensions + 1).sum() - (seen.any(axis=0).sum() - 1)
    frail = spare < _AMPLE_SPARE_LINKS
    bias_m2 = _LINK_BIAS_M**2
    if frail:
        # Residuals that last show a larger bias, or a wrong solution; most of it is hidden.
        sums_m = (members @ (clear * batch.residuals_m()))[seen]
        lasting_m2 = ((sums_m / counts[seen]) ** 2).sum() / max(spare, 1)
        bias_m2 = max(bias_m2, lasting_m2 - noise_m**2 / counts[seen].mean())

    slopes, weights = blinks.linearize(states)[1], counts / (counts * bias_m2 + noise_m**2)
    gains, own_m2 = blinks.gains(slopes, weights)
    if free_running:  # skews and drifts show in a transmitter's many blinks, or in a crowd's
        seldom = sizes < _FEWEST_BLINKS
        shares = sizes / (2 * _FEWEST_BLINKS) * (seldom.sum() >= _CROWD)
        weights = weights * np.where(seldom, shares, 1.0)
    offsets_m2 = np.linalg.inv(clock_information(np.ones((len(firsts), 1)), slopes, gains, weights))
    shares_m2 = np.einsum("bim,bim->b", gains[:, :2] @ offsets_m2, gains[:, :2])
    allowed_m2 = 4 * (own_m2[:, 0, 0] + own_m2[:, 1, 1])
    sure = shares_m2 < np.clip(allowed_m2, _WIDEST_M**2, (_WIDEST_M + 2 * noise_m) ** 2)
    if frail and (spare < _FEWEST_SPARE_LINKS or _any_outside(blinks, states)):
        sure[:] = False
    rejected = (members @ (batch.blinks.heard * 1.0) >= 0.5 * sizes).sum() - seen.sum()
    if spare < min(_AMPLE_SPARE_LINKS, rejected):  # so few of so many may agree by chance
        sure[:] = False
    return Verdict(sure[places], bool(frail))


def _without_common_motion(batch: JointFit, pooled: Mask) -> Floats:
    """The states, less what wrong skews and drifts could add: they string one spot into a path."""
    states = batch.states.copy()
    if pooled.sum() >= _CROWD and len(batch.clocks) > 1:
        basis, positions = batch.basis[pooled], states[pooled, :3]
        path = basis @ np.linalg.lstsq(basis, positions, rcond=None)[0]
        states[pooled, :3] -= path - path.mean(axis=0)
    return states


def _any_outside(blinks: Pseudoranges, states: Floats) -> bool:
    """Wrong solutions mostly put tags out there, where many places give nearly the same ranges."""
    low, high = blinks.anchors[:2].min(axis=1), blinks.anchors[:2].max(axis=1)
    margin_m = 0.1 * (high - low).max() + 0.5
    return bool(((states[:, :2] < low - margin_m) | (states[:, :2] > high + margin_m)).any())


def _places(positions: Floats, tags: Ints, radii_m: Floats) -> Ints:
    """(N,) a number from 0 up for each group of one tag's blinks that lie close together."""
    places = np.full(len(tags), -1)
    for row in range(len(tags)):
        if places[row] < 0:
            near = np.linalg.norm(positions - positions[row], axis=1) <= radii_m[row]
            places[near & (tags == tags[row]) & (places < 0)] = places.max() + 1
    return places
