"""Gathers keyframes, runs the batch fit in slices, and turns its outcome into corrections."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from jlas_ros.core.adjust import costs
from jlas_ros.core.adjust.adjustment import Adjustment
from jlas_ros.core.adjust.keyframes import SPAN_S, Keyframes, Sightings
from jlas_ros.core.adjust.problem import Problem
from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.calibration.batch_fit import batch_fit, better_levels
from jlas_ros.core.calibration.calibration import Calibration
from jlas_ros.core.calibration.memory import Memory
from jlas_ros.core.calibration.recall import Start
from jlas_ros.core.calibration.saved import NO_GROUP
from jlas_ros.core.calibration.saved_doubt import recalled_calibration
from jlas_ros.core.calibration.saved_prior import Recalled
from jlas_ros.core.calibration.schedule import Schedule
from jlas_ros.core.clocks.ensemble import Arrivals, Ensemble
from jlas_ros.core.clocks.fixed_paths import FixedPaths
from jlas_ros.core.clocks.offsets import Offsets
from jlas_ros.core.clocks.stamps import Stamps
from jlas_ros.core.integrity.fit_checks import is_explained, is_frail, stepped_anchors
from jlas_ros.core.integrity.heights import find_heights
from jlas_ros.core.integrity.misplacement import REACH_M
from jlas_ros.core.locate.transmitters import Transmitters
from jlas_ros.core.model.geometry import Geometry
from jlas_ros.core.model.link_model import LinkModel
from jlas_ros.core.slices import Sliced, Worker

_LINKS_PER_S, _MOST_AT_ONCE = 6e5, 6e4  # about a sixth of a core
_RECENT_S = 2.5
_MANY_BLINKS = 60


@dataclass
class Correction:
    levels_m: Floats  # (M,) to be added to the clocks' offsets
    levelled: Mask  # (M,) the anchors whose level was in the fit
    explained: bool  # the fit explains the keyframes
    noise_m: float
    lifts_m: dict[int, float]  # by tag: to be added to its height


class Calibrator:
    def __init__(
        self, geometry: Geometry, paths: FixedPaths, transmitters: Transmitters, memory: Memory
    ) -> None:
        count = geometry.anchors.shape[1]
        self.calibration = Calibration.none(geometry.anchors)
        self.corrected_m = np.zeros(count)  # the sum of all corrections of the levels
        self.schedule = Schedule()
        self.worker = Worker(_LINKS_PER_S, _MOST_AT_ONCE)
        self._keyframes = Keyframes(count)
        self._paths = paths
        self._memory = memory
        self._transmitters = transmitters
        self._free_running = geometry.site.clock.free_running
        self._moved_m = np.zeros(count)
        self._rng = np.random.default_rng(0)
        self._ensemble: Ensemble | None = None  # the largest cluster's

    @property
    def held(self) -> Mask:
        """(M,) a shared oscillator holds all clocks together, as fixed paths hold some."""
        return self._paths.held | (not self._free_running)

    def step(
        self,
        now_s: float,
        ensemble: Ensemble,
        model: LinkModel,
        lasting_share: float,
        apply: Callable[[Correction], None],
    ) -> None:
        """Give the `worker` another fit if one is due. Its outcome goes to `apply`."""
        self.schedule.advance(now_s)
        self._ensemble = ensemble
        if self.worker.job is None and self.schedule.begins(self._keyframes.places):
            self.worker.job = _applied(self._fit(replace(model), lasting_share), apply)

    def offer(
        self,
        stamps: Stamps,
        arrivals: Arrivals,
        positions: Floats,
        ensemble: Ensemble,
        levelled: bool = True,
    ) -> None:
        """Keep those of these tags' blinks that the open keyframe has room for."""
        number, rows = self._keyframes.wanted(stamps.tags, float(stamps.host_s[-1]))
        if not len(rows):
            return
        shape, columns = (len(rows), len(self._moved_m)), ensemble.columns
        (ranges_m, clocks_m2, repeats), heard = np.zeros((3, *shape)), np.zeros(shape, bool)
        ranges_m[:, columns], heard[:, columns] = arrivals.ranges_m[rows], arrivals.usable[rows]
        if self._free_running:
            held = self._paths.held[columns]
            held_m2 = (
                ensemble.filter.against_m2(held * 1.0) + self._paths.doubts_m2[columns] * levelled
            )
            strayed_m2 = ensemble.filter.straying_m2(np.array([SPAN_S / 2]))
            clocks_m2[:, columns] = np.where(held, held_m2, strayed_m2)
            repeats[:, columns] = held * ensemble.filter.memories_s() / SPAN_S
        sightings = Sightings(
            keyframes=np.full(len(rows), number),
            tags=stamps.tags[rows],
            times_s=stamps.host_s[rows],
            positions=positions[rows],
            boxes=stamps.boxes[rows],
            ranges_m=ranges_m + self._datum_m(),
            heard=heard,
            clocks_m2=clocks_m2,
            repeats=repeats,
            islands=np.tile(self._islands(), (len(rows), 1)),
        )
        self._keyframes.add(sightings)

    def follow(self, columns: Ints | slice, change_m: Floats) -> None:
        """The filter has changed these offsets."""
        if not self._free_running:
            self._moved_m[columns] += change_m

    def forget(self, anchors: Ints) -> None:
        """These clocks were learned afresh, so nothing ties their level to what it was."""
        self._keyframes.forget(anchors)
        self._paths.forget(anchors)
        self.restart()

    def restart(self) -> None:
        self.worker.job = None
        self.schedule.disturb()

    def _islands(self) -> Ints:
        return self._paths.islands * self._free_running

    def _datum_m(self) -> Floats:
        """(M,) the filter's offsets against what holds them. Keyframes count from the latter."""
        return self._moved_m - self._paths.pull_m * self._free_running

    def _fit(self, model: LinkModel, lasting_share: float) -> Sliced[Correction | None]:
        before, datum_m, islands = self.calibration, self._datum_m(), self._islands()
        sightings = self._keyframes.all()
        sightings.ranges_m -= datum_m
        problem, held = self._problem(sightings, model, lasting_share), self.held
        if not problem.blinks.heard.any():
            return None
        jitter_m, start = self._paths.noise_m(), self._start(held)
        recall = self._memory.recall(problem, start, before.sizes)
        yield costs.of_a_pass(2, problem) + costs.of_crowding(problem)
        fit, own_m2, rivals = yield from batch_fit(
            problem, before, bool(held.any()), jitter_m, self._rng, recall
        )
        shadowed = problem.blinks.heard & ~fit.problem.blinks.heard
        self._keyframes.forget_links(problem.keyframes, problem.tags, shadowed)
        fit, lifts_m = yield from find_heights(fit, own_m2, self._transmitters.lifted())
        own_m2[fit.unknowns.levels, fit.unknowns.levels] += rivals.found_m2
        offsets_m = None
        if not held.any() and is_frail(fit):
            offsets_m = yield from self._better_offsets(sightings, model, lasting_share)

        same = islands == islands[:, None]
        centring = np.eye(len(islands)) - same / same.sum(axis=1)
        if isinstance(fit, Recalled):
            lasting_m = self._memory.doubt_m
            calibration = recalled_calibration(fit, own_m2, rivals, centring, lasting_m)
        else:
            calibration = Calibration.of(fit, own_m2, rivals, centring)
        yield 2 * fit.pass_cost + 3 * costs.of_inverting(fit.unknowns)

        # From here on nothing may come between, or poses would mix two calibrations.
        self.calibration = calibration
        levels_m = centring @ fit.values[0, fit.unknowns.levels] + datum_m - self._datum_m()
        if self._memory.review(fit, start, own_m2, calibration):
            self.schedule.hurry()
        if not problem.fixed.any() and self._is_no_news(levels_m, fit):
            held = np.zeros_like(held)
        if offsets_m is None:
            offsets_m = -self._absorbed_m(before)
        return self._apply(fit, np.where(held, levels_m, offsets_m), centring, lifts_m)

    def _start(self, held: Mask) -> Start:
        offsets = None
        if self._ensemble and not self._free_running:
            offsets = Offsets.of(self._ensemble, len(held))
        return Start(list(self._paths.names), offsets, np.where(held, self._islands(), NO_GROUP))

    def _problem(self, sightings: Sightings, model: LinkModel, lasting_share: float) -> Problem:
        paths, before = self._paths, self.calibration
        lengths_m = paths.shortest_m() + paths.pull_m
        problem = Problem.of(
            before.surveyed, sightings, paths.places, lengths_m, paths.own, model, lasting_share
        )
        loose = dict(before.references)
        for anchor in before.unknowns.movable:
            loose |= dict.fromkeys(np.flatnonzero(paths.own[:, anchor]), before.anchors[:, anchor])
        for row, place in loose.items():
            problem.positions[row, :2] = place[:2]
        return problem.with_loose(list(loose), REACH_M)

    def _better_offsets(
        self, sightings: Sightings, model: LinkModel, lasting_share: float
    ) -> Sliced[Floats | None]:
        """Where nothing else holds the clocks, the filter does for a moment, so a level shows."""
        recent = sightings.take(sightings.times_s > sightings.times_s[-1] - _RECENT_S)
        recent.islands[:] = 0
        problem = self._problem(recent, model, lasting_share)
        if len(np.unique(problem.tags[~problem.fixed])) < 2:
            return None
        return (yield from better_levels(problem.take(~problem.fixed), self.calibration, self._rng))

    def _is_no_news(self, levels_m: Floats, fit: Adjustment) -> bool:
        """The filter has had every blink. It knows better than a fit that agrees with it, unless
        that has seen biases over many places.
        """
        calibration, count = self.calibration, len(levels_m)
        if calibration.sizes.is_real() and len(fit.problem.tags) > _MANY_BLINKS:
            return False
        doubt_m2 = calibration.ranges_m2 + 1e-8 * np.eye(count)
        return bool(levels_m @ np.linalg.solve(doubt_m2, levels_m) < 2 * count)

    def _absorbed_m(self, before: Calibration) -> Floats:
        """(M,) the part of the calibration's change that unheld clocks had taken up."""
        latest = self._keyframes.latest()
        changes_m = self.calibration.ranges_m(latest.positions) - before.ranges_m(latest.positions)
        return (changes_m * latest.heard).sum(axis=0) / np.maximum(latest.heard.sum(axis=0), 1)

    def _apply(
        self, fit: Adjustment, levels_m: Floats, centring: Floats, lifts_m: dict[int, float]
    ) -> Correction:
        problem, fitted_m = fit.problem, fit.values[0, fit.unknowns.levels]
        heard = problem.blinks.heard[problem.fixed]
        common_m = heard @ (fitted_m - centring @ fitted_m) / np.maximum(heard.sum(axis=1), 1)
        self._moved_m = self._datum_m() + levels_m
        self.corrected_m = self.corrected_m + levels_m
        self._paths.correct(levels_m, fit.states[0, problem.fixed, 3] + common_m, heard)
        self._keyframes.move(problem.keyframes, problem.tags, problem.positions)
        self._keyframes.lift(lifts_m)
        levelled = (heard if self._free_running else problem.blinks.heard).sum(axis=0) > 0
        if lifts_m:  # other tags may be next
            self.schedule.hurry()
        anchors, first_kept = stepped_anchors(fit)
        if len(anchors):
            self._keyframes.forget(anchors, first_kept)
            self.schedule.disturb()
        return Correction(levels_m, levelled, is_explained(fit), problem.model.noise_m, lifts_m)


def _applied(fit: Sliced[Correction | None], apply: Callable[[Correction], None]) -> Sliced[None]:
    with suppress(np.linalg.LinAlgError):  # a fit of garbage costs only itself
        if correction := (yield from fit):
            apply(correction)
