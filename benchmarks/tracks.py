"""How well a robot is followed that is alone in the `realistic` hall, by what it has."""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace

import checkout
import numpy as np

from jlas_ros.core.site import Body
from jlas_ros.sim.robot_parts import Silence
from jlas_ros.sim.scenario import Scenario, load_scenario

sys.path.append(str(checkout.ROOT / "test"))
from drives import drive

_SETTLED_S = 20.0
_CHI2_95 = 5.991  # of two coordinates, since the height is given


def robots() -> dict[str, Scenario]:
    hall = replace(load_scenario("realistic"), tags={}, seconds=90)
    robot = hall.robots["robot"]
    pair = Body({"front": (0.4, 0.0, 1.2), "back": (-0.4, 0.0, 1.2)})
    # With no heading, a tag that is off the origin would add its whole lever arm to the error.
    centred = replace(hall.site, bodies={"robot": Body({"top": (0.0, 0.0, 1.2)})})
    two_tags = replace(hall, site=replace(hall.site, bodies={"robot": pair}))
    no_wheels = {"robot": replace(robot, odometry=None)}
    silent = {"robot": replace(robot, silences=[Silence(from_s=50, until_s=60)])}
    return {
        "one tag": replace(hall, site=centred, robots=no_wheels),
        "two tags": replace(two_tags, robots=no_wheels),
        "one tag and wheels": hall,
        "one tag and wheels, 10 s unheard": replace(hall, robots=silent),
        "two tags and wheels": two_tags,
    }


def measure(scenario: Scenario, seeds: int) -> str:
    runs = [drive(scenario, seed) for seed in range(seeds)]

    def rms(name: str, digits: int) -> str:
        each = [run.rms(name, _SETTLED_S) for run in runs]
        return f"{np.min(each):.{digits}f} to {np.max(each):.{digits}f}"

    yaws = [run.during("yaw_errors_deg", _SETTLED_S) for run in runs]
    known = min(np.isfinite(errors).mean() for errors in yaws)
    heading = "no heading"
    if known:
        each = [np.sqrt(np.nanmean(errors**2)) for errors in yaws]
        heading = f"{min(each):.1f} to {max(each):.1f} degrees, at least {known:.0%} known"
    inside = min((run.during("chi2", _SETTLED_S) < _CHI2_95).mean() for run in runs)
    misleading, count = sum(run.misleading() for run in runs), sum(len(run.tracks) for run in runs)
    return (
        f"{rms('errors_m', 3)} m, {rms('velocity_errors_m_s', 2)} m/s,"
        f" {heading}; at least {inside:.0%} inside;"
        f" {misleading} of {count} misleading"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    for name, scenario in robots().items():
        print(f"{name}: {measure(scenario, options.seeds)}", flush=True)
