"""Sites where most tags blink every ten seconds, as those on pallets do."""

from dataclasses import replace

import pytest
from worlds import HALL, run, runs

from jlas_ros.sim.parts import Tag


def pallets(count, area=(1, 1, 23, 23)):
    return {"p": Tag(count=count, rate_hz=0.1, area=area)}


@pytest.mark.parametrize(
    ("tags", "beacons"),
    [(pallets(60), ["a5"]), (pallets(70) | HALL.tags, []), (pallets(150), [])],
    ids=["a reference", "quick tags", "a crowd"],
)
def test_slow_tags_are_located(tags, beacons):
    outcomes = runs(replace(HALL, tags=tags, beacons=beacons, seconds=14))
    assert outcomes.available(9) > 0.97
    assert outcomes.rmse_m() < 0.12
    # With no recent fix to go by, a blink's NLoS links can agree on a wrong position.
    assert sum(outcome.misleading() for outcome in outcomes) <= 1


def test_too_few_blinks_get_no_pose_and_a_remedy():
    outcome = run(replace(HALL, tags=pallets(30), seconds=20))
    assert outcome.available() == 0
    assert "add a reference" in outcome.said("acquiring_seldom")[""]


@pytest.mark.parametrize("width_m", [0.3, 1.0])
def test_a_crowd_on_one_spot_gets_no_pose(width_m):
    box = (8, 8, 8 + width_m, 8 + width_m)
    outcome = run(replace(HALL, tags=pallets(120, area=box), seconds=11))
    assert outcome.available() == 0
    assert outcome.said("acquiring_geometry")
    assert all(set(outcome.states(second).values()) == {"acquiring"} for second in outcome.clocks)
