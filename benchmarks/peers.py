"""Robust solvers from other libraries. They are given the true clocks, and only locate."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import gtsam
import numpy as np
from scipy.optimize import least_squares
from sites import HEIGHT_M, NOISE_NS

from jlas_ros.core.arrays import Floats
from jlas_ros.core.intake.timeline import Report
from jlas_ros.core.site import LIGHT_M_PER_NS, Site
from jlas_ros.sim.simulation import Truth

_NOISE_M = NOISE_NS * LIGHT_M_PER_NS

# From (M, 3) anchors, (M,) ranges and a guess of x, y, z and the start, to a better one.
Solver = Callable[[Floats, Floats, Floats], Floats]


def corrected_ranges(
    site: Site, reports: Sequence[Report], truths: Sequence[Truth]
) -> Iterator[Floats]:
    """(M,) for each truth: the same arrival times as the engine gets, less the true offsets."""
    ticks = {(agent, seq, anchor): count for _, anchor, agent, seq, count in reports}
    wrap_ns = site.clock.wrap_s * 1e9
    for truth in truths:
        counts = np.array([ticks[truth.agent_id, truth.seq, name] for name in site.anchor_ids])
        arrivals_ns = (counts - counts[0]) * (1e9 / site.clock.tick_hz) - truth.clock_offsets_ns
        lags_ns = (arrivals_ns - arrivals_ns[0] + wrap_ns / 2) % wrap_ns - wrap_ns / 2
        yield (lags_ns - lags_ns.min()) * LIGHT_M_PER_NS


def follow(
    solve: Solver, site: Site, ranges_m: Sequence[Floats], truths: Sequence[Truth]
) -> list[Floats]:
    """Each fix starts at the tag's last one, and a tag's first at its true position."""
    anchors, last, positions = site.anchor_positions, {}, []
    for ranges, truth in zip(ranges_m, truths, strict=True):
        position = last.get(truth.agent_id, truth.position)
        excess_m = ranges - np.sqrt(((anchors - position) ** 2).sum(axis=1))
        guess = np.append(position, np.sort(excess_m)[len(anchors) // 3])
        last[truth.agent_id] = solve(anchors, ranges, guess)[:3]
        positions.append(last[truth.agent_id])
    return positions


def _robust(kernel: object) -> object:
    return gtsam.noiseModel.Robust.Create(kernel, gtsam.noiseModel.Isotropic.Sigma(1, _NOISE_M))


_KERNELS = (
    _robust(gtsam.noiseModel.mEstimator.Huber.Create(1.345)),
    _robust(gtsam.noiseModel.mEstimator.Cauchy.Create(2.385)),
)
_HEIGHT_ONLY = gtsam.noiseModel.Diagonal.Sigmas(np.array([1e3, 1e3, 1e-3]))
_PARAMETERS = gtsam.GaussNewtonParams()
_PARAMETERS.setRelativeErrorTol(1e-3)
_LIGHT_M_S = LIGHT_M_PER_NS * 1e9


def gtsam_fix(anchors: Floats, ranges_m: Floats, guess: Floats) -> Floats:
    """Gauss-Newton on `PseudorangeFactor`s, with a Huber loss and then a Cauchy loss."""
    values = gtsam.Values()
    values.insertPoint3(0, guess[:3])
    values.insert(1, float(guess[3]) / _LIGHT_M_S)
    links = list(zip(ranges_m.tolist(), anchors, strict=True))
    for kernel in _KERNELS:
        graph = gtsam.NonlinearFactorGraph()
        graph.addPriorPoint3(0, np.array([guess[0], guess[1], HEIGHT_M]), _HEIGHT_ONLY)
        for range_m, anchor in links:
            graph.add(gtsam.PseudorangeFactor(0, 1, range_m, anchor, 0.0, kernel))
        values = gtsam.GaussNewtonOptimizer(graph, values, _PARAMETERS).optimize()
    return np.append(values.atPoint3(0), values.atDouble(1) * _LIGHT_M_S)


def scipy_fix(anchors: Floats, ranges_m: Floats, guess: Floats) -> Floats:
    """`least_squares` with exact slopes and the same two losses."""

    def residuals(state: Floats) -> Floats:
        return (
            np.linalg.norm(np.append(state[:2], HEIGHT_M) - anchors, axis=1) + state[2] - ranges_m
        )

    def jacobian(state: Floats) -> Floats:
        lines = np.append(state[:2], HEIGHT_M) - anchors
        lines /= np.linalg.norm(lines, axis=1, keepdims=True)
        lines[:, 2] = 1.0
        return lines

    state = guess[[0, 1, 3]]
    for loss, scale in (("huber", 1.345), ("cauchy", 2.385)):
        fit = least_squares(
            residuals, state, jacobian, loss=loss, f_scale=scale * _NOISE_M, ftol=1e-3
        )
        state = fit.x
    return np.array([*state[:2], HEIGHT_M, state[2]])
