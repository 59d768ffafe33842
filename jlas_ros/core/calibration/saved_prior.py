"""A saved calibration as the batch fit's prior.

The clock biases that it implies are one more row of the problem for each group of anchors. Any one
of them may have changed since, and is then an outlier. That all have changed at once is a second
hypothesis, in which every one is. The radios' biases are expected where they were.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from jlas_ros._kernel.adjust import CLOCK_ROW
from jlas_ros.core.adjust.equations import Covariance
from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.adjust.rows import Rows
from jlas_ros.core.adjust.search import distinct, ranked, search
from jlas_ros.core.adjust.starts import with_bias_refitted
from jlas_ros.core.arrays import Floats
from jlas_ros.core.calibration.recall import Recall
from jlas_ros.core.calibration.saved import NO_GROUP, SavedCalibration, together
from jlas_ros.core.medians import medians
from jlas_ros.core.model import priors
from jlas_ros.core.model.unknowns import Prior

_SUSPECTS = 4
_FITTING_M = 0.1  # what is left on a link of the least change, if a fix spreads it over four


@dataclass(frozen=True)
class Comparison:
    """A fit against the saved clock biases."""

    fit: Fit
    recall: Recall
    trust: Floats  # (M,) the probability that each is as it was saved
    gaps_m: Floats  # (M,) the fit's less the saved one; 0 if none was saved
    by_tags: Covariance  # what the run's tags know by themselves

    @classmethod
    def of(cls, fit: Fit, recall: Recall, by_tags: Covariance) -> Comparison:
        rows = fit.rows.kinds == CLOCK_ROW
        gaps_m = -np.nansum(fit.residuals_m[rows], axis=0)
        return cls(fit, recall, fit.los[rows].sum(axis=0), gaps_m, by_tags)

    @property
    def all_changed(self) -> bool:
        return self.fit.problem.penalty > 0

    @property
    def support(self) -> Floats:
        """(M,) the trust, times the share of the anchor's links to tags that fit."""
        rows = self.fit.rows
        links = rows.heard[rows.tags].sum(axis=0)
        return self.trust * (
            1 - (links - self.fit.los[rows.tags].sum(axis=0)) / np.maximum(links, 1)
        )


def rows_of(recall: Recall | None) -> list[Rows]:
    if recall is None:
        return []
    groups = np.unique(recall.groups[recall.groups != NO_GROUP])
    biases_m = np.where(recall.groups == groups[:, None], recall.biases_m, np.nan)
    return [Rows.of_clocks(biases_m, recall.variances_m2, priors.CHANGE_CHANCE)]


def with_saved_radios(prior: Prior, saved: SavedCalibration) -> Prior:
    """For those of the range bias and the patterns that are free."""
    count = prior.unknowns.anchor_count
    radios, stds = prior.unknowns.saved[count:], np.sqrt(saved.covariance_m2.diagonal()[count:])
    free = (prior.stds[radios] > 0) & (saved.positions > 0)
    return prior.freeing(radios[free], stds[free], saved.biases_m[free])


def disbelieving(fit: Fit) -> Fit:
    """Under the hypothesis that all of the saved clock biases have changed."""
    rows, saved = fit.rows, fit.rows.kinds == CLOCK_ROW
    if not saved.any():
        return fit
    nlos_shares = np.where(saved[:, None], 0.5, rows.nlos_shares)
    rows = replace(
        rows, nlos_shares=nlos_shares, early_shares=np.where(saved, 0.5, rows.early_shares)
    )
    return fit.under(rows=rows, penalty=-math.log(priors.CHANGE_CHANCE))


def weighed(finalists: list[Fit], present: Fit, recall: Recall) -> list[Fit]:
    """The finalists of a search that disbelieved the file, and those that believe it."""
    if (recall.groups == NO_GROUP).all():
        return finalists
    same, gaps_m = together(recall.groups), np.nan_to_num(recall.biases_m - present.biases_m)
    common_m = same @ gaps_m / np.maximum(same.sum(axis=1), 1)
    saved = present.shifted(present.unknowns.biases, gaps_m - common_m).aligned().relocated()
    seeded = [saved, *(each.under(present.problem) for each in finalists)]
    if saved.rows.tags.any():  # one of the biases that fit them worst may have changed
        late_m = np.abs(np.nan_to_num(medians(saved.residuals_m[saved.rows.tags], axis=0)))
        suspects = np.argsort(-late_m)[: _SUSPECTS * (late_m.max() > _FITTING_M)]
        seeded += [with_bias_refitted(saved, anchor) for anchor in suspects.tolist()]
    return distinct(ranked([*finalists, *search([], seeded)]), len(seeded))
