"""A set of synchronized anchors at work on an instant's blinks."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.calibration.calibrator import Correction
from jlas_ros.core.clocks.ensemble import Arrivals, Ensemble
from jlas_ros.core.clocks.stamps import Stamps
from jlas_ros.core.clocks.synchronize import Synchronizer
from jlas_ros.core.clocks.witnesses import WitnessLog
from jlas_ros.core.health import reasons
from jlas_ros.core.instant import Solution
from jlas_ros.core.kalman.site_state import SiteState
from jlas_ros.core.kalman.tag_solver import TagSolver
from jlas_ros.core.locate.pseudoranges import are_enough, count_dimensions
from jlas_ros.core.model.link_model import LinkModel

_LONGEST_COAST_M = 2.0  # of the offsets' growth in one silence
_SHORT_SILENCE_S = 1.5  # no clock strays that far in it
_MOST_ADRIFT_BLINKS = 3
_FIXED_WAIT_S = 2.5
_HOST_TIME_GAIN = 0.1  # averages the network's jitter out of the epoch's host time


class Cluster:
    """Call `learn` now and then, and before any change to the ensemble's members."""

    def __init__(
        self, ensemble: Ensemble, model: LinkModel, site: SiteState, levelled: bool = True
    ) -> None:
        self.ensemble = ensemble
        self.model = model
        # Why the clocks' level is unknown, while it is. Then tags only give keyframes.
        self.obstacle = None if levelled else reasons.Obstacle.WAITING
        self.witnesses = WitnessLog()
        self.blinks_since_split = 0
        self.split_s = ensemble.epoch_host_s
        self._site = site
        self._synchronizer = Synchronizer(site.calibrator.follow)
        self.tags = TagSolver(model, site, self._synchronizer)
        self._adrift_blinks = 0  # in a row, whose position could not be told from the clocks
        # When a fixed blink last fitted; the next will set the clocks right.
        self._fixed_s = -np.inf if levelled else ensemble.epoch_host_s

    def step(self, stamps: Stamps, rows: Ints, solution: Solution) -> Ints:
        """Solve the blinks that are these rows of `solution`, and return the rows it served."""
        arrivals = self._read(stamps)
        enough = are_enough(arrivals.usable.sum(axis=1), count_dimensions(stamps.boxes))
        if not enough.all():
            if not enough.any():
                return rows[enough]
            stamps, rows, arrivals = stamps.take(enough), rows[enough], arrivals.take(enough)
        self._site.faults.corrupt.record(self.ensemble.anchors, arrivals.wild, arrivals.usable)
        fixed = stamps.paths >= 0
        self._catch_up(stamps, arrivals, fixed)
        self.blinks_since_split += len(rows)

        if not fixed.any():
            return rows[self._serve_tags(stamps, arrivals, rows, solution)]
        if fixed.all():
            return rows[self._follow_fixed(stamps, arrivals)[0]]
        served, tags = fixed.copy(), ~fixed
        served[fixed], change_m = self._follow_fixed(stamps.take(fixed), arrivals.take(fixed))
        arrivals = arrivals.take(tags)
        arrivals.shift(change_m)
        served[tags] = self._serve_tags(stamps.take(tags), arrivals, rows[tags], solution)
        return rows[served]

    def recall(self, stamps: Stamps, positions: Floats) -> None:
        """Offer past blinks as keyframes. Only constant offsets reach back to them."""
        arrivals = self._read(stamps)
        for row in np.arange(len(positions))[:, None]:
            blink = stamps.take(row), arrivals.take(row), positions[row]
            self._site.calibrator.offer(*blink, self.ensemble)

    def has_lapsed(self, now_s: float) -> bool:
        """Whether the clocks have run unobserved for so long that they must be acquired again."""
        lost = self._adrift_blinks >= _MOST_ADRIFT_BLINKS or self.obstacle is not None
        if lost and self.ensemble.spec.free_running and now_s > self._fixed_s + _FIXED_WAIT_S:
            return True
        silence_s = now_s - self.ensemble.epoch_host_s
        if silence_s < _SHORT_SILENCE_S:
            return False
        strayed_m2 = self.ensemble.filter.straying_m2(np.array([silence_s]))
        return bool(np.median(strayed_m2) > _LONGEST_COAST_M**2)

    def learn(self) -> None:
        self._synchronizer.flush(self.ensemble)
        self.tags.learn(self.ensemble.anchors)
        self.ensemble.filter.wander.learn()
        self.ensemble.tidy()

    def correct(self, correction: Correction) -> None:
        columns = self.ensemble.columns
        self.ensemble.filter.state[0] += correction.levels_m[columns]
        if correction.levelled[columns].any():
            self.obstacle = None if correction.explained else reasons.Obstacle.FIT
        if (held := self._site.paths.held[columns]).any():
            # The other clocks have followed the old level, and must find the new one.
            change_m = float(np.std(correction.levels_m[columns][held]))
            self.ensemble.filter.loosen(np.flatnonzero(~held), change_m, 0.0)
            self.tags.suggest_noise(correction.noise_m)

    def _read(self, stamps: Stamps) -> Arrivals:
        columns = self.ensemble.columns
        reach_m = self._site.geometry.reaches_m(stamps.sent[:, columns])
        ticks, heard = stamps.ticks[:, columns], stamps.heard[:, columns]
        return self.ensemble.read(ticks, heard, stamps.host_s, reach_m)

    def _catch_up(self, stamps: Stamps, arrivals: Arrivals, fixed: Mask) -> None:
        """Bring the clocks to the time of the tags' blinks, or else of the last one."""
        times_s = arrivals.times_s[~fixed].tolist() or arrivals.times_s[-1:].tolist()
        ensemble, time_s = self.ensemble, sum(times_s) / len(times_s)
        step_s, change_m = self._synchronizer.catch_up(ensemble, time_s)
        arrivals.times_s -= step_s
        arrivals.shift(change_m)
        lag_s = stamps.host_s[-1] - arrivals.times_s[-1] - ensemble.epoch_host_s
        ensemble.epoch_host_s += _HOST_TIME_GAIN * float(lag_s)

    def _follow_fixed(self, stamps: Stamps, arrivals: Arrivals) -> tuple[Mask, Floats | float]:
        """Update the clocks with fixed blinks. Returns those that fitted, and the change."""
        ensemble, site, now_s = self.ensemble, self._site, float(stamps.host_s[-1])
        compared = site.paths.compare(stamps.paths, stamps.host_s, arrivals, ensemble)
        change_m, changes_m = self._synchronizer.update_fixed(
            ensemble, arrivals.times_s, compared.residuals_m, compared.weights
        )
        compared.shift(changes_m)
        site.paths.refine(stamps.paths, ensemble.anchors, compared)
        for column, ramp in compared.ramps.items():
            ensemble.filter.loosen(np.array([column]), ramp.size_m, ramp.rate_m_s)

        fitted = compared.weights > 0
        served = fitted.sum(axis=1) >= 2
        wild = arrivals.wild & ~stamps.sent[:, ensemble.columns]
        site.faults.record_fixed(ensemble.anchors, fitted, wild)
        if served.any():
            self._adrift_blinks, self._fixed_s = 0, now_s
        if self.obstacle:
            site.paths.review(now_s)
        elif self.witnesses.wants(now_s):
            detours_m = site.paths.detours_m(stamps.paths, site.calibrator.calibration.anchors)
            states = np.column_stack([stamps.boxes[:, 0], compared.starts_m])
            variances_m2 = np.where(served, 0.0, np.inf)
            self.witnesses.add(stamps, arrivals, states, variances_m2, ensemble, detours_m)
        return served, change_m

    def _serve_tags(
        self, stamps: Stamps, arrivals: Arrivals, rows: Ints, solution: Solution
    ) -> Mask:
        """Returns the blinks that the clocks were good for."""
        ensemble, site = self.ensemble, self._site
        hints = site.transmitters.hints(stamps.tags, stamps.host_s)
        if self.obstacle:
            if site.calibrator.held[ensemble.columns].any():
                site.calibrator.offer(stamps, arrivals, hints.positions, ensemble, levelled=False)
            solution.withheld |= dict.fromkeys(rows.tolist(), self.obstacle.value)
            return np.ones(len(rows), bool)

        solved = self.tags.solve(ensemble, stamps, arrivals, hints)
        solved.fill(solution, rows, ensemble.columns, arrivals)
        site.calibrator.offer(stamps, arrivals, solved.best_places(hints), ensemble)
        if self.witnesses.wants(stamps.host_s[-1]):
            variances_m2 = solved.witness_m2(count_dimensions(stamps.boxes))
            self.witnesses.add(stamps, arrivals, solved.fixes.states, variances_m2, ensemble)
        served, adrift = solved.served(), int(solved.spread.adrift.sum())
        self._adrift_blinks = 0 if served.any() else self._adrift_blinks + adrift
        return served
