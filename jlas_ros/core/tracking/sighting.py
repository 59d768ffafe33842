"""One blink for one filter, and how its links compare with what the filter expects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.kalman.locate.link_errors import visible_variances_m2
from jlas_ros.core.kalman.locate.pseudoranges import UNHEARD_M2, Pseudoranges
from jlas_ros.core.links import Links
from jlas_ros.core.results import Fix
from jlas_ros.core.tracking.blockages import DELAY, STEADY, Innovations, expected_faults
from jlas_ros.core.tracking.filters import Filter
from jlas_ros.core.tracking.odometry import Reading

# Of a link. Where tags have seldom been, antennas' patterns are larger than anything has shown.
UNSEEN_BIAS_M = 0.04
_DISTINCT_SIGMAS = 4.0
_NO_FIX_M2 = np.eye(3) * 1e8


@dataclass(slots=True)
class Sighting:
    filter: Filter
    tag: str
    arm: tuple[float, float, float]  # m, from the tags' centre, in the body's frame
    time_s: float
    step_s: float  # since the filter's last blink
    fix: Fix | None
    slack_m2: float  # along each axis: how far the tag may be from where the state puts it
    reading: Reading | None = None
    # What the update made of it.
    score: float = field(init=False)  # the log density of the links
    place: Floats = field(init=False)  # (3,) m, of the tag
    place_m2: Floats = field(init=False)  # (3, 3)
    spare_links: int = field(init=False)  # clear ones, over those that a fix needs

    def against_fix(self) -> tuple[Floats, float]:
        """After the update: the (3,) way to the fix, and its length in sigmas."""
        if not self.fix:
            return np.zeros(3), 0.0
        way_m = self.fix.position - self.place
        sigmas2 = way_m @ np.linalg.solve(self.fix.covariance + self.place_m2, way_m)
        return way_m, float(sigmas2) ** 0.5


def innovations(
    sightings: Sequence[Sighting], links: Links, expected: Floats, expected_m2: Floats
) -> Innovations:
    """For (N, H) expected places. Each is linearized where the fix would move it, if there is one.

    The fix has no other say, as its links would then count twice.
    """
    fixes = [each.fix for each in sightings]
    seen = np.array([f.position if f else at[0] for f, at in zip(fixes, expected, strict=True)])
    seen_m2 = np.array([fix.covariance if fix else _NO_FIX_M2 for fix in fixes])
    trust = expected_m2 @ np.linalg.inv(expected_m2 + seen_m2[:, None])
    moves = trust @ (seen[:, None] - expected)[..., None]
    pivots = expected + moves[..., 0]
    ways = pivots[:, :, None] - links.model.anchors.T
    distances_m = np.sqrt((ways * ways).sum(axis=3) + 1e-6)
    slopes = np.ones((*distances_m.shape, 4))
    slopes[..., :3] = ways / distances_m[..., None]
    unbiased_m = links.ranges_m - links.model.ranges_m(pivots[:, 0]) + distances_m[:, 0]
    excess_m = unbiased_m[:, None] - distances_m + (slopes[..., :3] @ moves)[..., 0]

    unsure_m2 = (expected_m2 - trust @ expected_m2)[:, 0].trace(axis1=1, axis2=2)[:, None]
    curvature_m2 = np.minimum((unsure_m2 / distances_m[:, 0]) ** 2 / 2, unsure_m2)
    variances_m2 = links.noise_m2 + _offsets_m2(sightings, links, pivots[:, 0]) + curvature_m2
    variances_m2 += [[each.slack_m2 + UNSEEN_BIAS_M**2] for each in sightings]

    unknown = np.full((links.usable.shape[1], 4), np.nan)
    last = np.array([each.filter.faults.get(each.tag, unknown) for each in sightings])
    faults = expected_faults(last, links)
    # A delay that hardly stands out may be a clear link's bias. Only wheels can spare that link.
    wheeled = np.array([[each.reading is not None] for each in sightings])
    faults[..., STEADY] *= wheeled | (faults[..., DELAY] ** 2 > _DISTINCT_SIGMAS**2 * variances_m2)
    return Innovations(excess_m, slopes, variances_m2, faults, links.usable, links.delay_m)


def _offsets_m2(sightings: Sequence[Sighting], links: Links, places: Floats) -> Floats:
    """(N, M) what the clocks' doubt adds to the links' scatter. The rest of it moves the place."""
    boxes = np.array([each.filter.carrier.box for each in sightings])
    blinks = Pseudoranges.of(links.model.anchors, links.ranges_m, links.usable, boxes)
    states = np.column_stack([places, np.zeros(len(places))])
    noise_m2 = np.where(links.usable, links.noise_m2, UNHEARD_M2)
    return visible_variances_m2(blinks, states, noise_m2, links.offsets_m2, noise_m2.min() ** 0.5)
