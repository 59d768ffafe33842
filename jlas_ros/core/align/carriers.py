"""Which of the log's bodies and tags is the robot that drove the trajectory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jlas_ros.core.align.poses import PoseLog, Poses
from jlas_ros.core.align.search import FEWEST_POSES, Likeness, search_near
from jlas_ros.core.align.stretches import seeds
from jlas_ros.core.align.trajectory import Path
from jlas_ros.core.arrays import Floats
from jlas_ros.core.site import Site
from jlas_ros.core.wording import listed
from jlas_ros.errors import JlasError

_RIVAL_RATIO = 2.0  # of the best misfit, within which another carrier fits as well
_SAME_PLACE_M = 1.0  # within which two carriers tell the same story


@dataclass(frozen=True)
class Carrier:
    """A body, or a tag that is on none."""

    name: str
    tags: tuple[str, ...]
    arms: Floats | None  # (T, 3) m: the tags' positions on a body
    poses: Poses

    def __str__(self) -> str:
        return f"{'tag' if self.arms is None else 'body'} {self.name}"


def carriers_in(log: PoseLog, site: Site, name: str, span_s: tuple[float, float]) -> list[Carrier]:
    """Those with poses in that time; or only the named one, which may be one tag of a body."""
    tags_of: dict[str, list[str]] = {}
    for tag in log.tags:
        owner = site.carriers.get(tag, tag)
        if name in ("", tag, owner):
            tags_of.setdefault(owner, []).append(tag)
    if not tags_of and log.tags:
        raise JlasError(f"the log has no pose of {name}, only of {listed('tag', log.tags)}")
    carriers = []
    for owner, tags in tags_of.items():
        is_body = tags[0] in site.carriers
        arms = np.array([site.bodies[owner].tags[tag] for tag in tags], float) if is_body else None
        carriers.append(Carrier(owner, tuple(tags), arms, log.poses(tags, *span_s)))
    if not (carriers := [each for each in carriers if len(each.poses) >= FEWEST_POSES]):
        if log.tags and np.isfinite(span_s).any():
            raise JlasError("--between: has next to no poses; give times on the log's time line")
        raise JlasError("the log gives almost no poses; run `jlas replay` on it to see why")
    return carriers


@dataclass(frozen=True)
class Match:
    carrier: Carrier
    seed: Poses  # those of its poses that the likeness stands on
    likeness: Likeness


def match(carrier: Carrier, path: Path) -> Match | None:
    """From the first seed that is congruent, or else the best. None if they share too few times."""
    tried = []
    for seed in seeds(carrier.poses, path):
        if likeness := search_near(seed, path):
            tried.append(Match(carrier, seed, likeness))
            if likeness.is_congruent:
                return tried[-1]
    return min(tried, key=lambda each: each.likeness.misfit, default=None)


def the_robot(matches: Sequence[Match]) -> Match:
    """Of those that follow the path. A body goes before a tag, since its lever arms are known."""
    limit = _RIVAL_RATIO * min(each.likeness.misfit for each in matches)
    matches = [each for each in matches if each.likeness.misfit <= limit]
    robot = min(matches, key=lambda each: (each.carrier.arms is None, each.likeness.misfit))
    for alternative in matches:
        ours, other = robot.likeness, alternative.likeness
        shift = other.in_site + other.factor * (ours.in_map - other.in_map) - ours.in_site
        if abs(shift) + abs(other.factor / ours.factor - 1) * ours.reach_m > _SAME_PLACE_M:
            raise JlasError(
                f"{robot.carrier} and {alternative.carrier} both move as the trajectory does, in"
                " different places; name the robot's with --body"
            )
    return robot
