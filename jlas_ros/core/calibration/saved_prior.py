"""The batch fit, with a saved calibration as its prior.

The biases and the levels are expected where they were, with the saved covariance. But each level
may have changed since, and so may all at once; what has changed is as the plain fit takes it.

The plain prior stays, although the saved values had it too. So the two runs have an equal say, and
one that meets the same errors at the same places leaves the values where they were.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from jlas_ros.core.adjust.adjustment import Adjustment
from jlas_ros.core.adjust.search import relocate, settle
from jlas_ros.core.adjust.starts import restarted, with_own_delay
from jlas_ros.core.arrays import Floats, Ints
from jlas_ros.core.calibration.recall import Recall
from jlas_ros.core.calibration.saved import NO_GROUP, together
from jlas_ros.core.medians import medians
from jlas_ros.core.slices import Sliced

UNKNOWN_M2 = 100.0**2
_CHANCE_OF_A_CHANGE = 0.02  # of one level between two runs, and of all together
_CHANGED_DENSITY = 0.25  # per m, of a changed level that no path speaks of
_REPEATABLE_M = 0.03  # a path's length from one run to the next, and after a few blinks
_FREEDOM = 6.0
_T_PEAK = 0.38
_SUSPECTS = 4
_FITTING_M = 0.1  # what is left on a link of the least change, if a fix spreads it over four
_IGNORED_SLACK_M = 10.0


@dataclass
class Recalled(Adjustment):
    recall: Recall
    densities: Floats  # (M,) per m: of each saved level, were it not for the file

    @classmethod
    def of(cls, plain: Adjustment, recall: Recall) -> Recalled:
        """With the plain fit's estimate."""
        saved = _at_saved_levels(plain, recall)
        rows = recall.rows[recall.rows >= 0]
        paths = recall.agreeing[:-1][recall.rows >= 0] & ~plain.problem.own[rows]
        logs = (np.log(saved.judge()[0][0, rows]) * paths).sum(axis=0)
        counts = paths.sum(axis=0)
        densities = np.where(counts, np.exp(logs / np.maximum(counts, 1)), _CHANGED_DENSITY)
        densities[recall.agreeing.sum(axis=0) > 1] *= _CHANCE_OF_A_CHANGE  # two would have to
        return cls(**_fields(plain), recall=recall, densities=densities)

    def plain(self) -> Adjustment:
        return Adjustment(**_fields(self))

    def weighed(self, finalists: Adjustment) -> Sliced[Adjustment]:
        """The finalists of a search that ignored the file, and those that start from it."""
        ours = replace(self, **_fields(finalists))
        if (self.recall.groups == NO_GROUP).all():
            return ours
        saved = yield from relocate(_at_saved_levels(ours.pick([0]), self.recall))
        if np.abs(_late_m(saved)).max() > _FITTING_M:
            saved = saved.joined((yield from _each_but_one(saved)))
        return (yield from settle(ours.joined(saved), 3))

    @cached_property
    def gaps_m(self) -> Floats:
        """(S, M) the levels less the saved ones, where most of a group agree; 0 if not saved."""
        gaps_m = np.nan_to_num(self.values[:, self.unknowns.levels] - self.recall.levels_m)
        same = together(self.recall.groups)
        # Each anchor in turn is taken to be unchanged.
        fits = (self._ratios(gaps_m[:, None] - gaps_m[:, :, None])[0] + _CHANCE_OF_A_CHANGE) ** same
        scores = np.log(fits).sum(axis=2)
        pivots = np.where(same, scores[:, None], -np.inf).argmax(axis=2)
        gaps_m = (gaps_m - np.take_along_axis(gaps_m, pivots, axis=1)) * same.diagonal()
        ratios, closeness = self._ratios(gaps_m)
        weights = ratios / (ratios + _CHANCE_OF_A_CHANGE) * closeness / self._spreads_m2
        return gaps_m - (weights * gaps_m) @ same / (weights @ same + 1e-9)

    @cached_property
    def belief(self) -> Floats:
        """(S,) the chance that the levels have not all changed."""
        return np.exp(self._evidence - np.logaddexp(self._evidence, math.log(_CHANCE_OF_A_CHANGE)))

    @cached_property
    def trust(self) -> Floats:
        """(S, M) the chance that each level is as it was saved."""
        ratios = self._ratios(self.gaps_m)[0] * (self.recall.groups != NO_GROUP)
        return self.belief[:, None] * ratios / (ratios + _CHANCE_OF_A_CHANGE)

    @cached_property
    def covered(self) -> Ints:
        """The unknowns that the file speaks of, in the order of its covariance."""
        return np.delete(np.arange(self.unknowns.bearing.stop), self.unknowns.delay)

    def saved_m2(self) -> Floats:
        """(S, C, C) how far those may be from the saved ones, as far as each level is trusted."""
        size, levels = len(self.covered), self.unknowns.levels
        saved_m2 = self.recall.saved.covariance_m2[:size, :size].copy()
        saved_m2[levels, levels] += UNKNOWN_M2 * together(self.recall.groups)
        weights = self.trust * self._ratios(self.gaps_m)[1]
        more_m2 = np.zeros((len(self.values), size))
        more_m2[:, levels] = self._spreads_m2 * (1 / (weights + 1e-30) - 1) + _REPEATABLE_M**2
        return saved_m2 + np.eye(size) * np.minimum(more_m2, UNKNOWN_M2)[:, None]

    def scores(self) -> Floats:
        levels = np.logaddexp(self._evidence, math.log(_CHANCE_OF_A_CHANGE))
        misfits_m, count = self._misfits_m()[:, self.unknowns.anchor_count :], len(self.densities)
        biases_m2 = self.recall.saved.covariance_m2[count:, count:]
        biases_m2 = biases_m2[: misfits_m.shape[1], : misfits_m.shape[1]]
        biases = (misfits_m * np.linalg.solve(biases_m2, misfits_m.T).T).sum(axis=1) / 2
        return super().scores() + levels - biases

    def prior_equations(self) -> tuple[Floats, Floats]:
        information, pull = super().prior_equations()
        ours = np.linalg.inv(self.saved_m2())
        information[:, self.covered[:, None], self.covered] += ours
        pull[:, self.covered] -= (ours @ self._misfits_m()[:, :, None])[:, :, 0]
        return information, pull

    def _misfits_m(self) -> Floats:
        """(S, C)."""
        biases_m = self.values[:, self.covered[self.unknowns.anchor_count :]]
        return np.hstack([self.gaps_m, biases_m - self.recall.saved.biases_m[: biases_m.shape[1]]])

    @cached_property
    def _spreads_m2(self) -> Floats:
        """(M,) of the gap of a level that has not changed."""
        saved_m2 = self.recall.saved.covariance_m2.diagonal()[self.unknowns.levels]
        return saved_m2 + _REPEATABLE_M**2

    @cached_property
    def _evidence(self) -> Floats:
        """(S,) the log of how much likelier the levels are with the file than without."""
        ratios = self._ratios(self.gaps_m)[0] + _CHANCE_OF_A_CHANGE
        same = together(self.recall.groups)
        # The mean of a group of offsets fits anyway. That of paths does so without the file too.
        pathless = ~(same @ self.recall.agreeing[:-1].any(axis=0))
        return np.log(ratios) @ (same.diagonal() * (1 - pathless / np.maximum(same.sum(axis=1), 1)))

    def _ratios(self, gaps_m: Floats) -> tuple[Floats, Floats]:
        """Student's density of (..., M) gaps over a changed level's, and its weight, up to 1."""
        spread = 1 + gaps_m**2 / (_FREEDOM * self._spreads_m2)
        densities = _T_PEAK / np.sqrt(self._spreads_m2) * spread ** (-(_FREEDOM + 1) / 2)
        return densities / self.densities, 1 / spread


def _late_m(fit: Adjustment) -> Floats:
    """(S, M) by how much the tags' links to each anchor are mostly late; 0 if there are none."""
    heard = fit.problem.blinks.heard & ~fit.problem.fixed[:, None]
    links_m = np.where(heard, fit.residuals_m, np.nan).swapaxes(1, 2)
    return np.nan_to_num(medians(links_m.reshape(-1, len(heard)))).reshape(len(links_m), -1)


def _fields(fit: Adjustment) -> dict[str, Any]:
    return {field.name: getattr(fit, field.name) for field in fields(Adjustment) if field.init}


def _at_saved_levels(fit: Adjustment, recall: Recall) -> Adjustment:
    """A copy of a fit of one start. Each group keeps its mean."""
    start, same = fit.pick([0]), together(recall.groups)
    levels_m = start.values[0, start.unknowns.levels]
    gaps_m = np.nan_to_num(levels_m - recall.levels_m)
    common_m = same @ gaps_m / np.maximum(same.sum(axis=1), 1)
    levels_m += common_m - gaps_m
    start = restarted(start)
    for row, start_m, agreeing in zip(recall.rows, recall.starts_m, recall.agreeing, strict=False):
        if agreeing.any():
            start.states[0, row, 3] = start_m - common_m[agreeing.argmax()]
    return with_own_delay(start)


def _each_but_one(saved: Adjustment) -> Sliced[Adjustment]:
    """Starts in which one of the worst fitting levels has changed to suit the tags."""
    suspects = np.argsort(-np.abs(_late_m(saved)[0]), kind="stable")[:_SUSPECTS]
    ignored = suspects[:, None] == np.arange(saved.unknowns.anchor_count)
    starts = saved.pick([0] * len(suspects))
    tags = ~saved.problem.fixed[:, None]
    for slack_m in (3.0, 1.0, 0.3, 0.1, 0.0):
        slacks_m = np.where(ignored[:, None], _IGNORED_SLACK_M, slack_m) * tags
        starts = yield from starts.stepping(slacks_m)
    values = starts.values.copy()
    values[:, starts.unknowns.levels] += _late_m(starts) * ignored
    return with_own_delay(replace(starts, values=values))
