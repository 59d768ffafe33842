"""Which of a blink's links are blocked, given where the tag is expected: a beam search."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.locate.pseudoranges import Pseudoranges
from jlas_ros.core.tracking.beam import Beam, compared
from jlas_ros.core.tracking.evident import evident_links
from jlas_ros.core.tracking.faults import DELAY, EARLY, LATE, STEADY, if_faulty, without_last_delays
from jlas_ros.core.tracking.hypotheses import HYPOTHESES
from jlas_ros.core.tracking.sighting import Innovations


@dataclass(slots=True)
class Explanations:
    """(N, H) hypotheses after the blink."""

    parents: Ints  # among all N * H before it
    shifts_m: Floats  # (N, H, 4) from the parent's place
    covariances_m2: Floats  # (N, H, 4, 4)
    clear: Mask  # (N, H, M)
    weights: Floats  # they add up to 1
    scores: Floats  # (N,) the log density of the links
    faults: Floats  # (N, M, 4)
    evident: Mask  # (N,) so many links are surely clear that the hypotheses hardly differ


def explain(
    links: Innovations, blinks: Pseudoranges, expected_m2: Floats, log_weights: Floats
) -> Explanations:
    """`expected_m2`, (N, H, 3, 3), are the covariances of the expected places."""
    shape, anchor_count = (len(log_weights), HYPOTHESES), links.usable.shape[1]
    beam = Beam.before(links, expected_m2, log_weights)
    clear, doubtful = evident_links(links, blinks, log_weights)
    evident = np.asarray(clear.any(axis=1))
    if evident.any():
        beam.take_as_clear(links, clear)
    beam.search(links, doubtful)

    # A faulty link was judged before the later ones had their say, so it is judged again: with
    # its last delay for the weights, and without for the score, or any place would bear itself out.
    owners, anchors = np.divmod(np.flatnonzero(links.usable[:, None] & ~beam.clear), anchor_count)
    cells = owners // shape[1] * anchor_count + anchors
    seen = beam.parents.take(owners) * anchor_count + anchors
    _, residuals_m, variances_m2 = compared(beam.moments.take(owners, axis=2), links, seen)
    variances_m2 += links.variances_m2.take(cells)
    terms = links.terms.reshape(len(links.terms), -1).take(cells, axis=1)
    added = [
        np.bincount(owners, if_faulty(residuals_m, variances_m2, each), len(beam.scores))
        for each in (terms, without_last_delays(terms))
    ]
    scores = (beam.scores + np.array(added)).reshape(2, *shape)
    top = scores.max(axis=2, keepdims=True)
    densities = np.exp(scores - top)
    totals = densities.sum(axis=2, keepdims=True)
    weights, score = densities[0] / totals[0], (top + np.log(totals))[1, :, 0]

    faulty = weights.take(owners)
    late = faulty * (residuals_m > 0)
    faults = np.empty((links.usable.size, 4))
    faults[:, LATE] = faults[:, STEADY] = np.bincount(cells, late, len(faults))
    faults[:, EARLY] = np.bincount(cells, faulty - late, len(faults))
    faults[:, DELAY] = np.bincount(cells, late * residuals_m, len(faults))
    faults[:, DELAY] /= faults[:, LATE] + 1e-12
    faults = np.where(links.usable[..., None], faults.reshape(links.faults.shape), links.faults)
    moments = np.ascontiguousarray(beam.moments.transpose(2, 0, 1)).reshape(*shape, 5, 4)
    parents = beam.parents.reshape(shape)
    shifts_m, covariances_m2 = moments[:, :, 4], moments[:, :, :4]
    return Explanations(
        parents, shifts_m, covariances_m2, beam.clear, weights, score, faults, evident
    )
