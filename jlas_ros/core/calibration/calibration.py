"""What is known of the lasting errors, in the form in which each blink needs it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from jlas_ros.core.adjust.adjustment import Adjustment
from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.integrity.alternative_biases import RivalLevels
from jlas_ros.core.integrity.calibration_covariance import missed_m2
from jlas_ros.core.integrity.misplacement import misplaced_anchors, misplaced_references
from jlas_ros.core.integrity.nlos_regions import shadow_chances
from jlas_ros.core.model.unknowns import BiasSizes, Unknowns

_NEGLIGIBLE_RANGE_M = 0.02  # for a tenfold range; under a centimetre of any fix
_LATEST_BLINKS = 8


@dataclass(frozen=True)
class Calibration:
    """The levels are not here, but in the clocks. Their doubt is."""

    surveyed: Floats  # (3, M) m
    unknowns: Unknowns
    values: Floats  # (P,) m
    covariance_m2: Floats  # (P, P)
    ranges_m2: Floats  # (M, M) that covariance on a blink's ranges, where tags were last
    sizes: BiasSizes = field(default_factory=BiasSizes)
    references: dict[int, Floats] = field(default_factory=dict)  # misplaced ones' places, by row
    rivals: RivalLevels = field(default_factory=RivalLevels)
    shadows: Floats | None = None  # (M,) the chance that a level has taken up a detour

    @classmethod
    def none(cls, surveyed: Floats) -> Calibration:
        count = surveyed.shape[1]
        unknowns = Unknowns(count)
        zeros = np.zeros(unknowns.size)
        return cls(surveyed, unknowns, zeros, np.outer(zeros, zeros), np.zeros((count, count)))

    @classmethod
    def of(
        cls, fit: Adjustment, covariance_m2: Floats, rivals: RivalLevels, centring: Floats
    ) -> Calibration:
        """From a fit of one start. `centring`, (M, M), takes each island's mean off the levels."""
        fitted, surveyed = fit.unknowns, fit.problem.blinks.anchors
        values, covariance_m2, levels = fit.values[0].copy(), covariance_m2.copy(), fitted.levels
        values[levels] = 0.0
        covariance_m2[levels] = centring @ covariance_m2[levels]
        covariance_m2[:, levels] = covariance_m2[:, levels] @ centring

        unknowns = replace(
            fitted,
            by_range=fit.sizes.range_m > _NEGLIGIBLE_RANGE_M or fit.sizes.is_real(),
            by_bearing=fit.sizes.is_real(),
            movable=misplaced_anchors(fit, covariance_m2),
        )
        kept = unknowns.carry(np.arange(fitted.size, dtype=float), fitted).astype(int)
        places, references = fit.states[0, :, :3], misplaced_references(fit)
        kept_m2 = covariance_m2[np.ix_(kept, kept)]
        calibration = cls(
            surveyed, unknowns, values[kept], kept_m2, centring, fit.sizes, references, rivals
        )
        ranges_m2 = calibration._on_ranges(places[-_LATEST_BLINKS:], centring.diagonal() == 0)
        # This widens only what is published: in `ranges_m2` it would hide blockages from a fix.
        kept_m2 = kept_m2.copy()  # of which `ranges_m2` may be a view
        kept_m2[levels, levels] += missed_m2(fit) * centring + rivals.faded_m2
        shadows = shadow_chances(fit)
        return replace(calibration, covariance_m2=kept_m2, ranges_m2=ranges_m2, shadows=shadows)

    @cached_property
    def anchors(self) -> Floats:
        """(3, M) m, with each misplaced one where its arrival times put it."""
        return self.unknowns.anchors(self.surveyed, self.values[None])[0]

    def terms(self, positions: Floats) -> Floats | None:
        """(B, M, F) for tags at (B, 3) places. None if nothing depends on the place."""
        if self.unknowns.size == self.unknowns.range.start:
            return None
        ways = positions[:, :, None] - self.anchors
        return self.unknowns.terms(ways, np.sqrt((ways * ways).sum(axis=1) + 1e-6))

    def biases_m(self, terms: Floats | None, columns: Ints | slice) -> Floats | float:
        return 0.0 if terms is None else np.einsum("bmf,mf->bm", terms, self._factors)[:, columns]

    def ranges_m(self, positions: Floats) -> Floats:
        """(B, M) distances and biases."""
        distances_m = np.linalg.norm(positions[:, :, None] - self.anchors, axis=1)
        return distances_m + self.biases_m(self.terms(positions), slice(None))

    def share_m2(
        self, terms: Floats | None, columns: Ints | slice, gains: Floats, more_m2: Floats
    ) -> Floats:
        """(B, 3, 3) what the doubt adds to fixes that have (B, 3, C) gains on these columns.

        `more_m2`, (C,), is the doubt that has come upon the levels since the fit.
        """
        slopes: Floats = np.zeros((*gains.shape[:2], self.unknowns.anchor_count + 1))
        slopes[:, :, columns] = gains
        if terms is not None:
            slopes = self.unknowns.gather(slopes[:, :, :-1, None] * terms[:, None])
        shared_m2 = (slopes.reshape(-1, slopes.shape[2]) @ self.covariance_m2).reshape(slopes.shape)
        return shared_m2 @ slopes.transpose(0, 2, 1) + (gains * more_m2) @ gains.transpose(0, 2, 1)

    def doubt_m2(self, positions: Floats, gains: Floats) -> Floats:
        count = self.unknowns.anchor_count
        return self.share_m2(self.terms(positions), slice(count), gains, np.zeros(count))

    def _on_ranges(self, positions: Floats, unheld: Mask) -> Floats:
        """(M, M) the covariance of ranges from these places. Unheld clocks take up their mean."""
        places, count = self.unknowns.places, self.unknowns.anchor_count
        if (terms := self.terms(positions)) is None:
            return self.covariance_m2[:count, :count]
        terms -= terms.mean(axis=0) * unheld[:, None]
        slopes = np.zeros((len(terms), count, self.unknowns.size + 1))
        slopes[:, np.arange(count)[:, None], places] = terms
        slopes = slopes[:, :, :-1]
        return (slopes @ self.covariance_m2 @ slopes.transpose(0, 2, 1)).mean(axis=0)

    @cached_property
    def _factors(self) -> Floats:
        return self.unknowns.by_anchor(self.values)
