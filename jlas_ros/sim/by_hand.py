"""What a user brings to a survey: a rough sketch of the site, and distances between its anchors."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations

import numpy as np

from jlas_ros.core.site import Site
from jlas_ros.sim.antennas import Biases
from jlas_ros.sim.faults import true_place
from jlas_ros.sim.obstacles import NlosRegions
from jlas_ros.sim.parts import AnchorRanges, Sketch
from jlas_ros.sim.scenario import Scenario
from jlas_ros.sim.streams import Stream, stream


def sketched(scenario: Scenario, sketch: Sketch, seed: int) -> Site:
    """The site with true heights, and with each x and y off by up to the sketch's error."""
    rng, site = stream(seed, Stream.SKETCH), scenario.site

    def roughly(names: Iterable[str]) -> dict[str, list[float]]:
        positions = {}
        for name in names:
            x, y, z = true_place(scenario, name)
            dx, dy = rng.uniform(-sketch.error_m, sketch.error_m, 2)
            positions[name] = [round(x + dx, 2), round(y + dy, 2), z]
        return positions

    return replace(site, anchors=roughly(site.anchors), references=roughly(site.references))


def measured(scenario: Scenario, ranges: AnchorRanges, seed: int) -> list[tuple[str, str, float]]:
    """One distance for each pair of anchors that can be measured."""
    ids, rng = scenario.site.anchor_ids, stream(seed, Stream.RANGES)
    positions = np.array([true_place(scenario, name) for name in ids])
    lines = positions[:, None] - positions
    true_m = np.linalg.norm(lines, axis=2)
    # Drawn as `Radio` draws them, so that these are the antennas of the log.
    systematic_rng = stream(seed, Stream.SYSTEMATIC)
    regions = NlosRegions(scenario.obstacles, positions, systematic_rng)
    biases_m = Biases(scenario.antennas, len(ids), systematic_rng).received_m(lines)
    detours_m = regions.detours_m(np.zeros(len(ids)), positions)
    read_m = true_m + rng.normal(0, ranges.noise_m, true_m.shape)
    measurable = true_m <= ranges.longest_m
    if ranges.method == "radio":
        read_m += detours_m + (biases_m + biases_m.T) / 2  # there and back
    else:
        measurable &= detours_m == 0
    pairs = combinations(range(len(ids)), 2)
    return [(ids[a], ids[b], abs(read_m.item(a, b))) for a, b in pairs if measurable[a, b]]
