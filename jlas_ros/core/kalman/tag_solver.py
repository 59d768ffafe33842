"""Tags' blinks in one cluster: locate, synchronize, and say how sure each fix is."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.clocks.ensemble import Arrivals, Ensemble
from jlas_ros.core.clocks.stamps import Stamps
from jlas_ros.core.clocks.synchronize import Synchronizer
from jlas_ros.core.health import reasons
from jlas_ros.core.instant import Solution
from jlas_ros.core.integrity.heights import LEAST_LIFT_M
from jlas_ros.core.kalman.site_state import SiteState
from jlas_ros.core.locate.covariance import Fixes, Spread, final_fixes, spread_of, traces_m2
from jlas_ros.core.locate.link_errors import LinkErrors
from jlas_ros.core.locate.link_memory import LinkVerdicts
from jlas_ros.core.locate.locator import Located, Locator
from jlas_ros.core.locate.pseudoranges import Pseudoranges
from jlas_ros.core.locate.transmitters import Hints
from jlas_ros.core.model.link_model import LinkModel

_REPORTED_AS_CLEAR = 0.25  # a link is named as blocked only at odds of 3 to 1
_WIDEST_WITNESS_M2 = 2.0
_WIDEST_WITNESS_DOUBT_M2 = 0.5**2
_FOLLOWER_WEIGHT = 0.05
_AMPLE_LINKS = 5  # that agree: two more than a fix in 2-D needs
_MEASURING_LINKS = 30  # so many of those tell the noise to about a fifth
_NOISE_MISMATCH = 1.5


@dataclass(slots=True)
class Solved:
    """B tags' blinks."""

    located: Located
    fixes: Fixes
    spread: Spread
    why_adrift: str

    def served(self) -> Mask:
        """(B,) the blinks that the clocks were good for."""
        return self.located.agreeing & ~self.spread.adrift

    def best_places(self, hints: Hints) -> Floats:
        return np.where(self.located.sound[:, None], self.fixes.states[:, :3], hints.positions)

    def witness_m2(self, dimensions: Ints) -> Floats:
        """(B,) each fix's variance, or infinity if it is not fit to introduce an anchor.

        An anchor that joined by a wrong fix would confirm it. So it takes a link to spare, unless
        the cluster is too small for that.
        """
        located, level_m2 = self.located, self.spread.level_m2
        clear = located.fit.clear > 0.5
        checked = clear.sum(axis=1) >= np.minimum(dimensions + 2, clear.shape[1])
        good = located.certain & checked & (located.doubts_m2 < _WIDEST_WITNESS_DOUBT_M2)
        return np.where(
            good & ~self.spread.adrift & (level_m2 < _WIDEST_WITNESS_M2), level_m2, np.inf
        )

    def fill(
        self, solution: Solution, rows: Ints, columns: Ints | slice, arrivals: Arrivals
    ) -> None:
        sound, spread = self.located.sound, self.spread
        cells = (rows if isinstance(columns, slice) else rows[:, None]), columns
        published, judged = (
            sound & spread.described & spread.levelled & ~spread.adrift,
            sound[:, None],
        )
        clear = (self.located.fit.clear > _REPORTED_AS_CLEAR) & judged
        solution.located[rows] = published
        solution.positions[rows] = self.fixes.states[:, :3]
        solution.covariances[rows] = spread.covariances
        solution.nlos[cells] = ((arrivals.usable | arrivals.wild) & judged) ^ clear
        solution.residuals_m[cells] = np.where(clear, self.fixes.residuals_m, np.nan)
        for row in (~published).nonzero()[0].tolist():
            reason = reasons.TOO_WIDE if spread.levelled[row] else reasons.UNCONFIRMED
            reason = self.why_adrift if spread.adrift[row] else reason
            solution.withheld[int(rows[row])] = reason if sound[row] else reasons.NO_AGREEMENT


class TagSolver:
    def __init__(self, model: LinkModel, site: SiteState, synchronizer: Synchronizer) -> None:
        self._model = model
        self._site = site
        self._synchronizer = synchronizer
        self._unlearned: list[LinkVerdicts] = []
        self._measuring_links = 0

    def solve(self, ensemble: Ensemble, stamps: Stamps, arrivals: Arrivals, hints: Hints) -> Solved:
        """It updates the clocks, and shifts `arrivals` to match."""
        site, clocks, columns = self._site, ensemble.filter, ensemble.columns
        calibration, links = site.calibrator.calibration, site.transmitters.links
        errors, last = self.errors(ensemble, arrivals), links.last(stamps.tags, columns)

        # Locate, with the biases of the last place and then with those of the new one.
        biases_m = calibration.biases_m(calibration.terms(hints.positions), columns)
        ranges_m, anchors = arrivals.ranges_m - biases_m * arrivals.usable, calibration.anchors
        blinks = Pseudoranges.of(anchors[:, columns], ranges_m, arrivals.usable, stamps.boxes)
        blinks.odds = links.odds(last)
        model = self._model
        if calibration.shadows is not None:
            model = replace(model, shadows=calibration.shadows[columns])
        locator = Locator(model, clocks.offsets_m2 + errors.doubt_m2, site.geometry.mirrored)
        located = locator.locate(blinks, hints, errors.noise_m2)
        fit, terms = located.fit, calibration.terms(located.fit.states[:, :3])
        fit.residuals_m += biases_m - calibration.biases_m(terms, columns)

        # Synchronize.
        pivots = hints.pivots(fit.states[:, :3])
        slopes = blinks.slopes(pivots)[1]
        weights = errors.weights(blinks, fit.states, fit.clear, clocks.offsets_m2.diagonal())
        change_m = self._synchronizer.update(
            ensemble, blinks, slopes, fit.residuals_m, weights, located.certain
        )
        arrivals.shift(change_m)

        # Say how sure each fix is.
        fixes = final_fixes(blinks, fit, slopes, change_m, weights.fix, errors, clocks.offsets_m2)
        gains = fixes.gains
        if weights.followers is not None:
            # Clocks that only tags hold follow the others' level, and are no check on it.
            leading = weights.fix * np.where(errors.held, 1.0, _FOLLOWER_WEIGHT)
            gains = blinks.gains(slopes, leading)[0][:, :3]
        lasting_m2 = calibration.share_m2(terms, columns, gains, site.paths.doubts_m2[columns])
        spread = spread_of(
            blinks, located, fixes, lasting_m2, errors, self._model, links.inflation, site.geometry
        )

        if np.count_nonzero(lifted := site.transmitters.are_lifted(stamps.tags)):
            spread.covariances[lifted, 2, 2] += LEAST_LIFT_M**2
        some_held = np.count_nonzero(errors.held)
        why_adrift = reasons.FEW_HELD if some_held else reasons.Obstacle.GEOMETRY.value
        solved = Solved(located, fixes, spread, why_adrift)
        self._remember(solved, stamps, arrivals, hints, pivots, last, columns)
        return solved

    def learn(self, anchors: Ints) -> None:
        if not self._unlearned:
            return
        links = LinkVerdicts(*map(np.concatenate, zip(*self._unlearned, strict=True)))
        self._unlearned, checked = [], links.checked(self._model.noise_m)
        ample = (checked & ((links.clear > 0.5).sum(axis=1) >= _AMPLE_LINKS)[:, None])[checked]
        self._measuring_links += int(ample.sum())
        self._site.transmitters.links.learn(links, checked)
        self._model.learn(links.left_out_m[checked], links.left_out_m2[checked], ample)
        self._site.faults.record(anchors, links)

    def suggest_noise(self, noise_m: float) -> None:
        """Take the batch fit's noise if single blinks cannot tell it, or have fallen far short."""
        measured = self._measuring_links > _MEASURING_LINKS
        if not measured or noise_m > _NOISE_MISMATCH * self._model.noise_m:
            self._model.noise_m = noise_m
        self._measuring_links //= 2

    def errors(self, ensemble: Ensemble, arrivals: Arrivals) -> LinkErrors:
        site, columns, noise_m = self._site, ensemble.columns, self._model.noise_m
        doubt_m2 = site.calibrator.calibration.ranges_m2[columns][:, columns]
        held = site.paths.held[columns]
        if np.count_nonzero(held):
            doubt_m2 = doubt_m2 + np.diag(site.paths.doubts_m2[columns])
        return LinkErrors(
            noise_m,
            noise_m**2 + ensemble.filter.straying_m2(arrivals.times_s),
            site.lasting_share(noise_m),
            doubt_m2,
            held,
        )

    def _remember(
        self,
        solved: Solved,
        stamps: Stamps,
        arrivals: Arrivals,
        hints: Hints,
        pivots: Floats,
        last: Floats,
        columns: Ints | slice,
    ) -> None:
        transmitters, located, fixes = self._site.transmitters, solved.located, solved.fixes
        places = fixes.states[:, :3], pivots
        variances_m2 = solved.spread.solved_m2, traces_m2(fixes.own_m2)
        transmitters.record(
            stamps.tags,
            stamps.host_s,
            hints,
            *places,
            *variances_m2,
            located.sound,
            located.doubts_m2,
        )
        fit, sound = located.fit, located.sound[:, None]
        impossible = (located.early | arrivals.wild) & located.certain[:, None]
        judged = arrivals.usable & sound & ~impossible
        now = transmitters.links.record(stamps.tags, columns, fit, judged)
        left_out = fit.left_out_m, fit.left_out_m2
        self._unlearned.append(
            LinkVerdicts(judged, impossible, fit.clear * sound, *left_out, last, now)
        )
        self._site.faults.troubled |= bool(np.count_nonzero(impossible))
