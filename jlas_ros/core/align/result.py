"""An alignment, and what the user is told of it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jlas_ros.core.align.arms import arm_std_m
from jlas_ros.core.align.carriers import Carrier
from jlas_ros.core.align.fit import OFFSET, YAW, Fit, X, Y
from jlas_ros.core.align.refusals import DRIVE_MORE, large_residual
from jlas_ros.core.align.stretches import Stretch
from jlas_ros.core.arrays import Floats
from jlas_ros.core.site import Site

_ROUGH_YAW_DEG = 1.5
_LONG_SHARES = 0.05, 0.25  # of the way, for a stretch that is off: at a jump, and elsewhere


@dataclass(frozen=True)
class Evidence:
    """What the drive shows, seen from above."""

    carrier: Carrier
    fit: Fit
    distances_m: Floats  # of all poses from the trajectory, also those that were left out
    scale: float  # of the map against the site. It is only told: the transform is rigid.
    has_yaw: bool
    misplaced: Sequence[int]  # the body's tags whose places the drive contradicts
    left_out: Stretch | None
    is_a_line: bool

    @property
    def yaw_std_deg(self) -> float:
        return math.degrees(self.fit.std(YAW))

    @property
    def origin_std_m(self) -> float:
        return self.fit.stds_m(np.zeros(1, complex)).item()

    @property
    def stray(self) -> Stretch | None:
        """What was left out, if that is too long to be the poses' fault."""
        part = self.left_out
        return part if part and part.share >= _LONG_SHARES[not part.at_a_jump] else None

    def arm(self, tag: int) -> str:
        arm = self.fit.placement.arms[tag]
        return f"[{arm.real:.2f}, {arm.imag:.2f}] ± {arm_std_m(self.fit, tag):.2f} m"

    def warnings(self) -> Iterator[str]:
        if stray := self.stray:
            yield _of_stretch(stray)
        if self.carrier.arms is not None:
            for tag in self.misplaced:
                x, y, _ = self.carrier.arms[tag]
                yield (
                    f"Tag {self.carrier.tags[tag]} is at [{x:g}, {y:g}] on {self.carrier} in the"
                    f" site file, but the drive puts it at {self.arm(tag)}, which is used. Correct"
                    " its position, unless the trajectory is of another frame, such as a lidar's."
                )
        if self.scale != 1:
            yield (
                f"A metre in the site is {self.scale:.3f} m in the map, so they part towards the"
                " edges. Survey the site again, with some distances from a tape."
            )
        elif cause := large_residual(self.fit):
            yield f"The alignment is rough: {cause}."
        if self.is_a_line:
            yield (
                "The drive keeps to one line, so a mirrored site, or another drive, would not show;"
                f" {DRIVE_MORE}."
            )
        elif self.yaw_std_deg > _ROUGH_YAW_DEG:
            yield f"The rotation is known only to {self.yaw_std_deg:.1f}°; {DRIVE_MORE}."


@dataclass(frozen=True)
class Alignment:
    xyz: Floats  # (3,) m: the site's origin in the map
    rpy: Floats  # (3,) rad: its turn there, about the fixed x, y and z axes
    z_std_m: float
    offset_s: float  # by which the trajectory's stamps are ahead of the log's
    evidence: Evidence

    def figures(self, site: Site) -> Iterator[str]:
        evidence, found = self.evidence, self.evidence.fit
        times_s = found.poses.times_s
        yield (
            f"Used {len(times_s)} poses of {evidence.carrier}, from {times_s[0]:.1f} to"
            f" {times_s[-1]:.1f} s."
        )
        median_m, most_m = np.percentile(evidence.distances_m, [50, 95])
        yield f"Residual: the median is {median_m:.3f} m, and 95% are within {most_m:.3f} m."
        anchors = site.anchor_positions[:, 0] + 1j * site.anchor_positions[:, 1]
        yield (
            f"Uncertainty (1 sigma): {evidence.yaw_std_deg:.2f}° in yaw; {found.std(X, Y):.3f} m"
            f" amid the drive, {evidence.origin_std_m:.3f} m at the site's origin and up to"
            f" {found.stds_m(anchors).max():.3f} m at an anchor; {self.z_std_m:.3f} m in z."
        )
        yield from self.of_the_drive()
        if tilt_deg := round(math.degrees(math.hypot(*self.rpy[:2])), 2):
            yield f"The floor is tilted by {tilt_deg}° in the map, which gives the roll and pitch."
        else:
            yield "The site and the map are taken to be level."

    def of_the_drive(self) -> Iterator[str]:
        evidence, found = self.evidence, self.evidence.fit
        yield (
            f"The trajectory's stamps are {abs(self.offset_s):.3f} ± {found.std(OFFSET):.3f} s"
            f" {'ahead of' if self.offset_s > 0 else 'behind'} the log's."
        )
        if evidence.carrier.arms is None:
            yield f"Tag {evidence.carrier.name} is at {evidence.arm(0)} on the robot."
        if not evidence.has_yaw:
            yield "The trajectory has no yaw, so the robot is taken to face the way that it drives."


def _of_stretch(stretch: Stretch) -> str:
    cause = "The trajectory jumps." if stretch.at_a_jump else "A part of the drive does not fit."
    return (
        f"{cause} From {stretch.from_s:.1f} to {stretch.until_s:.1f} s it is"
        f" {stretch.distance_m:.2f} m off the rest, and is left out. If that is the true part, add"
        f" --between {stretch.from_s:.1f} {stretch.until_s:.1f}"
    )
