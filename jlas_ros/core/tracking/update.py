"""Takes one blink into each of many filters."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.links import Links
from jlas_ros.core.tracking import briskness, motion
from jlas_ros.core.tracking.blockages import Explanations, Innovations, explain
from jlas_ros.core.tracking.filters import UNLIKELY, Filter, stacked, steps_to
from jlas_ros.core.tracking.motion import HEADING, PLACE, SIZE, Gaussians
from jlas_ros.core.tracking.recalibration import recalibrate
from jlas_ros.core.tracking.sighting import UNSEEN_BIAS_M, Sighting, innovations

_UNIT_LENGTH_STD = 0.1  # how hard each blink draws a heading that is known to the unit circle
_ROUGH_HEADING_RAD = 0.35


def update(sightings: Sequence[Sighting], links: Links) -> None:
    """`links` has a row for each sighting, and no filter comes twice."""
    filters, rows = [each.filter for each in sightings], np.arange(len(sightings))
    for each in filters:
        if not each.calibration or each.calibration[0] is not links.model:
            recalibrate(each, links)

    # Predict, and see where each hypothesis expects the tag.
    before, log_weights = stacked(filters)
    times_s, readings = [s.time_s for s in sightings], [s.reading for s in sightings]
    steps = steps_to(filters, times_s, readings)
    briskness.allow_manoeuvres(before, log_weights, steps)
    before = motion.predict(before, steps)
    views, heights = _views(sightings)
    expected = before.means @ views[:, 0] + heights[:, None]
    pulls_m2 = before.covariances @ views
    expected_m2 = views.swapaxes(2, 3) @ pulls_m2

    # Find what the links say of that place, and so of the whole state.
    compared = innovations(sightings, links, expected, expected_m2)
    found = explain(compared, expected_m2, log_weights)
    parents = rows[:, None], found.parents
    before, expected_m2 = before.take(parents), expected_m2[parents]
    gains = pulls_m2[parents] @ np.linalg.inv(expected_m2)
    gained_m2 = found.covariances_m2[..., :3, :3] - expected_m2
    after = Gaussians(
        before.means + (gains @ found.shifts_m[..., :3, None])[..., 0],
        before.covariances + gains @ gained_m2 @ gains.swapaxes(2, 3),
    )

    # Learn from the likeliest hypothesis, and tidy them all.
    best = rows, found.weights.argmax(axis=1)
    trends = np.array([each.trends for each in filters])
    factors, trends = briskness.learn(before.take(best), after.take(best), trends)
    after, log_weights = _merged(after, found)
    _constrain(after, filters)

    whole = after.blend(np.exp(log_weights)[:, None])
    places = (whole.means @ views[:, 0])[:, 0] + heights
    places_m2 = (views.swapaxes(2, 3) @ whole.covariances @ views)[:, 0]
    clear_counts = found.clear[best].sum(axis=1).tolist()
    for n, (sighting, each) in enumerate(zip(sightings, filters, strict=True)):
        each.time_s, each.reading = sighting.time_s, sighting.reading
        each.states, each.log_weights = after.take(n), log_weights[n]
        each.trends, each.faults[sighting.tag] = trends[n], found.faults[n]
        each.limit_briskness(each.briskness * factors[n])
        sighting.score, sighting.place, sighting.place_m2 = found.scores[n], places[n], places_m2[n]
        sighting.spare_links = clear_counts[n] - 3 - each.carrier.climbs
    _follow_lasting_errors(filters, links, compared, found, places)


def _views(sightings: Sequence[Sighting]) -> tuple[Floats, Floats]:
    """A tag's place is the state times (N, 1, SIZE, 3) matrices, plus (N, 3) heights."""
    arms = np.array([each.arm for each in sightings])
    views = np.zeros((len(arms), 1, SIZE, 3))
    views[:, 0, PLACE] = np.eye(3)
    views[:, 0, HEADING, :2] = motion.as_matrices(arms[:, 0] - 1j * arms[:, 1])
    return views, arms * [0, 0, 1]


def _merged(states: Gaussians, found: Explanations) -> tuple[Gaussians, Floats]:
    """Hypotheses that block the same links become one. The likeliest comes first."""
    alike = (found.clear[:, :, None] == found.clear[:, None]).all(axis=3)
    shares = alike * (found.weights[:, None] + 1e-300)
    totals, first = shares.sum(axis=2), alike.argmax(axis=2) == np.arange(alike.shape[1])
    log_weights = np.where(first, np.log(totals), UNLIKELY)
    order = np.arange(len(alike))[:, None], (-log_weights).argsort(axis=1)
    return states.blend((shares / totals[..., None])[order]), log_weights[order]


def _constrain(states: Gaussians, filters: Sequence[Filter]) -> None:
    """Keep the place in its box, and a heading that is roughly known at a length of 1."""
    lowest, highest = np.array([each.carrier.box for each in filters]).swapaxes(0, 1)[:, :, None]
    states.means[..., PLACE] = np.minimum(np.maximum(states.means[..., PLACE], lowest), highest)
    headings, doubts = states.means[..., HEADING], states.covariances[..., HEADING, HEADING]
    lengths = np.sqrt((headings * headings).sum(axis=2, keepdims=True) + 1e-12)
    known = doubts.trace(axis1=2, axis2=3)[..., None] < (_ROUGH_HEADING_RAD * lengths) ** 2
    if known.any():
        pulls = (states.covariances[..., HEADING] @ (headings / lengths)[..., None])[..., 0]
        variances = (pulls[..., HEADING] * headings / lengths).sum(axis=2, keepdims=True)
        gains = pulls * known / (variances + _UNIT_LENGTH_STD**2)
        states.means += gains * (1 - lengths)
        states.covariances -= gains[..., None] * pulls[..., None, :]


def _follow_lasting_errors(
    filters: Sequence[Filter],
    links: Links,
    compared: Innovations,
    found: Explanations,
    places: Floats,
) -> None:
    """The filter averages errors that last as if they were noise, so their share is kept apart.

    If each blink has the gain K on its links, a constant error on them moves the place by S, where
    S becomes S + K (I - G S). That does not shrink with more blinks.
    """
    slopes = compared.slopes[:, 0]
    pulls_m2 = found.covariances_m2[:, :, :3] @ slopes.swapaxes(1, 2)[:, None]
    news = (pulls_m2 * (found.clear * found.weights[..., None])[:, :, None]).sum(axis=1)
    news /= compared.variances_m2[:, None]
    gains = np.array([each.gains for each in filters])
    gains += news - news @ slopes[..., :3] @ gains
    biases_m2 = (gains @ links.lasting_m2 + UNSEEN_BIAS_M**2 * gains) @ gains.swapaxes(1, 2)
    lasting_m2 = biases_m2 + links.model.doubt_m2(places, gains)
    for n in np.flatnonzero(links.usable.any(axis=1)).tolist():
        filters[n].gains, filters[n].lasting_m2 = gains[n], lasting_m2[n]
        filters[n].biases_m2 = float(biases_m2[n, 0, 0] + biases_m2[n, 1, 1]) / 2
