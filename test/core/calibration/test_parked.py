"""A robot that starts parked among pillars and people, with the calibration of an earlier drive."""

from dataclasses import replace

import numpy as np
import pytest

from jlas_ros.core.engine import Engine
from jlas_ros.sim.robot_parts import Robot
from jlas_ros.sim.scenario import load_scenario
from jlas_ros.sim.simulation import record

WORKSHOP = load_scenario("workshop")


@pytest.fixture(scope="module")
def saved():
    engine = Engine(WORKSHOP.site)
    engine.add_many(record(WORKSHOP, seconds=70)[0])
    return engine.calibration()


@pytest.mark.parametrize("place", [(2, 4), (8, 5.5)])
def test_waiting_does_not_wear_the_calibration_out(saved, place):
    parked = replace(WORKSHOP, robots={"robot": Robot(motion="still", start=place, heading_deg=0)})
    fixes = Engine(WORKSHOP.site, calibration=saved).add_many(record(parked, seconds=45)[0])
    late = [fix for fix in fixes if fix.time_s > 30]
    assert np.median([abs(complex(*f.position[:2]) - complex(*place) - 0.2) for f in late]) < 0.15
    assert np.median([fix.covariance[0, 0] + fix.covariance[1, 1] for fix in late]) < 0.35**2
