"""A set of synchronized anchors at work: locate an instant's blinks, then update the clocks."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.instant import Solution
from jlas_ros.core.kalman import wording
from jlas_ros.core.kalman.backlog import Window
from jlas_ros.core.kalman.blinks import Blinks, along_links, times_vector
from jlas_ros.core.kalman.covariance import allow_for_curvature, hidden_blockages_m2
from jlas_ros.core.kalman.ensemble import Ensemble, Readings
from jlas_ros.core.kalman.history import History, Witnesses
from jlas_ros.core.kalman.layout import Layout
from jlas_ros.core.kalman.links import LinkModel
from jlas_ros.core.kalman.locate import Located, Locator
from jlas_ros.core.kalman.tracks import Tracks
from jlas_ros.core.kalman.watch import Watch

_WIDEST_CLOCK_SHARE_M = 0.5
_LONGEST_COAST_M = 2.0  # of the offsets' growth in one silence


class Part:
    def __init__(
        self, ensemble: Ensemble, model: LinkModel, layout: Layout, tracks: Tracks, watch: Watch
    ) -> None:
        self.ensemble = ensemble
        self.model = model
        self.history = History()
        self.adrift_blinks = 0  # in a row, whose position could not be told from the clocks
        self.blinks_since_split = 0
        self.split_s = ensemble.epoch_host_s
        self._layout = layout
        self._tracks = tracks
        self._watch = watch
        self._unlearned: list[tuple[Floats, Floats]] = []

    def has_lapsed(self, now_s: float) -> bool:
        """Whether the clocks have run unobserved for too long to be picked up again."""
        silence_s = now_s - self.ensemble.epoch_host_s
        if silence_s < 0.5:
            return False
        strayed_m2 = self.ensemble.filter.straying_m2(np.array([silence_s]))
        return bool(np.median(strayed_m2) > _LONGEST_COAST_M**2 * (1 + 3 * (silence_s < 1.5)))

    def learn(self) -> None:
        if self._unlearned:
            self.model.learn(*map(np.concatenate, zip(*self._unlearned, strict=True)))
            self._unlearned.clear()
        self.ensemble.filter.wander.learn()
        self.ensemble.tidy()

    def step(self, raw: Window, rows: Ints, solution: Solution) -> Ints:
        """Solve the blinks `raw`, which are these rows of `solution`; return the rows it served."""
        ensemble, columns = self.ensemble, self.ensemble.anchors
        readings = ensemble.read(
            raw.ticks[:, columns], raw.heard[:, columns], raw.host_s, self._layout.reach_m
        )
        anchors = self._layout.anchors[:, columns]
        blinks = Blinks.of(anchors, readings.ranges_m, readings.usable, raw.boxes)
        enough = readings.usable.sum(axis=1) > np.maximum(blinks.dimensions(), 1)
        if not enough.all():
            solution.withheld.update(dict.fromkeys(rows[~enough].tolist(), wording.FEW_LINKS))
            if not enough.any():
                return rows[enough]
            raw, rows, blinks = raw.take(enough), rows[enough], blinks.take(enough)
            readings = readings.take(enough)

        step_s = max(float(readings.times_s.mean()), 0.0)
        ensemble.advance(step_s)
        times_s = readings.times_s - step_s
        ensemble.epoch_host_s += 0.1 * (raw.host_s[0] - times_s[0] - ensemble.epoch_host_s)
        noise_m2 = self.model.noise_m**2 + ensemble.filter.straying_m2(times_s)
        hints = self._tracks.hints(raw.tags, raw.host_s)
        blinks.odds = self._tracks.links.odds(raw.tags, columns)
        locator = Locator(self.model, ensemble.filter.offsets_m2, self._layout.mirrored)
        located = locator.locate(blinks, hints, noise_m2)
        fit, sound = located.fit, located.sound

        # Mirror images have the same ranges, so either serves the clocks.
        rivals_m2 = np.einsum("bii->b", located.rivals_m2) * (not self._layout.mirrored)
        certain = sound & (rivals_m2 < 0.01 + 9 * self.model.noise_m**2)
        states, residuals_m, gains, own_m2 = self._synchronize(
            raw, blinks, located, noise_m2, certain
        )
        share_m2 = gains[:, :3] @ ensemble.filter.offsets_m2 @ gains[:, :3].transpose(0, 2, 1)
        level_share_m2 = share_m2[:, 0, 0] + share_m2[:, 1, 1]
        level_own_m2 = own_m2[:, 0, 0] + own_m2[:, 1, 1]
        adrift = level_share_m2 > np.maximum(_WIDEST_CLOCK_SHARE_M**2, 9 * level_own_m2)
        linear_m2 = (own_m2[:, :3, :3] + share_m2) * self._tracks.links.inflation
        covariances, described = allow_for_curvature(
            blinks, states[:, :3], linear_m2, self._layout.size_m
        )
        covariances += located.rivals_m2 + hidden_blockages_m2(fit, gains, self.model)

        served, is_tag = sound & ~adrift, blinks.dimensions() > 0
        published = served & described
        cells, clear = (rows[:, None], columns), fit.clear > 0.5
        solution.located[rows] = published
        solution.positions[rows] = states[:, :3]
        solution.covariances[rows] = covariances
        solution.nlos[cells] = ((blinks.heard & ~clear) | readings.wild) & sound[:, None]
        solution.residuals_m[cells] = np.where(clear & sound[:, None], residuals_m, np.nan)
        for row in np.flatnonzero(is_tag & ~published).tolist():
            reason = wording.Obstacle.GEOMETRY.value if adrift[row] else wording.TOO_WIDE
            solution.withheld[int(rows[row])] = reason if sound[row] else wording.NO_AGREEMENT

        spreads_m2 = (
            np.einsum("bii->b", covariances) - (raw.boxes[:, 0, 2] == raw.boxes[:, 1, 2]) * 0.0025
        )
        spreads_m2 = np.maximum(spreads_m2, 0.0)
        self._tracks.record(
            raw.tags[sound],
            raw.host_s[sound],
            states[sound, :3],
            spreads_m2[sound],
            hints.take(sound),
        )
        self.adrift_blinks = 0 if served.any() else self.adrift_blinks + int(adrift.sum())
        self.blinks_since_split += len(rows)
        self._take_note(raw, readings, located, certain)
        witnesses = certain & served & (described | ~is_tag) & (level_own_m2 < 2.0)
        if witnesses.any() and self.history.wants(raw.host_s[-1]):
            variances_m2 = level_own_m2 + level_share_m2
            heard = raw.heard & ~raw.sent
            seen = Witnesses(
                raw.tags, raw.host_s, readings.origins, states, variances_m2, raw.ticks, heard
            )
            self.history.add(seen.take(witnesses), len(columns))
        return rows[served]

    def _synchronize(
        self, raw: Window, blinks: Blinks, located: Located, noise_m2: Floats, certain: Mask
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Update the clocks, and move the fixes with them.

        Returns the states, the residuals, the gains, and the covariances for known clocks.
        """
        states = located.fit.states
        residuals_m = blinks.ranges_m - blinks.distances_m(states[:, :3]) - states[:, 3:]
        pivots = states.copy()
        pivots[:, :3] = self._tracks.pivots(raw.tags, states[:, :3])
        slopes = blinks.linearize(pivots)[1]
        weights = located.fit.clear / noise_m2
        gains, own_m2 = blinks.gains(slopes, weights)
        if certain.any():
            weights, count = weights * certain[:, None], weights.shape[1]
            explained_m = along_links(times_vector(gains, residuals_m), slopes)
            pull = (weights * (residuals_m - explained_m)).sum(axis=0)
            information = -(slopes * weights[:, None]).reshape(-1, count).T @ gains.reshape(
                -1, count
            )
            information.reshape(-1)[:: count + 1] += weights.sum(axis=0)
            residuals_m -= self.ensemble.filter.update(information, pull)
        steps = np.clip(times_vector(gains, residuals_m), -1.0, 1.0)
        return blinks.moved(states, steps), residuals_m - along_links(steps, slopes), gains, own_m2

    def _take_note(self, raw: Window, readings: Readings, located: Located, certain: Mask) -> None:
        fit, columns = located.fit, self.ensemble.anchors
        # A transmit stamp may have an antenna delay of its own, which says nothing of the clock.
        received = certain[:, None] & ~raw.sent[:, columns]
        heard = readings.usable & received
        checked = heard & (fit.left_out_m2 < 6 * self.model.noise_m**2)
        self._unlearned.append((fit.left_out_m[checked], fit.left_out_m2[checked]))
        impossible = (fit.early() & heard) | (readings.wild & received)
        clear = (fit.clear > 0.5) & certain[:, None]
        blocked = np.where(heard & ~impossible, 1 - fit.clear, np.nan)
        scores = np.where(checked & clear, fit.left_out_m / np.sqrt(fit.left_out_m2), np.nan)
        self._tracks.links.record(raw.tags, columns, blocked, scores)
        self._watch.record(columns, heard | impossible, clear, impossible)
