import math
from dataclasses import replace

import numpy as np
import pytest

from jlas_ros.core.intake.odometry import Pose
from jlas_ros.core.results import ORIENTATION_VARIANCE, Track
from jlas_ros.core.tracking.target import BodyState
from jlas_ros.nodes.integrity_state import Facts, Hysteresis, Limits, State, integrity_of


def track(bound_m=0.3, yaw=1.0, yaw_rad2=0.02**2):
    covariance, still = np.diag([0.01, 0.01, 0.01, yaw_rad2]), np.zeros(3)
    return Track(0.0, "robot", True, still, yaw, still, 0.0, covariance, covariance, None, bound_m)


def judged(**changes):
    facts = Facts(track(), 0.1, BodyState(), needs_heading=True, held_back=Pose())
    return integrity_of(replace(facts, **changes), Limits(1.0, 5.0, 3.0))


NO_HEADING = track(yaw=math.nan, yaw_rad2=ORIENTATION_VARIANCE)


@pytest.mark.parametrize(
    ("changes", "state", "words"),
    [
        ({}, State.GOOD, ""),
        ({"track": NO_HEADING, "needs_heading": False}, State.GOOD, ""),
        ({"silent_s": 2.0}, State.DEGRADED, "not located it for 2.0 s"),
        ({"track": track(1.5)}, State.DEGRADED, "may be 1.5 m off"),
        ({"held_back": Pose(0.8)}, State.DEGRADED, "may be 1.1 m off"),
        ({"track": track(yaw_rad2=0.6)}, State.DEGRADED, "heading is not sure"),
        ({"state": BodyState(wheels_are_doubted=True)}, State.DEGRADED, "as its odometry says"),
        ({"caveat": "no odometry"}, State.DEGRADED, "no odometry"),
        ({"track": None}, State.LOST, "not been located"),
        ({"silent_s": 3.5}, State.LOST, "not located it for 3.5 s"),
        ({"track": track(math.inf)}, State.LOST, "position may be"),
        ({"track": NO_HEADING}, State.LOST, "heading is not known"),
        ({"fault": "no tf"}, State.LOST, "no tf"),
        ({"fault": "no tf", "state": BodyState(refused_hint="too far")}, State.LOST, "too far"),
    ],
)
def test_each_cause_has_its_state_and_its_words(changes, state, words):
    found = judged(**changes)
    assert found.state is state and words in found.reason and bool(found.reason) == bool(words)


def test_the_bounds_cover_what_the_transform_holds_back():
    assert judged(held_back=Pose(0.2, 0.05))[1:3] == pytest.approx((0.5, 0.15))
    assert judged(track=NO_HEADING).heading_bound_rad == math.pi
    assert judged(silent_s=4.0).bound_m == math.inf


def test_a_state_outlasts_its_cause_by_a_second():
    hysteresis, bounds_m = Hysteresis(), [0.3, 6.0, 0.3, 1.5, 0.3, 0.3, 0.3, 0.3]
    found = [hysteresis.of(judged(track=track(m)), n * 0.3) for n, m in enumerate(bounds_m)]
    assert [each.state for each in found] == [0, 2, 2, 2, 2, 1, 1, 0]
    assert [each.bound_m for each in found] == bounds_m and "1.5 m" in found[6].reason
