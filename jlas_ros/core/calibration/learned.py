"""What is worth saving after a fit, and how it joins what was saved before."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jlas_ros.core.adjust.adjustment import Adjustment
from jlas_ros.core.adjust.problem import Problem
from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.calibration.findings import CONFIRMED_M
from jlas_ros.core.calibration.recall import Start
from jlas_ros.core.calibration.saved import NO_GROUP, SavedCalibration, centred, together
from jlas_ros.core.calibration.saved_doubt import surer
from jlas_ros.core.calibration.saved_prior import UNKNOWN_M2
from jlas_ros.core.clocks.connectivity import components
from jlas_ros.core.integrity.alternative_biases import RivalLevels
from jlas_ros.core.medians import medians
from jlas_ros.core.site import Site


def count_places(problem: Problem) -> float:
    return float((~problem.fixed / problem.crowding).sum())


def learned(
    site: Site, fit: Adjustment, start: Start, own_m2: Floats, rivals: RivalLevels
) -> SavedCalibration:
    """All of a fit, however doubtful, but for what is not where the site file says."""
    names, offsets, groups = start.names, start.offsets, start.islands
    problem, unknowns, values = fit.problem, fit.unknowns, fit.values[0]
    rows = np.flatnonzero(problem.fixed & (problem.blinks.dimensions == 0))
    detours_m = fit.residuals_m[0, rows] + values[unknowns.delay] * problem.own[rows]
    # What a path seems to have of the bias by range goes with it, so that its length is kept.
    detours_m += (fit.linearized[2][0, rows, :, 2:4] * values[unknowns.range]).sum(axis=2)
    covered = np.delete(np.arange(unknowns.bearing.stop), unknowns.delay)
    covariance_m2, levels = own_m2[np.ix_(covered, covered)], unknowns.levels
    covariance_m2[levels, levels] += rivals.faded_m2
    return SavedCalibration(
        anchors=site.anchors,
        transmitters={names[row]: problem.positions[row].tolist() for row in rows},
        groups=groups,
        detours_m=np.where(problem.blinks.heard[rows], detours_m, np.nan),
        offsets=offsets.raised(values[unknowns.levels]) if offsets else None,
        range_bias_m=values[unknowns.range],
        bearing_bias_m=values[unknowns.bearing].reshape(len(groups), 2 * unknowns.harmonics),
        covariance_m2=covariance_m2,
        sizes=fit.sizes,
        noise_m=problem.model.noise_m,
        places=count_places(problem),
    ).without_levels((groups == NO_GROUP) | np.isin(np.arange(len(groups)), unknowns.movable))


def merged(old: SavedCalibration, new: SavedCalibration, gaps_m: Floats) -> SavedCalibration:
    """The better of two for one site, in each respect. `gaps_m`, (M,), are the new levels less the
    old ones; NaN where nothing ties them.
    """
    count, tied = len(gaps_m), np.isfinite(gaps_m) & old.levelled & new.levelled
    new = new.without_levels(~tied & ~_confirmed(new.covariance_m2, new.groups))
    old = old.without_levels(~tied & new.levelled)
    covariance_m2, gain = surer(_with_unknown_levels(old), _with_unknown_levels(new))
    gaps_m = np.append(np.where(tied, gaps_m, 0.0), new.biases_m - old.biases_m)
    from_old_m = gain @ gaps_m
    biases_m = old.biases_m + from_old_m[count:]

    groups = components(together(old.groups) | together(new.groups))
    groups[~old.levelled & ~new.levelled] = NO_GROUP
    old, new = _raised(old, from_old_m[:count]), _raised(new, (from_old_m - gaps_m)[:count])
    transmitters = {**old.transmitters, **new.transmitters}
    old_m, new_m = (_rows_of(each, list(transmitters)) for each in (old, new))
    old_m += np.nan_to_num(medians(new_m - old_m))[:, None]
    both = new.offsets and old.offsets and new.offsets.filled_from(old.offsets)
    return replace(
        max(new, old, key=lambda each: each.places),
        transmitters=transmitters,
        groups=groups,
        detours_m=np.where(np.isnan(new_m), old_m, new_m),
        offsets=both or new.offsets or old.offsets,
        range_bias_m=biases_m[:2],
        bearing_bias_m=biases_m[2:].reshape(old.bearing_bias_m.shape),
        covariance_m2=centred(covariance_m2, groups),
    )


def _confirmed(covariance_m2: Floats, groups: Ints) -> Mask:
    """(M,) the levels that are well known against most others of their group."""
    count = len(groups)
    levels_m2 = covariance_m2[:count, :count]
    apart_m2 = levels_m2.diagonal() + levels_m2.diagonal()[:, None] - 2 * levels_m2
    others = together(groups) & ~np.eye(count, dtype=bool)
    return medians(np.where(others, apart_m2, np.nan)) < 2 * CONFIRMED_M**2


def _with_unknown_levels(calibration: SavedCalibration) -> Floats:
    """Its covariance, with a wide one for each group's mean and for each level of no group."""
    groups = calibration.groups
    covariance_m2, count = centred(calibration.covariance_m2, groups), len(groups)
    unknown = together(groups) | np.eye(count, dtype=bool)
    covariance_m2[:count, :count] += UNKNOWN_M2 * unknown
    return covariance_m2


def _raised(calibration: SavedCalibration, levels_m: Floats) -> SavedCalibration:
    offsets = calibration.offsets.raised(levels_m) if calibration.offsets else None
    return replace(calibration, detours_m=calibration.detours_m - levels_m, offsets=offsets)


def _rows_of(calibration: SavedCalibration, names: list[str]) -> Floats:
    rows = dict(zip(calibration.transmitters, calibration.detours_m, strict=True))
    unknown = np.full(len(calibration.groups), np.nan)
    return np.array([rows.get(name, unknown) for name in names]).reshape(len(names), len(unknown))
