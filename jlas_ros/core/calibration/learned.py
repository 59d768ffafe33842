"""What is worth saving after a fit, and how it joins what was saved before."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.calibration.batch_fit import Result
from jlas_ros.core.calibration.findings import CONFIRMED_M
from jlas_ros.core.calibration.recall import Datum
from jlas_ros.core.calibration.saved import (
    NO_GROUP,
    UNKNOWN_M2,
    SavedCalibration,
    centred,
    surer,
    together,
)
from jlas_ros.core.clocks.connectivity import components
from jlas_ros.core.medians import medians
from jlas_ros.core.model.unknowns import RANGE_BIAS
from jlas_ros.core.site import Site


def learned(site: Site, result: Result, datum: Datum) -> SavedCalibration:
    """All of a fit, however uncertain, but for what is not where the site file says."""
    fit, calibration, unknowns = result.fit, result.calibration, result.fit.unknowns
    rows = np.flatnonzero(fit.rows.fixed & ~np.isin(fit.rows.senders, calibration.misplaced))
    # A path keeps its whole length, with what it seems to have of the range bias or a delay.
    anchors = fit.points[: unknowns.anchor_count]
    straight_m = np.linalg.norm(fit.positions[rows, None] - anchors, axis=2)
    excess_m = fit.rows.ranges_m[rows] - fit.states[rows, 3:] - fit.biases_m - straight_m
    unknown = datum.components == NO_GROUP
    unknown[calibration.misplaced_anchors] = True
    covariance = result.own
    return SavedCalibration(
        anchors=site.anchors,
        transmitters={datum.names[row]: fit.positions[row].tolist() for row in rows},
        groups=datum.components,
        excess_m=excess_m,
        offsets=datum.offsets.raised(fit.biases_m) if datum.offsets else None,
        range_bias_m=fit.values[RANGE_BIAS],
        bearing_bias_m=fit.values[unknowns.patterns],
        covariance_m2=covariance.of(unknowns.saved),
        sizes=calibration.sizes,
        noise_m=fit.problem.noise_m,
        positions=fit.rows.distinct_positions,
    ).without_clocks(unknown)


def merged(old: SavedCalibration, new: SavedCalibration, gaps_m: Floats) -> SavedCalibration:
    """The better of two for one site, in each respect.

    `gaps_m`, (M,), are the new clock biases less the old ones; NaN where nothing ties them.
    """
    count, tied = len(gaps_m), np.isfinite(gaps_m) & old.calibrated & new.calibrated
    new = new.without_clocks(~tied & ~_confirmed(new.covariance_m2, new.groups))
    old = old.without_clocks(~tied & new.calibrated)
    covariance_m2, gain = surer(_with_unknown_clocks(old), _with_unknown_clocks(new))
    gaps_m = np.append(np.where(tied, gaps_m, 0.0), new.biases_m - old.biases_m)
    from_old_m = gain @ gaps_m
    biases_m = old.biases_m + from_old_m[count:]

    groups = components(together(old.groups) | together(new.groups))
    groups[~old.calibrated & ~new.calibrated] = NO_GROUP
    old, new = _raised(old, from_old_m[:count]), _raised(new, (from_old_m - gaps_m)[:count])
    transmitters = {**old.transmitters, **new.transmitters}
    old_m, new_m = (_rows_of(each, list(transmitters)) for each in (old, new))
    old_m += np.nan_to_num(medians(new_m - old_m))[:, None]
    both = new.offsets and old.offsets and new.offsets.filled_from(old.offsets)
    return replace(
        max(new, old, key=lambda each: each.positions),
        transmitters=transmitters,
        groups=groups,
        excess_m=np.where(np.isnan(new_m), old_m, new_m),
        offsets=both or new.offsets or old.offsets,
        range_bias_m=biases_m[:2],
        bearing_bias_m=biases_m[2:].reshape(old.bearing_bias_m.shape),
        covariance_m2=centred(covariance_m2, groups),
    )


def _confirmed(covariance_m2: Floats, groups: Ints) -> Mask:
    """(M,) the clock biases that are well known against most others of their group."""
    count = len(groups)
    clocks_m2 = covariance_m2[:count, :count]
    apart_m2 = clocks_m2.diagonal() + clocks_m2.diagonal()[:, None] - 2 * clocks_m2
    others = together(groups) & ~np.eye(count, dtype=bool)
    return medians(np.where(others, apart_m2, np.nan)) < 2 * CONFIRMED_M**2


def _with_unknown_clocks(calibration: SavedCalibration) -> Floats:
    """Its covariance, with a wide one for each group's mean and for each bias of no group."""
    groups = calibration.groups
    covariance_m2, count = centred(calibration.covariance_m2, groups), len(groups)
    unknown = together(groups) | np.eye(count, dtype=bool)
    covariance_m2[:count, :count] += UNKNOWN_M2 * unknown
    return covariance_m2


def _raised(calibration: SavedCalibration, clocks_m: Floats) -> SavedCalibration:
    offsets = calibration.offsets.raised(clocks_m) if calibration.offsets else None
    return replace(calibration, excess_m=calibration.excess_m - clocks_m, offsets=offsets)


def _rows_of(calibration: SavedCalibration, names: list[str]) -> Floats:
    rows = dict(zip(calibration.transmitters, calibration.excess_m, strict=True))
    unknown = np.full(len(calibration.groups), np.nan)
    return np.array([rows.get(name, unknown) for name in names]).reshape(len(names), len(unknown))
