"""A whole survey, from what was heard and measured to the places and the messages."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.calibration.findings import wrong_heights
from jlas_ros.core.calibration.saved import SavedCalibration
from jlas_ros.core.integrity.fit_checks import is_explained
from jlas_ros.core.site import Site
from jlas_ros.core.survey import advice, doubt, pins
from jlas_ros.core.survey.distances import Distances, Measurement
from jlas_ros.core.survey.fitting import solve
from jlas_ros.core.survey.glimpses import Glimpse
from jlas_ros.core.survey.heights import with_true_heights
from jlas_ros.core.survey.levelling import Heard, level
from jlas_ros.core.survey.model import SurveyFit, SurveyProblem, SurveyUnknowns
from jlas_ros.core.survey.slips import Checked, check_distances

_LEAST_CLEAR_SHARE = 0.3  # of a point's links; fewer can fit a wrong place by chance
_EXPLAINED_SHARE = 0.6  # the median point's, as acquisition asks of its blinks
_PIN_WEIGHT = 1e6  # so one pin gives the shift, and leaves the turn to the sketch
_SKETCH_SIGMAS = 4.0
_SAVED_CAUTION = 2.0  # a saved curve was learned at other places of the anchors


@dataclass(frozen=True)
class Survey:
    """The arrays have a row for each of K points: the anchors, and then the references."""

    sketch: Site
    ids: list[str]
    sketched: Floats  # (K, 3) m
    places: Floats  # (K, 3) m
    covariances_m2: Floats  # (K, 2, 2)
    states: list[str]  # "placed", "pinned" or "unplaced"
    walks: Floats  # (N, 2) m, where tags were
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()

    @property
    def site(self) -> Site:
        sketch, count = self.sketch, len(self.sketch.anchors)
        places = list(zip(self.ids, map(tuple, self.places.tolist()), strict=True))
        std_m = round(math.sqrt(np.mean(self.stds_m[:count] ** 2)), 3)
        anchors, references = dict(places[:count]), dict(places[count:])
        return replace(sketch, anchors=anchors, references=references, anchor_std_m=std_m)

    @property
    def moves_m(self) -> Floats:
        """(K,) from the sketch."""
        return np.linalg.norm(self.places - self.sketched, axis=1)

    @property
    def stds_m(self) -> Floats:
        """(K,) the horizontal RMS error to expect."""
        return np.sqrt(np.maximum(self.covariances_m2.trace(axis1=1, axis2=2), 0.0))


class _Fitted(NamedTuple):
    fit: SurveyFit
    doubt_m2: Floats  # (2K, 2K)
    misfits: Mask  # (K,) the points of whose links few fit
    explained: bool
    tag_lifts_m: dict[int, float]
    lifts_m: Floats  # (K,)
    checked: Checked


def survey(
    sketch: Site,
    glimpses: Sequence[Glimpse] = (),
    measurements: Sequence[Measurement] = (),
    pinned: Collection[str] = (),
    sketch_m: float = 1.0,
    calibration: SavedCalibration | None = None,
    show: Callable[[float], object] = lambda share: None,
) -> Survey:
    """`sketch_m` is the standard deviation of a sketched x or y. `show` gets the share done."""
    ids, heard = [*sketch.anchors, *sketch.references], level(glimpses, sketch)
    sketched = np.array([*sketch.anchors.values(), *sketch.references.values()], float)
    given, distances = np.isin(ids, list(pinned)), Distances.of(measurements, ids)
    problem = _problem(sketch, ids, sketched, heard, distances)
    states = np.where(given, "pinned", "unplaced").tolist()
    covariances_m2 = (~given * sketch_m**2)[:, None, None] * np.eye(2)
    result = Survey(sketch, ids, sketched, sketched, covariances_m2, states, sketched[:0, :2])
    if not problem.blinks.heard.any():
        return replace(result, warnings=[advice.none_placed(problem, bool(heard.tags), True)])

    unknowns = SurveyUnknowns(
        len(ids),
        by_range=True,
        movable=tuple(range(len(ids))),
        by_ranging=bool(measurements),
        sketch_m=np.full(len(ids), sketch_m),
        ranging_sizes=distances.sizes,
        range_curve_m=_range_curve_m(calibration),
    )
    # Two pins or more hold the frame, unless a fit without them contradicts them.
    passes = 1 + int(given.sum() >= 2)
    fitted = _fitted(problem, unknowns, lambda share: show(share / passes))
    misses_m = pins.disagreement_m(fitted.fit, fitted.doubt_m2, given & ~fitted.misfits)
    if held := passes == 2 and not misses_m.any():
        unknowns = replace(unknowns, sketch_m=unknowns.sketch_m * ~given)
        fitted = _fitted(problem, unknowns, lambda share: show((1 + share) / 2))
    fit, doubt_m2, misfits, explained, tag_lifts_m, lifts_m, checked = fitted
    places, walks = fit.places[0], fit.states[0, ~fit.problem.fixed & fit.checked(), :2]
    if held:
        placed = doubt.placed_by_pins(doubt_m2, sketch_m) & ~misfits & explained
    else:
        placed = doubt.placed_points(doubt_m2, places, ~misfits & explained, sketch_m)
    wrong = list(advice.wrong_distances(ids, checked.wrong, fit.problem.measured_m))
    if not placed.any():
        cause = advice.none_placed(problem, bool(heard.tags), explained)
        return replace(result, warnings=[*wrong, cause])
    # The search keeps near the sketch. Far from it, only a fit with no other flaw is believed.
    moves_m = np.linalg.norm(places - sketched[:, :2], axis=1)
    far = moves_m > _SKETCH_SIGMAS * sketch_m
    if far.any() and (tag_lifts_m or lifts_m.any() or (fit.has_links() & ~placed).any()):
        return replace(result, warnings=[*wrong, advice.not_this_sketch(ids, far, moves_m)])
    if not held:
        weights = placed * np.where(given, _PIN_WEIGHT, 1.0)
        motion = pins.fitted_onto(places, sketched[:, :2], weights)
        places, walks = pins.moved(places, *motion), pins.moved(walks, *motion)
        doubt_m2 = doubt.of_shape(doubt_m2, places, weights)
    found_m2 = doubt.blocks(doubt_m2) + misses_m.max() ** 2 / 2 * np.eye(2)
    result = _with_places(result, placed & ~given, places, found_m2)

    names = [f"{'Anchor' if name in sketch.anchors else 'Reference'} {name}" for name in ids]
    by_name = {heard.tags[tag]: lift_m for tag, lift_m in tag_lifts_m.items()}
    warnings = [
        *(notice.text for notice in wrong_heights(sketch, by_name)),
        *advice.wrong_heights(names, sketched[:, 2], lifts_m),
        *advice.pins_disagree(ids, misses_m),
        *advice.loose_pins(ids, given, placed & fit.has_links(), misfits),
        *advice.unplaced(names, fit, placed, ~given, misfits),
        *advice.far_from_the_sketch(ids, far, moves_m),
        *wrong,
        *advice.unchecked_distances(ids, checked.unchecked, placed & ~given, placed),
    ]
    among_m2 = doubt_m2[np.ix_(placed.repeat(2), placed.repeat(2))]
    notes = advice.best_distance(np.array(ids)[placed].tolist(), places[placed], among_m2)
    return replace(result, walks=walks, warnings=warnings, notes=list(notes))


def _problem(
    sketch: Site, ids: list[str], places: Floats, heard: Heard, distances: Distances
) -> SurveyProblem:
    """With a column for each reference, in which nothing is heard."""
    more, sightings = ((0, 0), (0, len(sketch.references))), heard.sightings
    names = "ranges_m", "heard", "clocks_m2", "repeats", "islands"
    sightings = replace(sightings, **{n: np.pad(getattr(sightings, n), more) for n in names})
    senders = np.array([ids.index(name) for name in heard.senders], np.int64)
    lengths_m = np.pad(heard.lengths_m, more, constant_values=np.nan)
    own = (senders[:, None] == np.arange(len(ids))) & (senders < len(sketch.anchors))[:, None]
    return SurveyProblem.of_all(places.T.copy(), sightings, senders, lengths_m, own, distances)


def _range_curve_m(calibration: SavedCalibration | None) -> tuple[Floats, Floats] | None:
    if calibration is None:
        return None
    stds_m = np.sqrt(np.maximum(calibration.range_covariance_m2.diagonal(), 1e-6))
    return calibration.range_bias_m, _SAVED_CAUTION * stds_m


def _fitted(
    problem: SurveyProblem, unknowns: SurveyUnknowns, show: Callable[[float], object]
) -> _Fitted:
    fit, rivals = solve(problem, unknowns, show)
    fit, tag_lifts_m, lifts_m = with_true_heights(fit)
    shares = fit.clear_shares()
    explained = is_explained(fit) and bool(np.median(shares) > _EXPLAINED_SHARE)
    checked = check_distances(fit)
    doubt_m2 = doubt.covariance_m2(fit, [*rivals, *checked.rivals])
    return _Fitted(
        fit, doubt_m2, shares < _LEAST_CLEAR_SHARE, explained, tag_lifts_m, lifts_m, checked
    )


def _with_places(before: Survey, found: Mask, places: Floats, covariances_m2: Floats) -> Survey:
    """With these (K, 2) places and their covariances, for the points that were `found`."""
    all_places = before.places.copy()
    all_places[found, :2] = places[found]
    return replace(
        before,
        places=all_places,
        covariances_m2=np.where(found[:, None, None], covariances_m2, before.covariances_m2),
        states=np.where(found, "placed", before.states).tolist(),
    )
