"""Robust Gauss-Newton steps on a problem, from several starts at once."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from jlas_ros.core.adjust import costs
from jlas_ros.core.adjust.equations import Equations
from jlas_ros.core.adjust.problem import Problem
from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.model.unknowns import BiasSizes, Unknowns
from jlas_ros.core.slices import Sliced

_MEDIAN_DETOUR_M = 1.0  # of a Lomax law: a person adds decimetres, but any length is possible
_T_PEAK = 0.38  # of Student's density, near enough for any freedom

Fitted = TypeVar("Fitted", bound="Adjustment")  # so that a subclass keeps its type


@dataclass
class Adjustment:
    """S estimates of one problem's N rows, M anchors and P unknowns."""

    problem: Problem
    unknowns: Unknowns
    sizes: BiasSizes
    values: Floats  # (S, P) m
    states: Floats  # (S, N, 4) m
    offsets_m: Floats  # (S, N, M) of the clocks at each row's keyframe
    _next: Equations | None = field(default=None, init=False, repr=False)  # of a step under way

    @property
    def cost(self) -> float:
        """Of a step, in links."""
        return costs.of_a_step(len(self.values), self.problem, self.unknowns)

    @property
    def pass_cost(self) -> float:
        """Of its residuals and weights."""
        return costs.of_a_pass(len(self.values), self.problem)

    def pick(self: Fitted, starts: Ints | list[int]) -> Fitted:
        values, states, offsets_m = self.values[starts], self.states[starts], self.offsets_m[starts]
        return replace(self, values=values, states=states, offsets_m=offsets_m)

    def joined(self: Fitted, *others: Adjustment) -> Fitted:
        """With more estimates of the same problem."""
        names, each = ("values", "states", "offsets_m"), (self, *others)
        values, states, offsets_m = (np.concatenate([getattr(e, n) for e in each]) for n in names)
        return replace(self, values=values, states=states, offsets_m=offsets_m)

    def rows(self: Fitted, rows: Ints) -> Fitted:
        states, offsets_m = self.states[:, rows], self.offsets_m[:, rows]
        return replace(self, problem=self.problem.take(rows), states=states, offsets_m=offsets_m)

    def with_unknowns(self: Fitted, unknowns: Unknowns) -> Fitted:
        return replace(self, unknowns=unknowns, values=unknowns.carry(self.values, self.unknowns))

    @cached_property
    def anchors(self) -> Floats:
        """(S, 3, M) m."""
        return self.unknowns.anchors(self.problem.blinks.anchors, self.values)

    @cached_property
    def linearized(self) -> tuple[Floats, Floats, Floats]:
        """(S, N, M) distances, (S, N, 4, M) slopes of the states, (S, N, M, F) of the unknowns."""
        ways = self.states[:, :, :3, None] - self.anchors[:, None]
        distances_m = np.sqrt(np.einsum("snim,snim->snm", ways, ways) + 1e-6)
        slopes = np.empty((*ways.shape[:2], 4, ways.shape[3]))
        np.multiply(ways, (~self.problem.own / distances_m)[:, :, None], out=slopes[:, :, :3])
        slopes[:, :, 3] = 1.0
        terms = self.unknowns.terms(ways, distances_m, self.problem.own[self.problem.fixed])
        return distances_m * ~self.problem.own, slopes, terms

    @cached_property
    def corrected_m(self) -> Floats:
        """(S, N, M) the ranges, less all that lasts."""
        factors = self.unknowns.by_anchor(self.values)
        lasting_m = np.einsum("snmf,smf->snm", self.linearized[2], factors)
        return self.problem.blinks.ranges_m - lasting_m - self.offsets_m

    @cached_property
    def residuals_m(self) -> Floats:
        expected_m = self.linearized[0] + self.states[:, :, 3:]
        return (self.corrected_m - expected_m) * self.problem.blinks.heard

    def judge(self, slack_m: Floats | float = 0.0) -> tuple[Floats, Floats, Floats]:
        """(S, N, M) each: a link's density, its chance of being clear, and its weight.

        `slack_m`, which broadcasts against those, widens the line of sight for a coarse search.
        """
        return self._judged if isinstance(slack_m, float) and not slack_m else self._judge(slack_m)

    @cached_property
    def _judged(self) -> tuple[Floats, Floats, Floats]:
        return self._judge(0.0)

    def _judge(self, slack_m: Floats | float) -> tuple[Floats, Floats, Floats]:
        variances_m2, freedom, blocked_share = self.problem.priors
        variances_m2 = variances_m2 + np.square(slack_m)
        stds_m, residuals_m = np.sqrt(variances_m2), self.residuals_m
        spread = 1 + residuals_m**2 / (freedom * variances_m2)
        clear = _T_PEAK * (1 - blocked_share) / stds_m * spread ** (-(freedom + 1) / 2)
        detours_m = np.maximum(_MEDIAN_DETOUR_M, 3 * stds_m)
        late = blocked_share * detours_m / (detours_m + np.maximum(residuals_m, 0.0)) ** 2
        densities = clear + late * (residuals_m / (2 * stds_m)).clip(0.0, 1.0) + 1e-300
        chances = clear / densities * self.problem.blinks.heard
        return densities, chances, chances * (1 + 1 / freedom) / (spread * variances_m2)

    def weights(self, slack_m: Floats | float = 0.0) -> Floats:
        """(S, N, M)."""
        return (self.judge(slack_m)[2] + 1e-6) * self.problem.shares

    def checked(self) -> Mask:
        """(N,) the rows of the first estimate in which more links agree than a fix needs."""
        return (self.judge()[1][0] > 0.5).sum(axis=1) > self.problem.blinks.dimensions + 1

    def scores(self) -> Floats:
        """(S,) log-likelihoods. A blockage lasts as a bias does, so each place counts once."""
        counted = self.problem.blinks.heard / self.problem.crowding[:, None]
        misfits_m, variances_m2 = self._prior()
        priors = (misfits_m**2 / variances_m2).sum(axis=1) / 2
        return (np.log(self.judge()[0]) * counted).sum(axis=(1, 2)) - priors

    def stepped(self: Fitted, slack_m: Floats | float = 0.0) -> Fitted:
        equations, self._next = self._next or self._damped(slack_m), None
        change = self.change_m(equations.information, equations.pull)
        offsets_m, steps = equations.follow(change)
        states, boxes = self.states + steps, self.problem.blinks.boxes
        states[:, :, :3] = states[:, :, :3].clip(boxes[:, 0], boxes[:, 1])
        offsets_m = self.offsets_m + offsets_m
        return replace(self, values=self.values + change, states=states, offsets_m=offsets_m)

    def change_m(self, information: Floats, pull: Floats) -> Floats:
        """(S, P) what these equations of the links, and the prior, ask of the values."""
        prior_information, prior_pull = self.prior_equations()
        given = information + prior_information, (pull + prior_pull)[:, :, None]
        return np.linalg.solve(*given)[:, :, 0]

    def stepping(self: Fitted, slack_m: Floats | float = 0.0) -> Sliced[Fitted]:
        """`stepped`, in slices."""
        self._next = self._damped(slack_m)
        yield self.pass_cost
        yield from self._next.reduced()
        stepped = self.stepped(slack_m)
        yield self.pass_cost / 4 + len(self.values) * costs.of_inverting(self.unknowns) / 3
        return stepped

    @cached_property
    def of_tags(self) -> Equations:
        """The undamped equations of the tags' links alone."""
        return self._equations(self.weights() * ~self.problem.fixed[:, None], np.inf)

    def equations(self, weights: Floats) -> tuple[Floats, Floats]:
        """(S, P, P) information and (S, P) pull of links of (S, N, M) weights, with no prior."""
        equations = self._equations(weights, np.inf)
        return equations.information, equations.pull

    def prior_equations(self) -> tuple[Floats, Floats]:
        """The same of the prior."""
        misfits_m, variances_m2 = self._prior()
        return np.eye(self.unknowns.size) / variances_m2[:, None], -misfits_m / variances_m2

    def _damped(self, slack_m: Floats | float) -> Equations:
        return self._equations(self.weights(slack_m), 0.5 + 2 * float(np.max(slack_m)))

    def _equations(self, weights: Floats, trust_m: float) -> Equations:
        linearized = *self.linearized[1:], self.residuals_m
        return Equations(self.problem, self.unknowns, *linearized, weights, trust_m)

    def _prior(self) -> tuple[Floats, Floats]:
        """(S, P) each value less its mean, and its variance."""
        means_m, stds_m = self.unknowns.prior_m(self.sizes)
        variances_m2, delay = stds_m[None].repeat(len(self.values), 0) ** 2, self.unknowns.delay
        variances_m2[:, delay] += self.values[:, delay] ** 2 / 4  # never set, it is 150 m
        return self.values - means_m, variances_m2
