"""What the calibration has learned, in a user's terms."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from jlas_ros.core.arrays import Floats, Ints
from jlas_ros.core.calibration.calibration import Calibration
from jlas_ros.core.calibration.delays import Delays
from jlas_ros.core.clocks.fixed_paths import FixedPaths
from jlas_ros.core.integrity.heights import LEAST_LIFT_M
from jlas_ros.core.medians import median
from jlas_ros.core.model.geometry import Geometry
from jlas_ros.core.model.unknowns import RANGE_BIAS, Prior, decades
from jlas_ros.core.results import Level, Notice
from jlas_ros.core.site import LIGHT_M_PER_NS
from jlas_ros.core.wording import listed

_SIGMAS = 3.0  # nothing is named until it stands out from its standard deviation
_LEAST_EXCESS_M = 0.5
_MOST_PATHS = 20
_LEAST_DELAY_NS = _LEAST_JITTER_NS = 1.0
CONFIRMED_M = 0.25


def faults(geometry: Geometry, calibration: Calibration) -> Iterator[Notice]:
    """What the user should mend."""
    for point in calibration.misplaced:
        name, noun = (
            geometry.point_ids[point],
            "anchor" if point < geometry.anchor_count else "reference",
        )
        x, y, z = position = calibration.points[point]
        text = (
            f"{noun.title()} {name}: its position in the site file seems"
            f" {math.dist(position, geometry.points[point]):.1f} m off. Its {geometry.measured} fit"
            f" about [{x:.1f}, {y:.1f}, {z:.1f}], which is used for now; survey it again."
        )
        yield Notice(f"{noun}_misplaced", name, Level.ERROR, text)


def wrong_heights(geometry: Geometry, lifts_m: dict[str, float]) -> Iterator[Notice]:
    """One for the tags that a key of the site file puts too high, and one for too low."""
    site = geometry.site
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
            f"{listed('Tag', names)}: the {geometry.measured} fit a height of about"
            f" {height_m:.1f} m, which is used for now, but {key} gives {given_m:g}."
            f" Correct it{other}."
        )
        yield Notice("tag_height", names[0], Level.WARN, text)


def findings(geometry: Geometry, calibration: Calibration, paths: FixedPaths) -> Iterator[Notice]:
    """What is allowed for."""
    stds_m = np.sqrt(np.maximum(calibration.ranges_m2.diagonal(), 0.0) + paths.biases_m2)
    if (stds_m > 0).any() and (std_m := median(stds_m[stds_m > 0])) > CONFIRMED_M:
        yield _finding(
            "level_unconfirmed",
            f"The clocks' offsets are known only to about {std_m:.1f} m, which the poses'"
            " covariances include. Move a tag some metres to confirm them.",
        )
    excess_m = paths.excess_m(calibration.points)
    excess_m *= np.abs(excess_m) > _SIGMAS * stds_m
    yield from _excess_paths(geometry, paths.points, excess_m)
    for row, point in enumerate(paths.points.tolist()):
        if point < geometry.anchor_count:
            delay_m, jitter_m = excess_m[row, point], paths.jitter_m(row, point)
            name = geometry.point_ids[point]
            yield from _transmit_stamp(name, delay_m / LIGHT_M_PER_NS, jitter_m / LIGHT_M_PER_NS)
    if len(calibration.covariance.unknowns) > geometry.anchor_count:
        yield from _radios(geometry, calibration)


def of_delays(geometry: Geometry, calibration: Calibration, delays: Delays) -> Iterator[Notice]:
    """What is allowed for in two-way ranges."""
    for noun, found, against in (
        ("anchor", delays.anchors, ", relative to the anchors' mean"),
        ("tag", delays.tags, ", which include the anchors' mean"),
    ):
        largest = sorted(found.items(), key=lambda item: -abs(item[1].mean))[:_MOST_PATHS]
        if sure := [(n, e) for n, e in sorted(largest) if abs(e.mean) > _SIGMAS * e.std]:
            figures = ", ".join(f"{name} {each.mean:+.2f} m" for name, each in sure)
            text = (
                f"The localizer corrects for these antenna delays of {noun}s{against}: {figures}."
            )
            yield _finding(f"{noun}_delays", text)
    if abs(scale := delays.scale.mean) > _SIGMAS * delays.scale.std:
        text = (
            f"The ranges are {abs(scale):.1%} {'longer' if scale > 0 else 'shorter'} than the site"
            " file's distances."
        )
        yield _corrected("range_scale", text)
    yield from _radios(geometry, calibration)


def _excess_paths(geometry: Geometry, senders: Ints, excess_m: Floats) -> Iterator[Notice]:
    """The longest first, and a path between two beacons only once."""
    named: set[frozenset[str]] = set()
    long = np.argwhere(excess_m > _LEAST_EXCESS_M).tolist()
    for row, anchor in sorted(long, key=lambda path: -excess_m[tuple(path)]):
        sender, receiver = geometry.point_ids[senders[row]], geometry.point_ids[anchor]
        ends = frozenset((sender, receiver))
        if len(ends) == 2 and ends not in named and len(named) < _MOST_PATHS:
            named.add(ends)
            beacon = senders[row] < geometry.anchor_count
            start = f"anchor {sender} to" if beacon else f"reference {sender} to anchor"
            text = (
                f"The path from {start} {receiver} is {excess_m[row, anchor]:.1f} m too long, as"
                " if it were blocked (NLoS)."
            )
            yield _corrected("detour", text, " ".join(sorted(ends)))


def _transmit_stamp(name: str, delay_ns: float, jitter_ns: float) -> Iterator[Notice]:
    if abs(delay_ns) > _LEAST_DELAY_NS:
        text = (
            f"Anchor {name} stamps its own blinks {abs(delay_ns):.1f} ns"
            f" {'late' if delay_ns > 0 else 'early'}, as with a wrong antenna delay."
        )
        yield _corrected("transmit_delay", text, name)
    if jitter_ns > _LEAST_JITTER_NS:
        text = (
            f"The stamps of anchor {name}'s own blinks jitter by {jitter_ns:.1f} ns, so they get"
            " less weight. Poses improve if its firmware reports the true time of sending, and"
            " not the scheduled one."
        )
        yield _finding("transmit_jitter", text, name)


def _radios(geometry: Geometry, calibration: Calibration) -> Iterator[Notice]:
    unknowns, values, covariance = calibration.unknowns, calibration.values, calibration.covariance
    stds_m = Prior.at(geometry.points, unknowns).with_radios(calibration.sizes).stds

    def determined(part: Ints) -> float:
        """How many of these values the data has determined, by their loss of variance."""
        if not len(part) or part[0] not in covariance.unknowns:
            return 0.0
        return float((1 - covariance.of(part).diagonal() / stds_m[part] ** 2).sum())

    if determined(RANGE_BIAS) > 0.5:
        # The curve's slope at the usual range, which is about that from the middle of the site.
        anchors = geometry.site.anchor_positions
        usual_m = np.linalg.norm(anchors - anchors.mean(axis=0), axis=1)
        factors = np.array([1.0, 2 * median(decades(usual_m))])
        slope_m = factors @ values[RANGE_BIAS]
        if slope_m**2 > _SIGMAS**2 * factors @ covariance.of(RANGE_BIAS) @ factors:
            text = (
                f"Links read {abs(slope_m):.2f} m {'longer' if slope_m > 0 else 'shorter'} at ten"
                " times the range."
            )
            yield _corrected("range_bias", text)
    if (count := determined(unknowns.patterns.ravel())) > unknowns.anchor_count:
        size_m = math.sqrt((values[unknowns.patterns] ** 2).sum() / count * unknowns.harmonics)
        text = f"The antennas add an error of {size_m:.2f} m (RMS) that depends on the bearing."
        yield _corrected("bearing_bias", text)


def _corrected(kind: str, text: str, subject: str = "") -> Notice:
    return _finding(kind, f"{text} The localizer corrects for that.", subject)


def _finding(kind: str, text: str, subject: str = "") -> Notice:
    return Notice(kind, subject, Level.OK, text)
