"""Fits the positions of many blinks and polynomial clocks together."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.clocks.synchronize import offset_information
from jlas_ros.core.locate.pseudoranges import Pseudoranges, along_links, times_vector
from jlas_ros.core.model.link_model import LEAST_NOISE_M, LinkModel
from jlas_ros.core.slices import Sliced

_CALL_COST = 800  # in links
# Per m^2, of offset, skew and drift. Only the last says anything: 30 ppb/s.
_PRIOR_PRECISIONS = np.array([1e-6, 1e-6, 1e-2])
_COOLING = 0.6
_POSITION_AXES = np.diag([1.0, 1.0, 1.0, 0.0])


@dataclass
class JointFit:
    """N blinks whose ranges still hold the clocks' errors: `basis @ clocks`."""

    blinks: Pseudoranges
    basis: Floats  # (N, order)
    states: Floats  # (N, 4)
    clocks: Floats  # (order, M)

    @property
    def cost(self) -> float:
        """Of a step, in links."""
        return _CALL_COST + self.blinks.heard.size / 2 + self.clocks.size**3 / 2000

    def take(self, rows: Ints | Mask) -> JointFit:
        return JointFit(self.blinks.take(rows), self.basis[rows], self.states[rows], self.clocks)

    def corrected(self) -> Pseudoranges:
        ranges_m = np.where(self.blinks.heard, self.blinks.ranges_m - self.basis @ self.clocks, 0.0)
        return replace(self.blinks, ranges_m=ranges_m)

    def residuals_m(self) -> Floats:
        expected_m = self.blinks.distances_m(self.states[:, :3]) + self.states[:, 3:]
        return (self.blinks.ranges_m - self.basis @ self.clocks - expected_m) * self.blinks.heard

    def unknowns(self) -> int:
        seen = int(self.blinks.heard.any(axis=0).sum())
        return int((self.blinks.dimensions + 1).sum()) + len(self.clocks) * (seen - 1)

    def stepped(self, weights: Floats, trust_m: float) -> JointFit:
        """One Gauss-Newton step, with each blink's state eliminated from the clocks' equations."""
        blinks = self.corrected()
        residuals_m, slopes = blinks.linearize(self.states)
        damped = replace(blinks, stiffness=blinks.stiffness + _POSITION_AXES / trust_m**2)
        gains = damped.gains(slopes, weights)[0]
        unexplained_m = residuals_m - along_links(times_vector(gains, residuals_m), slopes)
        priors = _PRIOR_PRECISIONS[: len(self.clocks), None]
        pull = self.basis.T @ (weights * unexplained_m) - priors * self.clocks
        information = clock_information(self.basis, slopes, gains, weights)
        change = np.linalg.solve(information, pull.ravel()).reshape(self.clocks.shape)
        steps = times_vector(gains, residuals_m - self.basis @ change)
        return replace(self, states=blinks.moved(self.states, steps), clocks=self.clocks + change)

    def covariance(self, weights: Floats) -> Floats:
        slopes = self.blinks.linearize(self.states)[1]
        gains = self.blinks.gains(slopes, weights)[0]
        return np.linalg.inv(clock_information(self.basis, slopes, gains, weights))

    def score(self, model: LinkModel) -> float:
        """The log-likelihood, less what the unknowns gain by fitting as many links exactly."""
        fitted = model.log_density(self.residuals_m(), np.array(model.noise_m**2))
        return float(fitted[self.blinks.heard].sum()) + self.unknowns() * math.log(model.noise_m)


def clock_information(basis: Floats, slopes: Floats, gains: Floats, weights: Floats) -> Floats:
    """(order * M, order * M) what the blinks and a prior say of polynomial clocks."""
    order, count = basis.shape[1], weights.shape[1]
    blocks = np.empty((order, count, order, count))
    for i in range(order):
        for j in range(i + 1):
            block = offset_information(
                slopes, gains, weights * (basis[:, i] * basis[:, j])[:, None]
            )
            prior = np.eye(count) * _PRIOR_PRECISIONS[i] * (i == j)
            blocks[i, :, j] = blocks[j, :, i] = (block + block.T) / 2 + prior
    return blocks.reshape(order * count, -1)


def anneal(batch: JointFit, first_noise_m: float) -> Sliced[tuple[float, JointFit, float]]:
    """Fit at ever smaller noise levels; the best level's score, fit and noise.

    It goes all the way down, because frequent blockages pass for noise at some level on the way.
    """
    best = -math.inf, batch, first_noise_m
    noise_m, steps = first_noise_m, 4
    while noise_m > 2 * LEAST_NOISE_M:
        model = LinkModel(noise_m, 0.25, max(5.0, 3 * noise_m))
        for _ in range(steps):
            batch = batch.stepped(earliest_wins(batch, model), 4 * noise_m + 0.5)
            yield batch.cost
        score = batch.score(model)
        if score > best[0]:
            best = score, batch, noise_m
        noise_m, steps = noise_m * _COOLING, 2
    return best


def earliest_wins(batch: JointFit, model: LinkModel) -> Floats:
    """(N, M) weights under which an early link keeps pulling, however early it is."""
    residuals_m, variance_m2 = batch.residuals_m(), np.array(model.noise_m**2)
    pulling = 4 * model.noise_m / np.maximum(-residuals_m, 4 * model.noise_m)
    clear = np.where(residuals_m < 0, pulling, model.clear_chance(residuals_m, variance_m2))
    weights: Floats = (clear + 1e-6) * batch.blinks.heard / variance_m2
    return weights
