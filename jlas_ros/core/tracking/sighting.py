"""One blink for one filter, and how its links compare with what the filter expects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.links import Links
from jlas_ros.core.results import Fix
from jlas_ros.core.tracking.faults import DELAY, STEADY, density_terms, expected_faults
from jlas_ros.core.tracking.filters import Filter
from jlas_ros.core.tracking.gathered import Gathered
from jlas_ros.core.tracking.motion import inverses
from jlas_ros.core.tracking.odometry import Reading

# Of a link. Where tags have seldom been, antennas' patterns are larger than anything has shown.
UNSEEN_BIAS_M = 0.04
CONTRADICTION_SIGMAS = 3.0  # between a fix and a filter
_DISTINCT_SIGMAS = 4.0
_NO_FIX_M2 = np.eye(3) * 1e8


@dataclass(slots=True)
class Sighting:
    filter: Filter
    tag: str
    links: tuple[Links, int]  # its instant's, and its row there
    arm: tuple[float, float, float]  # m, from the tags' centre, in the body's frame
    time_s: float
    step_s: float  # since the filter's last blink
    fix: Fix | None
    slack_m2: float  # along each axis: how far the tag may be from where the state puts it
    reading: Reading | None = None
    # What the update made of it.
    score: float = field(init=False)  # the log density of the links
    place: Floats = field(init=False)  # (3,) m, of the tag
    spare_links: int = field(init=False)  # clear ones, over those that a fix needs
    fix_sigmas: float = field(init=False)  # from that place to the fix, if there is one


@dataclass(slots=True)
class Innovations:
    """N blinks' M links and fixes, as each of H hypotheses expected them."""

    excess_m: Floats  # (N, H, M) over the range from the expected place
    slopes: Floats  # (4, N, H, M) against x, y, z and the blink's start
    variances_m2: Floats  # (N, M)
    usable: Mask  # (N, M)
    faults: Floats  # (N, M, 4) before this blink; see `faults`
    terms: Floats  # their `density_terms`
    has_fix: Mask  # (N,)
    to_fixes_m: Floats  # (N, H, 3) from the expected places
    fix_precisions: Floats  # (N, H, 3, 3) of those ways


def fixes_of(sightings: Sequence[Sighting], expected: Floats) -> tuple[Floats, Floats]:
    """(N, 3) places and their covariances. Without a fix it is the expected one, and vague."""
    fixes = [each.fix for each in sightings]
    places = np.array([fix.position if fix else expected[n] for n, fix in enumerate(fixes)])
    return places, np.array([fix.covariance if fix else _NO_FIX_M2 for fix in fixes])


def innovations(
    sightings: Sequence[Sighting],
    links: Gathered,
    fixes: tuple[Floats, Floats],
    expected: Floats,
    expected_m2: Floats,
) -> Innovations:
    """For (N, H) expected places. Each is linearized where the fix would move it, if there is one.

    The fix has no other say, as its links would then count twice.
    """
    seen, seen_m2 = fixes
    to_fixes_m, precisions = seen[:, None] - expected, inverses(expected_m2 + seen_m2[:, None])
    trust = expected_m2 @ precisions
    moves = np.einsum("nhij,nhj->inh", trust, to_fixes_m)
    pivots = expected.transpose(2, 0, 1) + moves
    slopes = np.ones((4, *expected.shape[:2], links.usable.shape[1]))
    ways = np.subtract(pivots[..., None], links.anchors[:, None, None], out=slopes[:3])
    distances_m = np.sqrt(np.einsum("inhm,inhm->nhm", ways, ways) + 1e-6)
    ways /= distances_m
    likeliest = pivots[..., 0].T
    unbiased_m = links.ranges_m - links.model.ranges_m(likeliest) + distances_m[:, 0]
    excess_m = unbiased_m[:, None] - distances_m + np.einsum("inhm,inh->nhm", ways, moves)

    unsure_m2 = np.einsum("nij,nji->n", trust[:, 0], seen_m2)[:, None]
    curvature_m2 = np.minimum((unsure_m2 / distances_m[:, 0]) ** 2 / 2, unsure_m2)
    variances_m2 = links.noise_m2 + curvature_m2
    variances_m2 += np.array([each.slack_m2 + UNSEEN_BIAS_M**2 for each in sightings])[:, None]
    variances_m2 += links.offsets_m2(likeliest)

    unknown = np.full((links.usable.shape[1], 4), np.nan)
    last = np.array([each.filter.faults.get(each.tag, unknown) for each in sightings])
    faults = expected_faults(last, links.blocked_shares, links.persistences)
    # A delay that hardly stands out may be a clear link's bias. Only wheels can spare that link.
    wheeled = np.array([each.reading is not None for each in sightings])[:, None]
    faults[..., STEADY] *= wheeled | (faults[..., DELAY] ** 2 > _DISTINCT_SIGMAS**2 * variances_m2)
    terms = density_terms(faults, links.usable, links.delays_m)
    of_fixes = np.array([each.fix is not None for each in sightings]), to_fixes_m, precisions
    return Innovations(excess_m, slopes, variances_m2, links.usable, faults, terms, *of_fixes)
