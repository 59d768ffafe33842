"""What the calibration has learned, in a user's terms."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.calibration.calibration import Calibration
from jlas_ros.core.clocks.fixed_paths import FixedPaths
from jlas_ros.core.integrity.heights import LEAST_LIFT_M
from jlas_ros.core.model.unknowns import decades
from jlas_ros.core.results import Level, Notice
from jlas_ros.core.site import LIGHT_M_PER_NS, Site
from jlas_ros.core.wording import listed

_SIGMAS = 3.0  # nothing is named until it stands out from its doubt
_LEAST_DETOUR_M = 0.5
_MOST_DETOURS = 20
_LEAST_DELAY_NS = _LEAST_JITTER_NS = 1.0
CONFIRMED_M = 0.25


def faults(site: Site, calibration: Calibration, paths: FixedPaths) -> Iterator[Notice]:
    """What the user should mend."""
    for anchor in calibration.unknowns.movable:
        name, place = site.anchor_ids[anchor], calibration.anchors[:, anchor]
        text = f"Anchor {name}: {_misplaced(place, site.anchor_positions[anchor])}"
        yield Notice("anchor_misplaced", name, Level.ERROR, text)
    for row, place in calibration.references.items():
        text = f"Reference {paths.names[row]}: {_misplaced(place, paths.places[row])}"
        yield Notice("reference_misplaced", paths.names[row], Level.ERROR, text)


def wrong_heights(site: Site, lifts_m: dict[str, float]) -> Iterator[Notice]:
    """One for the tags that a key of the site file puts too high, and one for too low."""
    groups: dict[tuple[str, float, bool], list[str]] = {}
    for name, lift_m in sorted(lifts_m.items()):
        key = "agent_heights" if name in site.agent_heights else "agent_height"
        key = f"bodies.{site.carriers[name]}.tags" if name in site.carriers else key
        if abs(lift_m) > LEAST_LIFT_M:
            groups.setdefault((key, site.height_of(name) or 0.0, lift_m > 0), []).append(name)
    for (key, given_m, _), names in groups.items():
        height_m = given_m + np.median([lifts_m[name] for name in names])
        other = ", or list a tag's own under agent_heights" * (key == "agent_height")
        text = (
            f"{listed('Tag', names)}: the arrival times fit a height of about {height_m:.1f} m,"
            f" which is used for now, but {key} gives {given_m:g}. Correct it{other}."
        )
        yield Notice("tag_height", names[0], Level.WARN, text)


def findings(site: Site, calibration: Calibration, paths: FixedPaths) -> Iterator[Notice]:
    """What is allowed for."""
    doubts_m = np.sqrt(np.maximum(calibration.ranges_m2.diagonal(), 0.0) + paths.doubts_m2)
    if (doubts_m > 0).any() and (doubt_m := np.median(doubts_m[doubts_m > 0])) > CONFIRMED_M:
        yield _finding(
            "level_unconfirmed",
            f"The clocks' offsets are known only to about {doubt_m:.1f} m, which the poses'"
            " covariances include. Move a tag some metres to confirm them.",
        )
    rows = np.array([r for r in range(len(paths.names)) if r not in calibration.references], int)
    detours_m = paths.detours_m(rows, calibration.anchors)
    detours_m *= np.abs(detours_m) > _SIGMAS * doubts_m
    yield from _detours(site, [paths.names[r] for r in rows], detours_m * ~paths.own[rows])
    for row, anchor in np.argwhere(paths.own[rows]).tolist():
        delay_ns = detours_m[row, anchor] / LIGHT_M_PER_NS
        jitter_ns = paths.jitter_m(rows[row], anchor) / LIGHT_M_PER_NS
        yield from _transmit_stamp(site.anchor_ids[anchor], delay_ns, jitter_ns)
    yield from _biases(calibration)


def _misplaced(place: Floats, surveyed: Floats) -> str:
    return (
        f"its position in the site file seems {np.linalg.norm(place - surveyed):.1f} m off. Its"
        f" arrival times fit about [{place[0]:.1f}, {place[1]:.1f}, {place[2]:.1f}], which is used"
        " for now; survey it again."
    )


def _detours(site: Site, names: list[str], detours_m: Floats) -> Iterator[Notice]:
    """The longest first, and a path between two beacons only once."""
    named: set[frozenset[str]] = set()
    for row, anchor in sorted(
        np.argwhere(detours_m > _LEAST_DETOUR_M).tolist(), key=lambda path: -detours_m[tuple(path)]
    ):
        sender, receiver = names[row], site.anchor_ids[anchor]
        if (ends := frozenset((sender, receiver))) not in named and len(named) < _MOST_DETOURS:
            named.add(ends)
            way = (
                f"anchor {sender} to" if sender in site.anchors else f"reference {sender} to anchor"
            )
            text = f"The path from {way} {receiver} is {detours_m[row, anchor]:.1f} m too long"
            yield _finding("detour", f"{text}; it is allowed for.", " ".join(sorted(ends)))


def _transmit_stamp(name: str, delay_ns: float, jitter_ns: float) -> Iterator[Notice]:
    if abs(delay_ns) > _LEAST_DELAY_NS:
        text = (
            f"Anchor {name} stamps its own blinks {abs(delay_ns):.1f} ns"
            f" {'late' if delay_ns > 0 else 'early'}, as a wrong antenna delay does;"
            " it is allowed for."
        )
        yield _finding("transmit_delay", text, name)
    if jitter_ns > _LEAST_JITTER_NS:
        text = (
            f"The stamps of anchor {name}'s own blinks jitter by {jitter_ns:.1f} ns; it is allowed"
            " for. Poses improve if it reports when it sent, and not when it meant to."
        )
        yield _finding("transmit_jitter", text, name)


def _biases(calibration: Calibration) -> Iterator[Notice]:
    unknowns, values = calibration.unknowns, calibration.values
    priors_m = unknowns.prior_m(calibration.sizes)[1]
    # The share of each value's prior variance that the data has taken away.
    learned = 1 - calibration.covariance_m2.diagonal() / priors_m**2
    if unknowns.by_range and learned[unknowns.range].sum() > 0.5:
        # The curve's slope at the usual range, which is about that from the middle of the site.
        ways = calibration.surveyed - calibration.surveyed.mean(axis=1, keepdims=True)
        factors = np.array([1.0, 2 * np.median(decades(np.linalg.norm(ways, axis=0)))])
        slope_m = factors @ values[unknowns.range]
        doubt_m2 = factors @ calibration.covariance_m2[unknowns.range, unknowns.range] @ factors
        if slope_m**2 > _SIGMAS**2 * doubt_m2:
            text = (
                f"Links read {abs(slope_m):.2f} m {'longer' if slope_m > 0 else 'shorter'} for each"
                " tenfold range; it is allowed for."
            )
            yield _finding("range_bias", text)
    if unknowns.harmonics and learned[unknowns.bearing].sum() > unknowns.anchor_count:
        mean_m2 = (values[unknowns.bearing] ** 2).sum() / learned[unknowns.bearing].sum()
        size_m = math.sqrt(mean_m2 * unknowns.harmonics)
        if calibration.sizes.is_real():
            text = f"The antennas add {size_m:.2f} m (RMS) that depends on the bearing"
            yield _finding("bearing_bias", f"{text}; it is allowed for.")


def _finding(kind: str, text: str, subject: str = "") -> Notice:
    return Notice(kind, subject, Level.OK, text)
