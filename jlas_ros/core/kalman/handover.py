"""Reads tags' blinks once more for the tracker, also those that were too poor for a fix."""

from __future__ import annotations

from typing import Any

import numpy as np

from jlas_ros._kernel.model import POINT_UNKNOWNS, SHARED_UNKNOWNS, RangeModel
from jlas_ros.core.arrays import Ints, Mask
from jlas_ros.core.calibration.calibration import Calibration
from jlas_ros.core.instant import Instant
from jlas_ros.core.kalman.cluster import Cluster
from jlas_ros.core.kalman.site_state import SiteState
from jlas_ros.core.links import Links
from jlas_ros.core.locate.covariance import clock_caution


def links_of(instant: Instant, rows: Ints, clusters: list[Cluster], site: SiteState) -> Links:
    """Each blink is read by the cluster that heard it best."""
    calibration, memory = site.calibrator.calibration, site.transmitters.links
    links = Links.none(len(rows), _range_model(calibration))
    links.corrections_m = site.calibrator.corrected_m
    if not (clusters := [cluster for cluster in clusters if not cluster.obstacle]):
        return links
    ticks, heard, times_s = instant.ticks[rows], instant.heard[rows], instant.times_s[rows]
    reach_m = np.array([[site.geometry.reach_m]])
    for cluster, mine in zip(clusters, _shares(heard, clusters), strict=True):
        ensemble, columns = cluster.ensemble, cluster.ensemble.columns
        cells, pairs = _block(mine, columns), _block(columns, columns)
        arrivals = ensemble.read(ticks[cells], heard[cells], times_s[mine], reach_m)
        errors, clocks_m2 = cluster.tags.errors(ensemble, arrivals), ensemble.filter.offsets_m2
        links.ranges_m[cells], links.usable[cells] = arrivals.ranges_m, arrivals.usable
        links.noise_m2[cells] = errors.noise_m2
        links.offsets_m2[pairs] = clocks_m2 + errors.doubt_m2
        lasting_share = max(memory.inflation - 1, errors.lasting_share)
        biases_m2 = errors.noise_m**2 * lasting_share + site.paths.doubts_m2[columns]
        links.systematic_m2[pairs] = clocks_m2 * clock_caution(np.inf, errors) + np.diag(biases_m2)
    places, lifts_m = site.transmitters.places(
        site.transmitters.rows([instant.agent_ids[row] for row in rows.tolist()])
    )
    if lifts_m.any():  # a track keeps to the site file's height, so the ranges are taken there
        given = places - lifts_m[:, None] * [0, 0, 1]
        links.ranges_m += (
            calibration.ranges_m(given) - calibration.ranges_m(places)
        ) * links.usable
    links.link_model.nlos_share = clusters[0].model.blocked_share
    links.link_model.excess_m = clusters[0].model.delay_m
    links.link_model.persistence = max(memory.persistence, 0.0)
    return links


def _range_model(calibration: Calibration) -> RangeModel:
    """The calibration in the kernel's layout (cpp/model/unknowns.hpp). It is made once."""
    cache: dict[str, RangeModel] = vars(calibration)
    if "range_model" not in cache:
        unknowns, count = calibration.unknowns, calibration.unknowns.anchor_count
        points = SHARED_UNKNOWNS + POINT_UNKNOWNS * np.arange(count)[:, None]
        coordinates = points + np.arange(3, 6)
        indices = np.zeros(unknowns.size, np.int64)
        indices[unknowns.levels] = points.ravel()
        indices[unknowns.range] = [1, 2] * unknowns.by_range
        indices[unknowns.bearing] = (points + 7 + np.arange(2 * unknowns.harmonics)).ravel()
        indices[unknowns.shifts] = coordinates[list(unknowns.movable)].ravel()
        values = np.zeros(SHARED_UNKNOWNS + POINT_UNKNOWNS * count)
        values[indices] = calibration.values
        values[coordinates] = calibration.anchors.T
        cache["range_model"] = RangeModel(values, count, indices, calibration.covariance_m2)
    return cache["range_model"]


def _shares(heard: Mask, clusters: list[Cluster]) -> list[Ints | slice]:
    """The rows that each cluster heard best."""
    if len(clusters) == 1:
        return [slice(None)]
    owners = np.argmax([heard[:, each.ensemble.columns].sum(axis=1) for each in clusters], axis=0)
    return [np.flatnonzero(owners == number) for number in range(len(clusters))]


def _block(rows: Ints | slice, columns: Ints | slice) -> tuple[Any, Any]:
    """An index, of slices where it can be, since those are much the faster."""
    if isinstance(rows, slice) or isinstance(columns, slice):
        return rows, columns
    return rows[:, None], columns
