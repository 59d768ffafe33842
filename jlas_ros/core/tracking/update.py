"""Takes one blink into each of many filters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.kalman.locate.link_errors import visible_variances_m2
from jlas_ros.core.kalman.locate.pseudoranges import UNHEARD_M2, Pseudoranges
from jlas_ros.core.links import Links
from jlas_ros.core.results import Fix
from jlas_ros.core.tracking import briskness, motion
from jlas_ros.core.tracking.blockages import Explanations, Innovations, explain
from jlas_ros.core.tracking.filters import UNLIKELY, Filter, stacked, steps_to
from jlas_ros.core.tracking.motion import HEADING, PLACE, SIZE, Gaussians
from jlas_ros.core.tracking.odometry import Reading

_NO_FIX_M2 = np.eye(3) * 1e8
_UNIT_LENGTH_STD = 0.1  # how hard each blink draws a heading that is known to the unit circle
_ROUGH_HEADING_RAD = 0.35


@dataclass(slots=True)
class Sighting:
    """A blink, for one filter."""

    filter: Filter
    tag: str
    time_s: float
    fix: Fix | None
    reading: Reading | None
    slack_m2: float  # along each axis: how far the tag may be from where the state puts it


@dataclass(slots=True)
class Outcomes:
    scores: Floats  # (N,) the log density of the links, as the filter expected them
    places: Floats  # (N, 3) of the tags, after the blink
    places_m2: Floats  # (N, 3, 3)


def update(sightings: Sequence[Sighting], links: Links) -> Outcomes:
    """`links` has a row for each sighting, and no filter comes twice."""
    filters = [each.filter for each in sightings]
    rows = np.arange(len(filters))[:, None]
    before, log_weights = stacked(filters)
    times_s, readings = [s.time_s for s in sightings], [s.reading for s in sightings]
    before = motion.predict(before, steps_to(filters, times_s, readings))

    # Where each hypothesis expects the tag.
    arms = np.array([each.filter.carrier.arms[each.tag] for each in sightings])
    views = np.zeros((len(arms), 1, SIZE, 3))
    views[:, 0, PLACE] = np.eye(3)
    views[:, 0, HEADING, :2] = motion.as_matrices(arms[:, 0] - 1j * arms[:, 1])
    expected = before.means @ views[:, 0] + (arms * [0, 0, 1])[:, None]
    pulls_m2 = before.covariances @ views
    expected_m2 = views.swapaxes(2, 3) @ pulls_m2

    # What the links say of that place, and so of the whole state.
    innovations = _innovations(sightings, links, expected, expected_m2)
    found = explain(innovations, expected_m2, log_weights)
    parents = rows, found.parents
    before, expected_m2 = before.take(parents), expected_m2[parents]
    gains = pulls_m2[parents] @ np.linalg.inv(expected_m2)
    gained_m2 = found.covariances_m2[..., :3, :3] - expected_m2
    after = Gaussians(
        before.means + (gains @ found.shifts_m[..., :3, None])[..., 0],
        before.covariances + gains @ gained_m2 @ gains.swapaxes(2, 3),
    )
    best, top = (rows[:, 0], found.scores.argmax(axis=1)), found.scores.max(axis=1)
    weights = np.exp(found.scores - top[:, None])
    scores = top + np.log(weights.sum(axis=1))
    weights /= weights.sum(axis=1, keepdims=True)

    trends = np.array([each.trends for each in filters])
    factors, trends = briskness.learn(before.take(best), after.take(best), trends)
    after, log_weights = _merged(after, weights, found)
    _constrain(after, filters)
    whole = after.blend(np.exp(log_weights)[:, None])
    places = (whole.means @ views[:, 0])[:, 0] + arms * [0, 0, 1]
    places_m2 = (views.swapaxes(2, 3) @ whole.covariances @ views)[:, 0]

    link_gains = _link_gains(filters, innovations, found, weights)
    biases_m2 = link_gains @ links.lasting_m2 @ link_gains.swapaxes(1, 2)
    lasting_m2 = biases_m2 + links.model.doubt_m2(places, link_gains)
    clear = (weights[:, None] @ found.clear)[:, 0]
    blocked = np.where(links.usable, 1 - clear, innovations.blocked)
    for n, (sighting, each) in enumerate(zip(sightings, filters, strict=True)):
        each.time_s, each.reading = sighting.time_s, sighting.reading
        each.states, each.log_weights = after.take(n), log_weights[n]
        each.trends, each.blocked[sighting.tag] = trends[n], blocked[n]
        each.limit_briskness(each.briskness * factors[n])
        if links.usable[n].any():
            each.gains, each.lasting_m2 = link_gains[n], lasting_m2[n]
            each.biases_m2 = float(biases_m2[n, 0, 0] + biases_m2[n, 1, 1]) / 2
    return Outcomes(scores, places, places_m2)


def _innovations(
    sightings: Sequence[Sighting], links: Links, expected: Floats, expected_m2: Floats
) -> Innovations:
    """Linearized where the fix, if there is one, would move each of (N, H) expected places."""
    fixes = [each.fix for each in sightings]
    seen = np.array(
        [fix.position if fix else at[0] for fix, at in zip(fixes, expected, strict=True)]
    )
    seen_m2 = np.array([fix.covariance if fix else _NO_FIX_M2 for fix in fixes])
    trust = expected_m2 @ np.linalg.inv(expected_m2 + seen_m2[:, None])
    moves = trust @ (seen[:, None] - expected)[..., None]
    pivots = expected + moves[..., 0]
    ways = pivots[:, :, None] - links.model.anchors.T
    distances_m = np.sqrt((ways * ways).sum(axis=3) + 1e-6)
    slopes = np.ones((*distances_m.shape, 4))
    slopes[..., :3] = ways / distances_m[..., None]
    ranges_m = links.ranges_m - links.model.ranges_m(pivots[:, 0]) + distances_m[:, 0]
    excess_m = ranges_m[:, None] - distances_m + (slopes[..., :3] @ moves)[..., 0]

    boxes = np.array([each.filter.carrier.box for each in sightings])
    blinks = Pseudoranges.of(links.model.anchors, links.ranges_m, links.usable, boxes)
    noise_m2, noise_m = (
        np.where(links.usable, links.noise_m2, UNHEARD_M2),
        links.noise_m2.min() ** 0.5,
    )
    states = np.column_stack([pivots[:, 0], np.zeros(len(pivots))])
    variances_m2 = links.noise_m2 + visible_variances_m2(
        blinks, states, noise_m2, links.offsets_m2, noise_m
    )
    unsure_m2 = (expected_m2 - trust @ expected_m2)[:, 0].trace(axis1=1, axis2=2)[:, None]
    variances_m2 += np.minimum((unsure_m2 / distances_m[:, 0]) ** 2 / 2, unsure_m2)  # curvature
    variances_m2 += [[each.slack_m2] for each in sightings]

    usual = np.full(links.usable.shape[1], links.blocked_share)
    last = np.array([each.filter.blocked.get(each.tag, usual) for each in sightings])
    blocked = usual + links.persistence * (last - usual)
    return Innovations(excess_m, slopes, variances_m2, blocked, links.usable, links.delay_m)


def _merged(states: Gaussians, weights: Floats, found: Explanations) -> tuple[Gaussians, Floats]:
    """Hypotheses that block the same links become one. The likeliest comes first."""
    alike = (found.clear[:, :, None] == found.clear[:, None]).all(axis=3)
    shares = alike * (weights[:, None] + 1e-300)
    totals = shares.sum(axis=2)
    log_weights = np.where(
        alike.argmax(axis=2) == np.arange(len(alike[0])), np.log(totals), UNLIKELY
    )
    order = np.arange(len(alike))[:, None], (-log_weights).argsort(axis=1)
    return states.blend((shares / totals[..., None])[order]), log_weights[order]


def _constrain(states: Gaussians, filters: Sequence[Filter]) -> None:
    """Keep the place in its box, and a heading that is roughly known at a length of 1."""
    boxes = np.array([each.carrier.box for each in filters])[:, None]
    states.means[..., PLACE] = np.clip(states.means[..., PLACE], boxes[..., 0, :], boxes[..., 1, :])
    headings, doubts = states.means[..., HEADING], states.covariances[..., HEADING, HEADING]
    lengths = np.sqrt((headings * headings).sum(axis=2, keepdims=True) + 1e-12)
    known = doubts.trace(axis1=2, axis2=3)[..., None] < (_ROUGH_HEADING_RAD * lengths) ** 2
    if known.any():
        pulls = (states.covariances[..., HEADING] @ (headings / lengths)[..., None])[..., 0]
        variances = (pulls[..., HEADING] * headings / lengths).sum(axis=2, keepdims=True)
        gains = pulls * known / (variances + _UNIT_LENGTH_STD**2)
        states.means += gains * (1 - lengths)
        states.covariances -= gains[..., None] * pulls[..., None, :]


def _link_gains(
    filters: Sequence[Filter], links: Innovations, found: Explanations, weights: Floats
) -> Floats:
    """(N, 3, M). An error that lasts on a link does not average out, but moves the place so far."""
    slopes = links.slopes[:, 0]
    pulls = found.covariances_m2[:, :, :3] @ slopes.swapaxes(1, 2)[:, None]
    gains = (pulls * (found.clear * weights[..., None])[:, :, None]).sum(axis=1)
    gains /= links.variances_m2[:, None]
    last = np.array([each.gains for each in filters])
    return np.asarray(last + gains - gains @ slopes[..., :3] @ last)
