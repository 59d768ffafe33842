"""A set of synchronized anchors at work: locate an instant's blinks, then update the clocks."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Ints
from jlas_ros.core.instant import Solution
from jlas_ros.core.kalman import reasons
from jlas_ros.core.kalman.clocks.ensemble import Arrivals, Ensemble
from jlas_ros.core.kalman.clocks.fault_detector import FaultDetector
from jlas_ros.core.kalman.clocks.synchronize import Synchronizer
from jlas_ros.core.kalman.clocks.witnesses import Witnesses, WitnessLog
from jlas_ros.core.kalman.geometry import Geometry
from jlas_ros.core.kalman.locate.covariance import Fixes, Spread, spread_of
from jlas_ros.core.kalman.locate.link_memory import LinkVerdicts
from jlas_ros.core.kalman.locate.link_model import LinkModel
from jlas_ros.core.kalman.locate.locator import Located, Locator
from jlas_ros.core.kalman.locate.pseudoranges import Pseudoranges, are_enough
from jlas_ros.core.kalman.locate.transmitters import Transmitters
from jlas_ros.core.kalman.stamps import Stamps

_LONGEST_COAST_M = 2.0  # of the offsets' growth in one silence
_REPORTED_AS_CLEAR = 0.25  # a link is named as blocked only at odds of 3 to 1
_MOST_ADRIFT_BLINKS = 3
_REFERENCE_WAIT_S = 2.5
_WIDEST_WITNESS_M2 = 2.0


class Cluster:
    """Call `learn` now and then, and before any change to the ensemble's members."""

    def __init__(
        self,
        ensemble: Ensemble,
        model: LinkModel,
        geometry: Geometry,
        transmitters: Transmitters,
        faults: FaultDetector,
    ) -> None:
        self.ensemble = ensemble
        self.model = model
        self.witnesses = WitnessLog()
        self.troubled = False  # since `learn`, a link has come that no blockage explains
        self._adrift_blinks = 0  # in a row, whose position could not be told from the clocks
        self.blinks_since_split = 0
        self.split_s = ensemble.epoch_host_s
        self._reference_s = -np.inf  # when one was last heard; the next will set the clocks right
        self._geometry = geometry
        self._transmitters = transmitters
        self._faults = faults
        self._synchronizer = Synchronizer()
        self._unlearned: list[LinkVerdicts] = []

    def has_lapsed(self, now_s: float) -> bool:
        """Whether the clocks have run unobserved for so long that they must be acquired again."""
        adrift = self.ensemble.spec.free_running and self._adrift_blinks >= _MOST_ADRIFT_BLINKS
        if adrift and now_s > self._reference_s + _REFERENCE_WAIT_S:
            return True
        silence_s = now_s - self.ensemble.epoch_host_s
        if silence_s < 1.5:
            return False
        strayed_m2 = self.ensemble.filter.straying_m2(np.array([silence_s]))
        return bool(np.median(strayed_m2) > _LONGEST_COAST_M**2)

    def learn(self) -> None:
        self._synchronizer.flush(self.ensemble)
        if self._unlearned:
            links = LinkVerdicts(*map(np.concatenate, zip(*self._unlearned, strict=True)))
            checked = links.checked(self.model.noise_m)
            self._transmitters.links.learn(links, checked)
            self.model.learn(links.left_out_m[checked], links.left_out_m2[checked])
            self._faults.record(self.ensemble.anchors, links)
        self._unlearned, self.troubled = [], False
        self.ensemble.filter.wander.learn()
        self.ensemble.tidy()

    def step(self, raw: Stamps, rows: Ints, solution: Solution) -> Ints:
        """Solve the blinks `raw`, which are these rows of `solution`; return the rows it served."""
        arrivals, blinks = self._read(raw)
        enough = are_enough(blinks.links, blinks.dimensions)
        if not enough.all():
            if not enough.any():
                return rows[enough]
            raw, rows = raw.take(enough), rows[enough]
            arrivals, blinks = arrivals.take(enough), blinks.take(enough)

        ensemble, transmitters = self.ensemble, self._transmitters
        step_s, changed = self._synchronizer.catch_up(ensemble, sum(arrivals.times_s) / len(rows))
        times_s = arrivals.times_s - step_s
        if changed:
            arrivals, blinks = self._read(raw)
        ensemble.epoch_host_s += 0.1 * float(raw.host_s[0] - times_s[0] - ensemble.epoch_host_s)
        noise_m2 = self.model.noise_m**2 + ensemble.filter.straying_m2(times_s)

        hints = transmitters.hints(raw.tags, raw.host_s)
        last = transmitters.links.last(raw.tags, ensemble.columns)
        blinks.odds = transmitters.links.odds(last)
        locator = Locator(self.model, ensemble.filter.offsets_m2, self._geometry.mirrored)
        located = locator.locate(blinks, hints, noise_m2)
        fit, pivots = located.fit, hints.pivots(located.fit.states[:, :3])
        fixes = self._synchronizer.update(
            ensemble, blinks, fit, pivots, fit.clear / noise_m2, located.certain
        )
        spread = spread_of(
            blinks, located, fixes, self.model, transmitters.links.inflation, self._geometry
        )
        places = fixes.states[:, :3], pivots, spread.solved_m2, fixes.own_m2.trace(axis1=1, axis2=2)
        transmitters.record(raw.tags, raw.host_s, hints, *places, located.certain)

        self._fill(solution, rows, arrivals, located, fixes, spread)
        self._take_note(raw, arrivals, located, last)
        served = located.sound & ~spread.adrift
        self._adrift_blinks = 0 if served.any() else self._adrift_blinks + int(spread.adrift.sum())
        self.blinks_since_split += len(rows)
        if not blinks.dimensions.all() and served[blinks.dimensions == 0].any():
            self._reference_s = float(raw.host_s[-1])
        if self.witnesses.wants(raw.host_s[-1]):
            good = located.certain & served & (spread.level_m2 < _WIDEST_WITNESS_M2)
            figures = arrivals.origins, fixes.states, np.where(good, spread.level_m2, np.inf)
            seen = Witnesses(raw.tags, raw.host_s, *figures, raw.ticks, raw.heard & ~raw.sent)
            self.witnesses.add(seen, len(ensemble.anchors))
        return rows[served]

    def _read(self, raw: Stamps) -> tuple[Arrivals, Pseudoranges]:
        columns, geometry = self.ensemble.columns, self._geometry
        ticks, heard = raw.ticks[:, columns], raw.heard[:, columns]
        arrivals = self.ensemble.read(ticks, heard, raw.host_s, geometry.reach_m)
        anchors = geometry.anchors[:, columns]
        return arrivals, Pseudoranges.of(anchors, arrivals.ranges_m, arrivals.usable, raw.boxes)

    def _fill(
        self,
        solution: Solution,
        rows: Ints,
        arrivals: Arrivals,
        located: Located,
        fixes: Fixes,
        spread: Spread,
    ) -> None:
        columns, sound = self.ensemble.columns, located.sound
        cells = (rows if isinstance(columns, slice) else rows[:, None]), columns
        published, judged = sound & spread.described & ~spread.adrift, sound[:, None]
        clear = (located.fit.clear > _REPORTED_AS_CLEAR) & judged
        solution.located[rows] = published
        solution.positions[rows] = fixes.states[:, :3]
        solution.covariances[rows] = spread.covariances
        solution.nlos[cells] = ((arrivals.usable | arrivals.wild) & judged) ^ clear
        solution.residuals_m[cells] = np.where(clear, fixes.residuals_m, np.nan)
        for row in (~published).nonzero()[0].tolist():
            reason = reasons.Obstacle.GEOMETRY.value if spread.adrift[row] else reasons.TOO_WIDE
            solution.withheld[int(rows[row])] = reason if sound[row] else reasons.NO_AGREEMENT

    def _take_note(self, raw: Stamps, arrivals: Arrivals, located: Located, last: Floats) -> None:
        fit, columns = located.fit, self.ensemble.columns
        # A transmit stamp may have an antenna delay of its own, which says nothing of the clock.
        received = located.certain[:, None] & ~raw.sent[:, columns]
        impossible = (located.early | arrivals.wild) & received
        judged = arrivals.usable & received & ~impossible
        now = self._transmitters.links.record(raw.tags, columns, fit, judged)
        clear = fit.clear * located.certain[:, None]
        self._unlearned.append(
            LinkVerdicts(judged, impossible, clear, fit.left_out_m, fit.left_out_m2, last, now)
        )
        self.troubled = self.troubled or bool(impossible.any())
