"""Algorithm 1 of the paper, as a method of the engine."""

from __future__ import annotations

import math

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.brmp.noise import LinkNoise
from jlas_ros.core.brmp.position import Blinks, fit_positions
from jlas_ros.core.brmp.recursion import OffsetRecursion
from jlas_ros.core.brmp.search import mirror_images, site_boxes
from jlas_ros.core.brmp.selection import fewest_links, trimmed_fit
from jlas_ros.core.brmp.uncertainty import Geometry, OffsetErrors
from jlas_ros.core.counters import shared_counter_ns
from jlas_ros.core.instant import Instant, Solution
from jlas_ros.core.results import GIVEN_HEIGHT_STD_M, Clock, ClockState, Level, Notice
from jlas_ros.core.settings import Settings
from jlas_ros.core.site import LIGHT_M_PER_NS, Site
from jlas_ros.errors import JlasError

_SETTLED_STD_NS = 1.0
_PATIENCE_INSTANTS = 200


class BrmpMethod:
    """Locates with the last offsets, then updates the offsets with those positions."""

    def __init__(self, site: Site, settings: Settings) -> None:
        if site.clock.free_running:
            raise JlasError(
                "method: brmp needs constant clock offsets, but this site's clocks are free-running"
                " and drift apart by up to 600 m of range in 0.1 s; use kalman, or set"
                " clock.free_running to false if the anchors share one oscillator"
            )
        self._site = site
        self._settings = settings
        self._columns = {anchor_id: column for column, anchor_id in enumerate(site.anchor_ids)}
        self._recursion = OffsetRecursion(len(site.anchors), settings.forgetting)
        self._errors = OffsetErrors(len(site.anchors))
        self._noise = LinkNoise()
        self._instants = 0

    def step(self, instant: Instant) -> Solution:
        blinks = self._blinks(instant)
        is_tag = blinks.free.any(axis=1)
        links, needed = blinks.heard.sum(axis=1), np.maximum(fewest_links(blinks.free), 2)
        solution = _empty_solution(*blinks.heard.shape)
        for row in np.flatnonzero(is_tag & (links < needed)).tolist():
            solution.withheld[row] = f"too few anchors hear it: a fix needs {needed[row]}"
        rows = np.flatnonzero(links >= needed)
        if len(rows):
            self._solve(blinks.take(rows), rows, solution)
        return solution

    def clocks(self) -> list[Clock]:
        """Offsets against the mean of the largest group of anchors that blinks have tied."""
        known, std_ns = self._known_clocks()
        states = (ClockState.ACQUIRING, ClockState.SYNCHRONIZED)
        return [
            Clock(anchor_id, states[bool(std < _SETTLED_STD_NS)], float(offset), 0.0, float(std))
            if is_known
            else Clock(anchor_id, ClockState.ACQUIRING, math.nan, math.nan, math.nan)
            for anchor_id, is_known, offset, std in zip(
                self._site.anchor_ids, known, self._recursion.offsets_ns, std_ns, strict=True
            )
        ]

    def noise_ns(self) -> float:
        return self._noise.std_ns

    def notices(self) -> list[Notice]:
        known, std_ns = self._known_clocks()
        if self._instants < _PATIENCE_INSTANTS:
            return []
        if known.any() and np.median(std_ns[known]) < _SETTLED_STD_NS:
            return []
        text = (
            "the clock offsets have not settled, so poses have wide covariances: brmp needs"
            " constant offsets, and tags far apart, tags that move, or a reference"
        )
        return [Notice("unsettled_clocks", "", Level.WARN, text)]

    def forget(self, agent_id: str) -> None:
        """Nothing is kept about a tag: each blink is solved afresh."""

    def _blinks(self, instant: Instant) -> Blinks:
        heard = instant.heard.copy()
        for row, agent_id in enumerate(instant.agent_ids):
            if agent_id in self._columns:  # a transmit stamp, which has another antenna delay
                heard[row, self._columns[agent_id]] = False
        arrivals_ns = shared_counter_ns(instant.ticks, heard, self._site.clock)
        ranges_m = (arrivals_ns - self._recursion.offsets_ns) * LIGHT_M_PER_NS
        low, high = site_boxes(self._site, instant.agent_ids)
        return Blinks(self._site.anchor_positions, ranges_m, heard, low, high)

    def _solve(self, blinks: Blinks, rows: Ints, solution: Solution) -> None:
        """Locate and synchronize with `blinks`, and fill their `rows` of `solution`."""
        settings = self._settings
        positions, selected = trimmed_fit(blinks, settings.alpha, settings.max_iterations)
        geometry = Geometry.of(blinks, positions, selected)
        cost_m2, spare = geometry.cost_m2, geometry.spare
        wild = self._noise.wild(cost_m2, spare, self._errors.cost_share_m2(geometry))
        self._noise.learn(cost_m2, spare)
        variances_m2 = self._noise.variances_m2(cost_m2, spare)

        at_edge = ((positions <= blinks.low) | (positions >= blinks.high))[:, :2].any(axis=1)
        is_tag = blinks.free.any(axis=1)
        solution.located[rows] = is_tag & ~at_edge
        solution.positions[rows] = positions
        solution.covariances[rows] = self._covariances(blinks, positions, geometry, variances_m2)
        solution.nlos[rows] = blinks.heard & ~selected
        solution.residuals_m[rows] = np.where(selected, geometry.residuals_m, np.nan)
        for row in rows[is_tag & at_edge].tolist():
            solution.withheld[row] = "its arrival times fit no place in or near the site"

        used = ~wild & (spare > 0)
        if used.any():
            excess_ns = blinks.excess_m(positions) / LIGHT_M_PER_NS + self._recursion.offsets_ns
            self._recursion.update(selected[used], excess_ns[used])
            self._errors.follow(self._recursion, geometry, used, variances_m2)
        self._instants += 1

    def _covariances(
        self, blinks: Blinks, positions: Floats, geometry: Geometry, variances_m2: Floats
    ) -> Floats:
        """(B, 3, 3) m^2: the noise, the offsets, a given height, and a mirror image that fits."""
        selected = geometry.selected
        rivals = fit_positions(blinks, selected, mirror_images(blinks, positions, selected))
        worse_m2 = np.maximum(blinks.cost_m2(rivals, selected) - geometry.cost_m2, 0.0)
        plausible = np.exp(-worse_m2 / (4 * variances_m2))  # a likelihood ratio, tempered
        apart = rivals - positions
        covariances = (
            geometry.dilution * variances_m2[:, None, None]
            + self._errors.position_share_m2(geometry)
            + plausible[:, None, None] * apart[:, :, None] * apart[:, None]
            + np.eye(3) * ~blinks.free[:, None] * GIVEN_HEIGHT_STD_M**2
        )
        # The small ridge keeps a very long ellipse positive definite after rounding.
        ridge = 1e-6 * np.trace(covariances, axis1=1, axis2=2)[:, None, None] * np.eye(3)
        return np.asarray((covariances + covariances.transpose(0, 2, 1)) / 2 + ridge)

    def _known_clocks(self) -> tuple[Mask, Floats]:
        """(M,) the anchors of the largest group, and their offsets' standard deviations in ns."""
        groups = self._recursion.groups
        known = groups == np.bincount(groups).argmax()
        covariance, mean = self._errors.covariance_m2, known / known.sum()
        variances_m2 = np.diag(covariance) - 2 * covariance @ mean + mean @ covariance @ mean
        return known & (known.sum() > 1), np.sqrt(np.maximum(variances_m2, 0)) / LIGHT_M_PER_NS


def _empty_solution(blink_count: int, anchor_count: int) -> Solution:
    return Solution(
        located=np.zeros(blink_count, dtype=bool),
        positions=np.zeros((blink_count, 3)),
        covariances=np.tile(np.eye(3), (blink_count, 1, 1)),
        nlos=np.zeros((blink_count, anchor_count), dtype=bool),
        residuals_m=np.full((blink_count, anchor_count), np.nan),
    )
