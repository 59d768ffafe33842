"""Takes one blink into each of many filters."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.tracking import briskness, motion
from jlas_ros.core.tracking.blockages import Explanations, explain
from jlas_ros.core.tracking.filters import Filter, stacked, steps_to
from jlas_ros.core.tracking.gathered import Gathered
from jlas_ros.core.tracking.hypotheses import merged
from jlas_ros.core.tracking.motion import HEADING, PLACE, SIZE, Gaussians, inverses, picked
from jlas_ros.core.tracking.recalibration import recalibrate
from jlas_ros.core.tracking.sighting import (
    UNSEEN_BIAS_M,
    Innovations,
    Sighting,
    fixes_of,
    innovations,
)

_UNIT_LENGTH_STD = 0.1  # how hard each blink draws a heading that is known to the unit circle
_ROUGH_HEADING_RAD = 0.35


def update(sightings: Sequence[Sighting]) -> None:
    """They are all of bodies or all of tags, have one range model, and no filter comes twice."""
    filters = [each.filter for each in sightings]
    boxes = np.array([each.carrier.box for each in filters])
    links = Gathered([each.links for each in sightings], boxes)
    recalibrate(sightings)

    # Predict, and see where each hypothesis expects the tag.
    before, log_weights = stacked(filters, spare=2 if filters[0].carrier.is_body else 1)
    times_s, readings = [s.time_s for s in sightings], [s.reading for s in sightings]
    steps = steps_to(filters, times_s, readings)
    briskness.allow_manoeuvres(before, log_weights, steps)
    before = motion.predict(before, steps)
    views = _views(sightings) if before.has_heading else None
    expected, pulls_m2, expected_m2 = _tags_of(before, views)

    # Find what the links say of that place, and so of the whole state.
    fixes = fixes_of(sightings, expected[:, 0])
    compared = innovations(sightings, links, fixes, expected, expected_m2)
    found = explain(compared, links.blinks, expected_m2, log_weights)
    before, expected_m2 = before.pick(found.parents), picked(expected_m2, found.parents)
    gains = picked(pulls_m2, found.parents) @ inverses(expected_m2)
    gained_m2 = found.covariances_m2[..., :3, :3] - expected_m2
    after_m2 = before.covariances + gains @ gained_m2 @ np.ascontiguousarray(gains.swapaxes(2, 3))
    after = Gaussians(
        before.means + np.einsum("nhij,nhj->nhi", gains, found.shifts_m[..., :3]),
        (after_m2 + after_m2.swapaxes(2, 3)) / 2,  # or rounding's skew part grows with each blink
    )

    # Learn from the likeliest hypothesis, and tidy them all.
    best = np.arange(len(filters)), found.weights.argmax(axis=1)
    trends = np.array([each.trends for each in filters])
    factors, trends = briskness.learn(before.take(best), after.take(best), trends)
    noise = np.array([each.briskness for each in filters])
    noise = briskness.limited(noise * factors, steps.wheeled)
    after, log_weights, counts = merged(after, found.weights, found.clear, found.evident)
    _constrain(after, boxes)
    for n, (sighting, count) in enumerate(zip(sightings, counts.tolist(), strict=True)):
        each, own = sighting.filter, (n, slice(count))
        each.time_s, each.reading = sighting.time_s, sighting.reading
        each.states, each.log_weights = after.take(own), log_weights[own]
        each.trends, each.briskness, each.faults[sighting.tag] = (
            trends[n],
            noise[n],
            found.faults[n],
        )

    # Say how it went.
    places, _, places_m2 = _tags_of(after.blend(np.exp(log_weights)[:, None]), views)
    places, ways_m = places[:, 0], fixes[0] - places[:, 0]
    sigmas2 = np.einsum("ni,nij,nj->n", ways_m, inverses(fixes[1] + places_m2[:, 0]), ways_m)
    clear_counts = found.clear[best].sum(axis=1).tolist()
    outcomes = zip(found.scores.tolist(), places, sigmas2.tolist(), clear_counts, strict=True)
    for sighting, (score, place, fix_sigmas2, clear_count) in zip(sightings, outcomes, strict=True):
        sighting.score, sighting.place, sighting.fix_sigmas = score, place, abs(fix_sigmas2) ** 0.5
        sighting.spare_links = clear_count - 3 - sighting.filter.carrier.climbs
    _follow_lasting_errors(filters, links, compared, found, places)


def _views(sightings: Sequence[Sighting]) -> tuple[Floats, Floats]:
    """A tag's place is its body's state times (N, 1, SIZE, 3) matrices, plus (N, 1, 3) heights."""
    arms = np.array([each.arm for each in sightings])
    views = np.zeros((len(arms), 1, SIZE, 3))
    views[:, 0, PLACE] = np.eye(3)
    views[:, 0, HEADING, :2] = motion.as_matrices(arms[:, 0] - 1j * arms[:, 1])
    return views, arms[:, None] * [0, 0, 1]


def _tags_of(
    states: Gaussians, views: tuple[Floats, Floats] | None
) -> tuple[Floats, Floats, Floats]:
    """Where (N, H) states put the tags, and the covariances of that with the state and itself."""
    if views is None:
        pulls_m2 = states.covariances[..., PLACE].copy()
        return states.means[..., PLACE], pulls_m2, pulls_m2[..., PLACE, :].copy()
    slopes, heights = views
    pulls_m2 = states.covariances @ slopes
    return states.means @ slopes[:, 0] + heights, pulls_m2, slopes.swapaxes(2, 3) @ pulls_m2


def _constrain(states: Gaussians, boxes: Floats) -> None:
    """Keep the place in its box, and a heading that is roughly known at a length of 1."""
    lowest, highest = boxes.swapaxes(0, 1)[:, :, None]
    states.means[..., PLACE] = np.minimum(np.maximum(states.means[..., PLACE], lowest), highest)
    if not states.has_heading:
        return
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
    links: Gathered,
    compared: Innovations,
    found: Explanations,
    places: Floats,
) -> None:
    """The filter averages errors that last as if they were noise, so their share is kept apart.

    If each blink has the gain K on its links, a constant error on them moves the place by S, where
    S becomes S + K (I - G S). That does not shrink with more blinks.
    """
    slopes, shape = compared.slopes[:, :, 0], found.weights.shape
    covariances_m2 = found.covariances_m2[:, :, :3].reshape(*shape, -1).swapaxes(1, 2)
    mean_m2 = covariances_m2 @ (found.clear * found.weights[..., None])  # where each link is clear
    news = np.einsum("nijm,jnm->nim", mean_m2.reshape(shape[0], 3, 4, -1), slopes)
    news /= compared.variances_m2[:, None]
    gains = np.array([each.gains for each in filters])
    gains += news - news @ slopes[:3].transpose(1, 2, 0) @ gains
    biases_m2 = links.lasting_m2(gains) + UNSEEN_BIAS_M**2 * gains @ gains.swapaxes(1, 2)
    lasting_m2 = biases_m2 + list(map(links.model.position_covariance, places, gains))
    level_m2 = ((biases_m2[:, 0, 0] + biases_m2[:, 1, 1]) / 2).tolist()
    for n in np.flatnonzero(links.usable.any(axis=1)).tolist():
        each = filters[n]
        each.gains, each.lasting_m2, each.biases_m2 = gains[n], lasting_m2[n], level_m2[n]
