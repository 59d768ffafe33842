"""What a survey adds to the batch fit: the sketch as a prior, and rows that are sent from anchors.

The K points are the anchors and then the references, which are columns that hear nothing. The
first rows are the fixed transmitters', and then come those of the measured distances.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from jlas_ros.core.adjust.adjustment import Adjustment
from jlas_ros.core.adjust.equations import TETHER, Equations, Tethers
from jlas_ros.core.adjust.keyframes import Sightings
from jlas_ros.core.adjust.problem import Problem
from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.model.link_model import LinkModel
from jlas_ros.core.model.unknowns import BiasSizes, Unknowns, decades
from jlas_ros.core.survey.distances import TAPE, Distances, RangingSizes

HELD_M = 1e-4  # the standard deviation of what may not move
_MEASURED_FREEDOM = 4.0  # of Student's t: a tape is misread too short as well
_FIRST_NOISE_M = 0.06  # a DW1000's, with what its antenna adds
_LASTING_SHARE = 0.3


@dataclass
class SurveyUnknowns(Unknowns):
    most_bearing_terms: int = 400  # unlike a fix, an anchor's place cannot average its pattern out
    sketch_m: Floats = field(default_factory=lambda: np.zeros(0))  # (K,) std of x and of y
    height_m: Floats | float = 0.0  # (K,) and of z
    ranging_sizes: RangingSizes = TAPE
    range_curve_m: tuple[Floats, Floats] | None = None  # means and stds from an earlier run

    def prior_m(self, sizes: BiasSizes) -> tuple[Floats, Floats]:
        means_m, stds_m = super().prior_m(sizes)
        stds_m[self.xy] = np.maximum(self.sketch_m, HELD_M)[:, None]
        stds_m[self.places[:, -1]] = np.maximum(self.height_m, HELD_M)
        if self.range_curve_m:
            means_m[self.range], stds_m[self.range] = self.range_curve_m
        if self.by_ranging:
            ours = self.ranging_sizes
            stds_m[self.ranging] = ours.offset_m, ours.slope_m, *[ours.delay_m] * self.anchor_count
            means_m[self.ranging.start + 1] = ours.slope_m  # its firmware may or may not correct it
        return means_m, stds_m

    @property
    def xy(self) -> Ints:
        """(K, 2) where the shifts in x and y lie in the vector."""
        return self.places[:, -3:-1]


@dataclass
class SurveyProblem(Problem):
    senders: Ints  # (R,) the point that each of the first rows comes from
    measured: Mask  # (R,) those of them that are measured distances
    measured_m: float  # the noise of those
    blocked_shares: Floats  # and a row for each of them
    placed: bool = False  # whether `positions` says where the tags' blinks were

    @classmethod
    def of_all(
        cls,
        points: Floats,
        sightings: Sightings,
        senders: Ints,
        lengths_m: Floats,
        own: Mask,
        distances: Distances,
    ) -> SurveyProblem:
        """`points` is (3, K). `senders`, `lengths_m` and `own` have a row for each transmitter."""
        measuring = np.flatnonzero(np.isfinite(distances.ranges_m).any(axis=1))
        measured = np.arange(len(senders) + len(measuring)) >= len(senders)
        senders = np.append(senders, measuring)
        lengths_m = np.vstack([lengths_m, distances.ranges_m[measuring]])
        own = np.vstack([own, np.zeros((len(measuring), own.shape[1]), bool)])
        given = points.T[senders], lengths_m, own, LinkModel(_FIRST_NOISE_M), _LASTING_SHARE
        plain, rows = Problem.of(points, sightings, *given), np.flatnonzero(measured)
        plain.clocks_m2[rows] = distances.stated_m2[measuring]
        plain.blinks.stiffness[: len(senders), [0, 1, 2], [0, 1, 2]] = TETHER
        plain.blinks.stiffness[rows, 3, 3] = TETHER
        return cls(
            **{each.name: getattr(plain, each.name) for each in fields(plain)},
            senders=senders,
            measured=measured,
            measured_m=distances.sizes.noise_m,
            blocked_shares=distances.blocked_shares[measuring],
        )

    @cached_property
    def priors(self) -> tuple[Floats, Floats, Floats]:
        variances_m2, freedom, shares = super().priors
        rows = np.flatnonzero(self.measured)
        variances_m2[rows] = self.measured_m**2 + self.clocks_m2[rows]
        freedom[rows], shares[rows] = _MEASURED_FREEDOM, self.blocked_shares
        return variances_m2, freedom, shares

    def _neighbours(self, radius_m: float) -> Floats:
        return super()._neighbours(radius_m) if self.placed else np.ones(len(self.fixed))


@dataclass
class SurveyFit(Adjustment):
    problem: SurveyProblem
    unknowns: SurveyUnknowns
    held: Mask | None = None  # (P,) the unknowns that keep their values for now

    @cached_property
    def linearized(self) -> tuple[Floats, Floats, Floats]:
        distances_m, slopes, terms = super().linearized
        if len(rows := np.flatnonzero(self.problem.measured)):  # they know nothing of the clocks
            terms[:, rows, :, :-6], terms[:, rows, :, -6:-3] = 0.0, 1.0
            terms[..., -5][:, rows] = decades(distances_m[:, rows])
        return distances_m, slopes, terms

    @property
    def places(self) -> Floats:
        """(S, K, 2) m."""
        return self.anchors[:, :2].swapaxes(1, 2)

    def stepped(self, slack_m: Floats | float = 0.0) -> SurveyFit:
        return super().stepped(slack_m).seated()

    def placed(self) -> SurveyFit:
        """With blinks that the first estimate has at one place counted as such."""
        positions = self.states[0, :, :3].copy()
        return replace(self, problem=replace(self.problem, positions=positions, placed=True))

    def covariance_m2(self) -> Floats:
        """(P, P) near the first estimate."""
        return np.linalg.inv(self.equations(self.weights())[0][0] + self.prior_equations()[0][0])

    def has_links(self) -> Mask:
        """(K,) the points that any of the data is about."""
        linked = self.problem.blinks.heard.sum(axis=0) > 0
        linked[self.problem.senders] = True
        return linked

    def clear_shares(self) -> Floats:
        """(K,) of the links at each point in the first estimate, each place counted once."""
        problem, count = self.problem, self.unknowns.anchor_count
        links = problem.blinks.heard * ~problem.own / problem.crowding[:, None]
        clear, every = (
            each.sum(axis=0) + np.bincount(problem.senders, each[problem.fixed].sum(axis=1), count)
            for each in (links * self.judge()[1][0], links)
        )
        return (clear + 1e-9) / (every + 1e-9)

    def seated(self) -> SurveyFit:
        """With each of the first rows at its point."""
        states, (rows, axes, places) = self.states.copy(), self._tethers
        origins = np.vstack([self.problem.blinks.anchors, np.zeros(self.unknowns.anchor_count)])
        states[:, rows, axes] = origins[axes, self.problem.senders[rows]] + self.values[:, places]
        return replace(self, states=states)

    @cached_property
    def _tethers(self) -> Tethers:
        """A row's place follows its point's, and a measured row starts at its point's delay."""
        problem, places = self.problem, self.unknowns.places
        rows, measured = np.arange(len(problem.senders)), np.flatnonzero(problem.measured)
        axes = np.repeat([0, 1, 2, 3], [len(rows)] * 3 + [len(measured)])
        followed = *places[problem.senders, -3:].T, places[problem.senders[measured], -4]
        return np.concatenate([rows, rows, rows, measured]), axes, np.concatenate(followed)

    def _equations(self, weights: Floats, trust_m: float) -> Equations:
        linearized = *self.linearized[1:], self.residuals_m
        return Equations(self.problem, self.unknowns, *linearized, weights, trust_m, self._tethers)

    def _prior(self) -> tuple[Floats, Floats]:
        misfits_m, variances_m2 = super()._prior()
        if self.held is None:
            return misfits_m, variances_m2
        return misfits_m * ~self.held, np.where(self.held, HELD_M**2, variances_m2)
