"""Anchors and references that are not where the site file says."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from worlds import HALL, ROOM, lengthened, run, runs, walkers

from jlas_ros.sim.parts import Channel, Faults


def position_in(text):
    return json.loads(re.search(r"\[.*\]", text)[0])


def test_a_misplaced_anchor_is_named_and_allowed_for():
    outcome = run(replace(HALL, faults=Faults(survey_errors={"a6": (1.2, -1.0, 0)}), seconds=30))
    (accused,) = outcome.said("anchor_misplaced").items()
    assert accused[0] == "a6" and "position" in accused[1]
    assert position_in(accused[1])[:2] == pytest.approx([9.2, 15.0], abs=0.2)
    assert outcome.states(29)["a6"] == "distrusted"
    assert outcome.rmse_m(10) < 0.06
    assert outcome.misleading() == 0


@pytest.mark.parametrize("seed", range(2))
def test_an_anchor_that_is_pushed_is_named_and_not_its_neighbour(seed):
    scenario, was, pushed = replace(ROOM, seconds=45), (6.0, 12.0, 3.0), (7.0, 12.0, 3.0)

    def excess_m(time_s, sender, anchor):
        longer_m = np.linalg.norm(np.subtract(sender, [pushed, was]), axis=1) @ [1, -1]
        return longer_m * np.clip(time_s - 12, 0, 1) * np.allclose(anchor, was)

    outcome = run(scenario, seed, edit=lengthened(scenario, seed, excess_m))
    (accused,) = outcome.said("anchor_misplaced").items()
    assert accused[0] == "a5"
    assert position_in(accused[1])[:2] == pytest.approx(pushed[:2], abs=0.3)
    assert outcome.rmse_m(40) < 0.1 and outcome.misleading() == 0


def test_long_blockages_seldom_get_an_anchor_accused():
    channel = Channel(noise_ns=0.15, blocked_share=0.25, blockage_s=8, nlos_ns=(3, 20))
    outcomes = runs(replace(HALL, channel=channel, seconds=20), seeds=6)
    assert sum(bool(outcome.said("anchor_misplaced")) for outcome in outcomes) <= 1
    assert outcomes.rmse_m(5) < 0.08


def test_a_misplaced_reference_is_named_and_misleads_no_lone_tag():
    site, faults = (
        replace(HALL.site, references={"ref": (10, 14, 3)}),
        Faults(survey_errors={"ref": (2, 1, 0)}),
    )
    outcome = run(replace(HALL, site=site, tags=walkers((5, 5)), faults=faults, seconds=5))
    found = position_in(outcome.said("reference_misplaced")["ref"])
    assert found[:2] == pytest.approx([12.0, 15.0], abs=0.2)
    assert outcome.available(3) == 1
    assert outcome.rmse_m(3) < 0.25
    assert outcome.misleading() == 0


@pytest.mark.parametrize("anchor", ["a5", "a6"], ids=["the beacon", "another"])
def test_a_misplaced_anchor_is_found_beside_a_beacon(anchor):
    faults = Faults(survey_errors={anchor: (-0.8, 0.6, 0)})
    outcome = run(replace(HALL, faults=faults, beacons=["a5"], seconds=20))
    (accused,) = outcome.said("anchor_misplaced").items()
    assert accused[0] == anchor
    assert float(re.search(r"seems (\S+) m off", accused[1])[1]) == pytest.approx(1.0, abs=0.21)
    assert outcome.rmse_m(12) < 0.06
    # The first fits take a beacon's wrong position for a shift of all the tags.
    assert outcome.misleading(from_s=3.0 if anchor == "a5" else 0.0) == 0
