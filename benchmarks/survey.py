"""The error of a survey of the simulated workshop, by what it is given, for several seeds."""

from __future__ import annotations

import argparse
import cmath
import math

import checkout  # noqa: F401
import numpy as np

from jlas_ros.core.align.trajectory import Drive, Trajectory
from jlas_ros.core.arrays import Floats
from jlas_ros.core.survey.listener import Listener
from jlas_ros.core.survey.pins import fitted_onto, moved
from jlas_ros.core.survey.survey import survey
from jlas_ros.sim.by_hand import measured, sketched
from jlas_ros.sim.scenario import load_scenario
from jlas_ros.sim.simulation import simulate

_GIVEN = "the drive", "the drive and the distances", "the drive and its trajectory, in the map"


def measure(seed: int) -> list[tuple[float, float]]:
    """For each of `_GIVEN`, the anchors' RMS error and its claim.

    Without a trajectory it is that after the best turn and shift.
    """
    scenario = load_scenario("workshop")
    sketch, truth = sketched(scenario, scenario.sketch, seed), scenario.site.anchor_positions[:, :2]
    listener = Listener(sketch)
    steps = list(simulate(scenario, seed))
    listener.add_many(report for step in steps for report in step.reports)
    windows = listener.windows()
    ranges = [(*each, None) for each in measured(scenario, scenario.anchor_ranges, seed)]
    figures = []
    for data in ((windows, []), (windows, ranges)):
        found = survey(sketch, *data)
        positions = found.positions[:, :2]
        misses_m = moved(positions, *fitted_onto(positions, truth, np.ones(len(truth)))) - truth
        figures.append((_rms_m(misses_m), _rms_m(found.stds_m[:, None])))

    rows = np.array([(t, x, y, 0, yaw) for step in steps for t, _, x, y, yaw in step.trajectory])
    found = survey(sketch, windows, drive=Drive(Trajectory(rows[:, 0], rows[:, 1:4], rows[:, 4])))
    slam = scenario.robots["robot"].trajectory
    assert slam
    in_map = moved(truth, cmath.rect(1, math.radians(slam.site_yaw_deg)), complex(*slam.site_xy))
    return [*figures, (_rms_m(found.positions[:, :2] - in_map), _rms_m(found.stds_m[:, None]))]


def _rms_m(misses_m: Floats) -> float:
    return math.sqrt((misses_m**2).sum(axis=1).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    figures = np.array([measure(seed) for seed in range(parser.parse_args().seeds)])
    for given, (errors_m, claims_m) in zip(_GIVEN, figures.transpose(1, 2, 0), strict=True):
        print(
            f"{given}: {errors_m.min():.3f} to {errors_m.max():.3f} m;"
            f" claimed {claims_m.min():.3f} to {claims_m.max():.3f} m"
        )


if __name__ == "__main__":
    main()
