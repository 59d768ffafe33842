"""Ties a survey to a robot's trajectory, which gives it the frame and the robot's positions.

A fit without the trajectory tells which tag is the robot's, and roughly how the sketch lies in the
map. With that tag held on the trajectory, the next fit is good enough for its poses to be aligned.
That gives the offset in time and the lever arms, with which the survey's own fit holds the tag.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.align.carriers import Carrier, Match
from jlas_ros.core.align.method import align, likeliest_robot
from jlas_ros.core.align.poses import PoseLog
from jlas_ros.core.align.result import Alignment
from jlas_ros.core.align.trajectory import Drive, Path
from jlas_ros.core.arrays import Complexes, Mask
from jlas_ros.core.model.unknowns import RANGE_SCALE
from jlas_ros.core.results import Fix
from jlas_ros.core.site import Site
from jlas_ros.core.survey.distances import Distances
from jlas_ros.core.survey.fitting import solve
from jlas_ros.core.survey.pins import fitted_onto
from jlas_ros.core.survey.problem import SetUp, linked_points
from jlas_ros.errors import JlasError

_POSE_M2 = 0.1**2 * np.eye(3)  # of a blink's position in a survey's fit
_ROUGH_M, _PATH_M = 0.2, 0.03  # of a tag on the trajectory: before the alignment, and after it
_MOST_ROUNDS, _LAID_M = 3, 0.3  # of laying the sketch onto the fit, until it moves less than that
_MEASURED_SCALE = 0.05  # of two-way ranges, which a trajectory tells from the site's
_LEVEL_M, _LEVEL_DEG = 0.1, 1.0


@dataclass(frozen=True)
class Tied:
    set_up: SetUp  # with the sketch in the map, and the robot's blinks held on its trajectory
    alignment: Alignment

    def notes(self) -> Iterator[str]:
        yield from self.alignment.of_the_drive()
        z, tilt_deg = self.alignment.xyz[2], math.degrees(math.hypot(*self.alignment.rpy[:2]))
        if abs(z) > _LEVEL_M or tilt_deg > _LEVEL_DEG:
            yield (
                f"Heights stay as sketched, though in the map their zero is at {z:.2f} m and tilted"
                f" by {tilt_deg:.1f}°. If that matters, jlas align gives the rest."
            )


@dataclass(frozen=True)
class _Hold:
    """Where a carrier's tags were, by its trajectory."""

    path: Path
    carrier: Carrier
    offset_s: float
    arms: Complexes
    std_m: float

    def applied(self, set_up: SetUp, trusted: Mask) -> SetUp:
        """With their blinks among the (N,) `trusted` rows held at that x and y."""
        rows, prior, path = set_up.problem.rows, set_up.problem.prior, self.path
        times_s = rows.times_s + self.offset_s
        usable = rows.tags & trusted & path.covers(times_s) & path.is_smooth(times_s)
        boxes, variances_m2 = rows.boxes.copy(), rows.variances_m2.copy()
        for tag, arm in zip(self.carrier.tags, self.arms, strict=True):
            blinks = usable & (rows.senders == set_up.heard.tags.index(tag))
            at = path.at(times_s[blinks]) + arm * path.headings(times_s[blinks])
            boxes[blinks, :, :2] = np.column_stack([at.real, at.imag])[:, None]
            variances_m2[blinks] += self.std_m**2
        rows = replace(rows, boxes=boxes, variances_m2=variances_m2)
        prior = prior.freeing(RANGE_SCALE, _MEASURED_SCALE * set_up.geometry.ranging)
        return replace(set_up, problem=replace(set_up.problem, rows=rows, prior=prior))


def tied_to(
    drive: Drive,
    sketch: Site,
    set_up_for: Callable[[Site], SetUp],
    distances: Distances,
    show: Callable[[float], object],
) -> Tied:
    """A JlasError says why the drive does not serve."""
    free = set_up_for(sketch)
    poses = PoseLog()
    if free.problem.rows.tags.any():
        poses = _poses(
            solve(free.problem, distances, lambda done: show(done / (1 + _MOST_ROUNDS)))[0], free
        )
    robot = likeliest_robot(poses, sketch, drive)
    try:
        return _tied(drive, robot, free, set_up_for, distances, show)
    except JlasError:
        align(poses, sketch, drive)  # no trajectory has bent these, so they tell the cause best
        raise


def _tied(
    drive: Drive,
    robot: Match,
    free: SetUp,
    set_up_for: Callable[[Site], SetUp],
    distances: Distances,
    show: Callable[[float], object],
) -> Tied:
    sketch, likeness = free.geometry.site, robot.likeness
    turn = (likeness.factor / abs(likeness.factor)).conjugate()
    placed = _moved(sketch, turn, likeness.in_map - turn * likeness.in_site, drive)

    path, carrier = Path(drive.trajectory), robot.carrier
    arms = (np.zeros((1, 3)) if carrier.arms is None else carrier.arms) @ np.array([1, 1j, 0])
    hold = _Hold(path, carrier, drive.offset_s + likeness.offset_s, arms, _ROUGH_M)
    span_s = robot.seed.times_s[0], robot.seed.times_s[-1]
    sketched = free.geometry.points[:, :2]
    for done in range(1, _MOST_ROUNDS + 1):
        # Rough poses may have laid the sketch askew, and as a prior it then holds the fit back.
        moved = set_up_for(placed)
        rough = hold.applied(moved, _within(moved, *span_s))
        fit = solve(rough.problem, distances, lambda _: None)[0]
        onto = fitted_onto(sketched, fit.points[:, :2], linked_points(fit))
        placed = _moved(sketch, *onto, drive)
        show((1 + done) / (1 + _MOST_ROUNDS))
        if np.abs(placed.anchor_positions - moved.geometry.site.anchor_positions).max() < _LAID_M:
            break

    alignment = align(_poses(_let_go(fit, moved), moved), moved.geometry.site, drive)
    evidence, moved = alignment.evidence, set_up_for(placed)
    # Between two jumps, the trajectory is right or wrong as a whole.
    pieces, kept = (
        path.pieces(each.times_s + alignment.offset_s)
        for each in (moved.problem.rows, evidence.fit.poses)
    )
    trusted = _within(moved, *drive.span_s) & np.isin(pieces, kept)
    if stray := evidence.stray:
        trusted &= ~_within(moved, stray.from_s, stray.until_s)
    hold = _Hold(path, evidence.carrier, alignment.offset_s, evidence.fit.placement.arms, _PATH_M)
    return Tied(hold.applied(moved, trusted), alignment)


def _within(set_up: SetUp, from_s: float, until_s: float) -> Mask:
    times_s = set_up.problem.rows.times_s
    return (from_s <= times_s) & (times_s <= until_s)


def _poses(fit: Fit, set_up: SetUp) -> PoseLog:
    log, rows = PoseLog(), np.flatnonzero(fit.spare_inliers > 0)
    log.add(
        Fix(fit.rows.times_s[n], set_up.heard.tags[fit.rows.senders[n]], 0, at, _POSE_M2, 0, ())
        for n, at in zip(rows.tolist(), fit.positions[rows], strict=True)
    )
    return log


def _moved(sketch: Site, turn: complex, shift: complex, drive: Drive) -> Site:
    def moved(position: Sequence[float]) -> tuple[float, float, float]:
        at = complex(*position[:2]) * turn + shift
        return at.real, at.imag, position[2]

    return replace(
        sketch,
        anchors={name: moved(each) for name, each in sketch.anchors.items()},
        references={name: moved(each) for name, each in sketch.references.items()},
        frame_id=drive.frame_id,
    )


def _let_go(fit: Fit, free: SetUp) -> Fit:
    """With each blink located by its links alone, among the anchors that were found."""
    rows, prior = free.problem.rows, fit.problem.prior
    held = replace(free.problem, prior=prior.holding(prior.free), noise_m=fit.problem.noise_m)
    start = Fit.begun(held, fit.values)
    for tag in np.unique(fit.rows.senders[fit.rows.tags]):
        ours, theirs = (each.tags & (each.senders == tag) for each in (rows, fit.rows))
        nearest = (
            fit.rows.times_s[theirs].searchsorted(rows.times_s[ours]).clip(0, theirs.sum() - 1)
        )
        start.states[ours, :3] = fit.positions[theirs][nearest]
    return start.aligned().annealed(2 * _ROUGH_M, steps=6).settled()
