"""Anchors and references that are not where the site file says."""

from dataclasses import replace

import pytest
from worlds import HALL, run, walkers

from jlas_ros.sim.parts import Channel, Faults


def test_a_misplaced_anchor_is_named_and_allowed_for():
    outcome = run(replace(HALL, faults=Faults(survey_errors={"a6": (1.2, -1.0, 0)}), seconds=20))
    (accused,) = outcome.said("anchor_misplaced").items()
    assert accused[0] == "a6" and "position" in accused[1] and "[9.2, 15.0," in accused[1]
    assert outcome.states(19)["a6"] == "distrusted"
    assert outcome.rmse_m(10) < 0.05
    assert outcome.misleading() == 0


@pytest.mark.parametrize("seed", range(3))
def test_lasting_blockages_get_no_anchor_accused(seed):
    channel = Channel(noise_ns=0.15, blocked_share=0.25, blockage_s=8, nlos_ns=(3, 20))
    outcome = run(replace(HALL, channel=channel, seconds=20), seed)
    assert not outcome.said("anchor_misplaced")
    assert outcome.rmse_m(5) < 0.08


def test_a_misplaced_reference_is_named_and_misleads_no_lone_tag():
    site, faults = (
        replace(HALL.site, references={"ref": (10, 14, 3)}),
        Faults(survey_errors={"ref": (2, 1, 0)}),
    )
    outcome = run(replace(HALL, site=site, tags=walkers((5, 5)), faults=faults, seconds=5))
    assert "[12.0, 15.0, 3.0]" in outcome.said("reference_misplaced")["ref"]
    assert outcome.available(3) == 1
    assert outcome.rmse_m(3) < 0.25
    assert outcome.misleading() == 0


@pytest.mark.parametrize("anchor", ["a5", "a6"], ids=["the beacon", "another"])
def test_a_misplaced_anchor_is_found_beside_a_beacon(anchor):
    faults = Faults(survey_errors={anchor: (-0.8, 0.6, 0)})
    outcome = run(replace(HALL, faults=faults, beacons=["a5"], seconds=20))
    (accused,) = outcome.said("anchor_misplaced").items()
    assert accused[0] == anchor and "seems 1.0 m off" in accused[1]
    assert outcome.rmse_m(12) < 0.06
    # The first fits take a beacon's wrong place for a shift of all the tags.
    assert outcome.misleading(from_s=2.5 if anchor == "a5" else 0.0) == 0
