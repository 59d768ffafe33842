"""A whole survey, from what was heard and measured to the positions and the messages."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jlas_ros._kernel.adjust import DISTANCE_ROW
from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.adjust.problem import Problem
from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.calibration.findings import wrong_heights
from jlas_ros.core.calibration.saved import SavedCalibration
from jlas_ros.core.instant import Round
from jlas_ros.core.integrity.fit_checks import is_explained
from jlas_ros.core.model.geometry import Geometry
from jlas_ros.core.site import Site
from jlas_ros.core.survey import advice, covariance, pins
from jlas_ros.core.survey.distances import Distances, Measurement
from jlas_ros.core.survey.fitting import solve
from jlas_ros.core.survey.heights import with_true_heights
from jlas_ros.core.survey.problem import SetUp, linked_points, pinning, set_up, shares_by_point
from jlas_ros.core.survey.sizes import ranging_noise_m
from jlas_ros.core.survey.slips import Checked, check_distances
from jlas_ros.core.survey.windows import Window

if TYPE_CHECKING:
    from jlas_ros.core.align.result import Alignment
    from jlas_ros.core.align.trajectory import Drive

_LEAST_LOS_SHARE = 0.3  # of a point's links; fewer can fit a wrong position by chance
_MOST_EARLY_SHARE = 0.1  # of them; no blockage makes a link early
_EARLY_M = 0.7  # no radio's bias makes a link so early
_EXPLAINED_SHARE = 0.6  # the median point's, as acquisition asks of its blinks
_PIN_WEIGHT = 1e6  # so one pin gives the shift, and leaves the turn to the sketch
_SKETCH_SIGMAS = 4.0


@dataclass(frozen=True)
class Survey:
    """The arrays have a row for each of K points: the anchors, and then the references."""

    sketch: Site
    ids: list[str]
    sketched: Floats  # (K, 3) m
    positions: Floats  # (K, 3) m
    covariances_m2: Floats  # (K, 2, 2)
    states: list[str]  # "placed", "pinned" or "unplaced"
    walks: Floats  # (N, 2) m, where tags were
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    alignment: Alignment | None = None  # of the drive, if there was one

    @property
    def site(self) -> Site:
        sketch, count = self.sketch, len(self.sketch.anchors)
        positions = list(zip(self.ids, map(tuple, self.positions.tolist()), strict=True))
        std_m = math.sqrt(np.mean(self.stds_m[:count] ** 2))
        if self.alignment and len(self.walks):
            anchors_m = self.positions[:count, :2], self.covariances_m2[:count]
            std_m = covariance.effective_error_m(*anchors_m, self.walks)
        anchors, references = dict(positions[:count]), dict(positions[count:])
        return replace(sketch, anchors=anchors, references=references, anchor_std_m=round(std_m, 3))

    @property
    def moves_m(self) -> Floats:
        """(K,) from the sketch."""
        return np.linalg.norm(self.positions - self.sketched, axis=1)

    @property
    def stds_m(self) -> Floats:
        """(K,) the horizontal RMS error to expect."""
        return np.sqrt(np.maximum(self.covariances_m2.trace(axis1=1, axis2=2), 0.0))


class _Fitted(NamedTuple):
    fit: Fit
    covariance_m2: Floats  # (2K, 2K)
    misfits: Mask  # (K,) the points of whose links few fit
    explained: bool
    tag_lifts_m: dict[int, float]
    lifts_m: Floats  # (K,)
    checked: Checked


def survey(
    sketch: Site,
    windows: Sequence[Window | Round] = (),
    measurements: Sequence[Measurement] = (),
    pinned: Collection[str] = (),
    sketch_m: float = 1.0,
    calibration: SavedCalibration | None = None,
    show: Callable[[float], object] = lambda share: None,
    drive: Drive | None = None,
) -> Survey:
    """`sketch_m` is the standard deviation of a sketched x or y. `show` gets the share done.

    With a `drive`, the result is in its map, and nothing may be `pinned`.
    """
    distances = Distances.of(measurements, Geometry(sketch).point_ids)
    set_up_for = partial(set_up, windows, distances, sketch_m, calibration)
    if drive is None:
        return _surveyed(set_up_for(sketch), distances, sketch_m, show, pinned)
    from jlas_ros.core.survey.in_map import tied_to  # it brings in scipy, which is slow to import

    tied = tied_to(drive, sketch, set_up_for, distances, lambda done: show(2 * done / 3))
    found = _surveyed(
        tied.set_up, distances, sketch_m, lambda done: show((2 + done) / 3), on_a_trajectory=True
    )
    warnings = [*tied.alignment.evidence.warnings(), *found.warnings]
    notes = [*found.notes, *tied.notes()]
    return replace(found, warnings=warnings, notes=notes, alignment=tied.alignment)


def _surveyed(
    start: SetUp,
    distances: Distances,
    sketch_m: float,
    show: Callable[[float], object],
    pinned: Collection[str] = (),
    on_a_trajectory: bool = False,
) -> Survey:
    geometry, heard, problem = start.geometry, start.heard, start.problem
    sketch, ids, sketched = geometry.site, geometry.point_ids, geometry.points
    given, has_blinks = np.isin(ids, list(pinned)), bool(heard.tags) and not geometry.ranging
    states = np.where(given, "pinned", "unplaced").tolist()
    covariances_m2 = (~given * sketch_m**2)[:, None, None] * np.eye(2)
    result = Survey(sketch, ids, sketched, sketched, covariances_m2, states, sketched[:0, :2])
    if not problem.rows.heard.any():
        return replace(result, warnings=[advice.none_placed(problem.rows, has_blinks, True)])

    # Two pins or more hold the frame, unless a fit without them contradicts them.
    passes = 1 + int(given.sum() >= 2)
    fitted = _fitted(problem, distances, lambda share: show(share / passes))
    misses_m = pins.disagreement_m(fitted.fit, fitted.covariance_m2, given & ~fitted.misfits)
    if held := passes == 2 and not misses_m.any():
        fitted = _fitted(pinning(problem, given), distances, lambda share: show((1 + share) / 2))
    held |= on_a_trajectory
    fit, covariance_m2, misfits, explained, tag_lifts_m, lifts_m, checked = fitted
    positions, walks = fit.points[:, :2], fit.positions[fit.spare_inliers > 0, :2]
    if held:
        judge = covariance.placed_on_a_trajectory if on_a_trajectory else covariance.placed_by_pins
        placed = judge(covariance_m2, sketch_m) & ~misfits & explained
    else:
        placed = covariance.placed_points(covariance_m2, positions, ~misfits & explained, sketch_m)
    wrong = list(advice.wrong_distances(ids, checked.wrong, ranging_noise_m(fit, distances)))
    if not placed.any():
        cause = advice.none_placed(problem.rows, has_blinks, explained)
        return replace(result, warnings=[*wrong, cause])
    # The search keeps near the sketch. Far from it, only a fit with no other flaw is believed.
    moves_m = np.linalg.norm(positions - sketched[:, :2], axis=1)
    far = moves_m > _SKETCH_SIGMAS * sketch_m
    if far.any() and (tag_lifts_m or lifts_m.any() or (linked_points(fit) & ~placed).any()):
        return replace(result, warnings=[*wrong, advice.not_this_sketch(ids, far, moves_m)])
    if not held:
        weights = placed * np.where(given, _PIN_WEIGHT, 1.0)
        motion = pins.fitted_onto(positions, sketched[:, :2], weights)
        positions, walks = pins.moved(positions, *motion), pins.moved(walks, *motion)
        covariance_m2 = covariance.of_shape(covariance_m2, positions, weights)
    found_m2 = covariance.blocks(covariance_m2) + misses_m.max() ** 2 / 2 * np.eye(2)
    result = _with_positions(result, placed & ~given, positions, found_m2)

    names = [f"{'Anchor' if name in sketch.anchors else 'Reference'} {name}" for name in ids]
    by_name = {heard.tags[tag]: lift_m for tag, lift_m in tag_lifts_m.items()}
    warnings = [
        *(notice.text for notice in wrong_heights(geometry, by_name)),
        *advice.wrong_heights(names, sketched[:, 2], lifts_m),
        *advice.pins_disagree(ids, misses_m),
        *advice.loose_pins(ids, given, placed & linked_points(fit), misfits),
        *advice.unplaced(names, fit, placed, ~given, misfits),
        *advice.far_from_the_sketch(ids, far, moves_m),
        *wrong,
        *advice.unchecked_distances(ids, checked.unchecked, placed & ~given, placed),
    ]
    among_m2 = covariance_m2[np.ix_(placed.repeat(2), placed.repeat(2))]
    notes = advice.best_distance(np.array(ids)[placed].tolist(), positions[placed], among_m2)
    return replace(result, walks=walks, warnings=warnings, notes=list(notes))


def _fitted(problem: Problem, distances: Distances, show: Callable[[float], object]) -> _Fitted:
    fit, alternatives = solve(problem, distances, show)
    fit, tag_lifts_m, lifts_m = with_true_heights(fit, distances)
    shares, checked = 1 - shares_by_point(fit, 1 - fit.los), check_distances(fit)
    explained = is_explained(fit) and bool(np.median(shares) > _EXPLAINED_SHARE)
    covariance_m2 = covariance.of_points(fit, [*alternatives, *checked.alternatives])
    early = (fit.residuals_m < -_EARLY_M) & ~fit.inliers & (fit.rows.kinds != DISTANCE_ROW)[:, None]
    misfits = (shares < _LEAST_LOS_SHARE) | (shares_by_point(fit, early) > _MOST_EARLY_SHARE)
    return _Fitted(fit, covariance_m2, misfits, explained, tag_lifts_m, lifts_m, checked)


def _with_positions(
    before: Survey, found: Mask, positions: Floats, covariances_m2: Floats
) -> Survey:
    """With these (K, 2) positions and their covariances, for the points that were `found`."""
    all_positions = before.positions.copy()
    all_positions[found, :2] = positions[found]
    return replace(
        before,
        positions=all_positions,
        covariances_m2=np.where(found[:, None, None], covariances_m2, before.covariances_m2),
        states=np.where(found, "placed", before.states).tolist(),
    )
