"""The product's two methods, the paper's comparisons, and other readings of its algorithm."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.brmp.method import BrmpMethod
from jlas_ros.core.brmp.position import CorrectedRanges, fit_positions
from jlas_ros.core.brmp.recursion import OffsetRecursion, centred
from jlas_ros.core.brmp.search import among_anchors, grid_start, site_boxes
from jlas_ros.core.brmp.selection import kept_counts, trimmed_fit
from jlas_ros.core.instant import Instant, Method
from jlas_ros.core.intake.counters import shared_counter_ns
from jlas_ros.core.kalman.method import KalmanMethod
from jlas_ros.core.settings import Settings
from jlas_ros.core.site import LIGHT_M_PER_NS, Site

_PAPER = Settings(method="brmp")
_IML_INSTANTS = 50
_IML_ROUNDS = 3


@dataclass
class Round:
    """An instant and its truth. Of the estimators, only perfect selection reads any of that."""

    instant: Instant
    blocked: Mask  # (4, M)
    positions: Floats  # (4, 3)
    offsets_ns: Floats  # (M,)


class Estimator(Protocol):
    def step(self, data: Round) -> tuple[Floats, Mask]:
        """(4, 3) positions, NaN where there is none, and the (4, M) rejected links."""

    def offsets_ns(self) -> Floats: ...


@dataclass
class Product:
    method: Method

    def step(self, data: Round) -> tuple[Floats, Mask]:
        solution = self.method.step(data.instant)
        return np.where(solution.located[:, None], solution.positions, np.nan), solution.nlos

    def offsets_ns(self) -> Floats:
        if isinstance(self.method, BrmpMethod):  # with the anchors that it has not yet selected
            return self.method.offsets_ns
        return np.array([clock.offset_ns for clock in self.method.clocks()])


def blinks_of(site: Site, instant: Instant, offsets_ns: Floats) -> CorrectedRanges:
    arrivals_ns = shared_counter_ns(instant.ticks, instant.heard, site.clock) - offsets_ns
    boxes = site_boxes(site, instant.agent_ids)
    return CorrectedRanges(
        site.anchor_positions, arrivals_ns * LIGHT_M_PER_NS, instant.heard, *boxes
    )


def fit_to(blinks: CorrectedRanges, selected: Mask) -> tuple[Floats, Mask]:
    return fit_positions(blinks, selected, grid_start(among_anchors(blinks), selected)), selected


def as_printed(blinks: CorrectedRanges, _: Round) -> tuple[Floats, Mask]:
    """Iteration (12) from all links, with the residuals centred on the mean of all of them."""
    (positions, selected), counts = fit_to(blinks, blinks.heard), kept_counts(blinks, _PAPER.alpha)
    for _round in range(_PAPER.max_iterations):
        misfits_m = np.abs(centred(blinks.excess_m(positions), blinks.heard))
        chosen = misfits_m.argsort(axis=1).argsort(axis=1) < counts[:, None]
        if (chosen == selected).all():
            break
        positions, selected = fit_positions(blinks, chosen, positions), chosen
    return positions, selected


def trimmed(restart: bool) -> Callable[[CorrectedRanges, Round], tuple[Floats, Mask]]:
    return lambda b, _: trimmed_fit(b, _PAPER.alpha, _PAPER.max_iterations, restart=restart)


class PseudoInverse:
    """The offsets straight from all rows so far, where the recursion needs only the last."""

    def __init__(self, anchor_count: int, forgetting: float) -> None:
        self.offsets_ns = np.zeros(anchor_count)
        self._rows = np.zeros((0, anchor_count + 1))
        self._forgetting = forgetting

    def update(self, selected: Mask, excess_ns: Floats) -> None:
        matrix = centred(np.eye(selected.shape[1])[None], selected[:, None])[selected]
        block = np.column_stack([matrix, centred(excess_ns, selected)[selected]])
        self._rows = np.vstack([self._rows * self._forgetting, block])
        self.offsets_ns = np.linalg.pinv(self._rows[:, :-1], 1e-10) @ self._rows[:, -1]


class Algorithm:
    """Algorithm 1, with another way to select the links or to solve for the offsets."""

    def __init__(
        self,
        site: Site,
        locate: Callable[[CorrectedRanges, Round], tuple[Floats, Mask]],
        solver: type[OffsetRecursion | PseudoInverse] = OffsetRecursion,
    ) -> None:
        self._site, self._locate = site, locate
        self._solver = solver(len(site.anchors), _PAPER.forgetting)

    def step(self, data: Round) -> tuple[Floats, Mask]:
        blinks = blinks_of(self._site, data.instant, self.offsets_ns())
        positions, selected = self._locate(blinks, data)
        excess_ns = blinks.excess_m(positions) / LIGHT_M_PER_NS + self.offsets_ns()
        self._solver.update(selected, excess_ns)
        return positions, ~selected

    def offsets_ns(self) -> Floats:
        return self._solver.offsets_ns


class IterativeMaximumLikelihood:
    """Fits the last 50 instants' positions and the offsets in turn, and rejects no link."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._offsets_ns = np.zeros(len(site.anchors))
        self._instants: deque[Instant] = deque(maxlen=_IML_INSTANTS)
        self._positions = np.zeros((0, 3))

    def step(self, data: Round) -> tuple[Floats, Mask]:
        self._instants.append(data.instant)
        ticks = np.vstack([instant.ticks for instant in self._instants])
        heard = np.ones(ticks.shape, bool)
        window = replace(data.instant, agent_ids=["t"] * len(ticks), ticks=ticks, heard=heard)
        newest = blinks_of(self._site, data.instant, self._offsets_ns)
        positions = np.vstack([self._positions, fit_to(newest, newest.heard)[0]])[-len(ticks) :]
        blinks = blinks_of(self._site, window, self._offsets_ns)
        for _ in range(_IML_ROUNDS):
            change_m = centred(blinks.excess_m(positions), heard).mean(axis=0)
            self._offsets_ns = self._offsets_ns + change_m / LIGHT_M_PER_NS
            blinks = replace(blinks, ranges_m=blinks.ranges_m - change_m)
            positions = fit_positions(blinks, heard, positions)
            if np.abs(change_m).max() < 0.3:
                break
        self._positions = positions
        return positions[-4:], ~newest.heard

    def offsets_ns(self) -> Floats:
        return self._offsets_ns


ESTIMATORS: dict[str, Callable[[Site], Estimator]] = {
    "kalman": lambda site: Product(KalmanMethod(site)),
    "brmp": lambda site: Product(BrmpMethod(site, _PAPER)),
    "IML": IterativeMaximumLikelihood,
    "no selection": lambda site: Algorithm(site, lambda b, _: fit_to(b, b.heard)),
    "perfect selection": lambda site: Algorithm(site, lambda b, data: fit_to(b, ~data.blocked)),
    "as printed": lambda site: Algorithm(site, as_printed),
    "median, one start": lambda site: Algorithm(site, trimmed(restart=False)),
    "recursion": lambda site: Algorithm(site, trimmed(restart=True)),
    "Moore-Penrose": lambda site: Algorithm(site, trimmed(restart=True), PseudoInverse),
}
