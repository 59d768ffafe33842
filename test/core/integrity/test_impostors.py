"""Two transmitters with one id, and tags that have the id of something fixed."""

from dataclasses import replace

import pytest
from worlds import HALL, REFERENCED, run, runs

SHORT = replace(REFERENCED, seconds=7)


def renamed(old, new, from_s=0.0):
    def edit(reports):
        kept = (r for r in reports if r[2] != old or r[0] > from_s)
        return [(*r[:2], new, *r[3:]) if r[2] == old else r for r in kept]

    return edit


def test_twin_tags_get_no_pose_and_cost_the_others_none():
    outcome = run(replace(HALL, seconds=7), edit=renamed("t1", "t0"))
    assert list(outcome.notices) == [("id_shared", "t0")]
    assert outcome.available(3, tag="t0") == 0
    assert outcome.available(3, tag="t2") == 1 and outcome.rmse_m(3) < 0.08


@pytest.mark.parametrize("from_s", [0.0, 3.0], ids=["from the start", "later"])
@pytest.mark.parametrize("name", ["ref", "a0"])
def test_a_tag_beside_a_fixed_transmitter_with_its_id_is_left_out(name, from_s):
    beaconing = replace(SHORT, site=replace(SHORT.site, references={}), beacons=["a0"])
    outcomes = runs(SHORT if name == "ref" else beaconing, edit=renamed("t1", name, from_s))
    assert all(("id_shared", name) in outcome.notices for outcome in outcomes)
    assert outcomes.median(lambda outcome: len(outcome.notices)) == 1
    assert outcomes.available(3, tag="t0") == 1 and outcomes.rmse_m(3) < 0.15
    assert outcomes.misleading_share() < 0.01


@pytest.mark.parametrize("scenario", [SHORT, replace(HALL, seconds=7)], ids=["reference", "none"])
def test_a_tag_with_the_id_of_an_anchor_that_does_not_blink(scenario):
    outcome = run(scenario, edit=renamed("t1", "a3"))
    assert list(outcome.notices) == [("id_shared", "a3")]
    assert "A tag has the id of anchor a3" in outcome.said("id_shared")["a3"]
    assert outcome.available(5, tag="t0") == 1 and outcome.misleading() == 0


def test_a_listed_reference_that_is_off_is_not_advised_to_be_added():
    lone = replace(SHORT, tags={"t0": SHORT.tags["t0"]}, seconds=4)
    outcome = run(lone, edit=lambda reports: [r for r in reports if r[2] != "ref"])
    text = outcome.said("acquiring_geometry")[""]
    assert "switch on the listed reference ref" in text and "add a reference" not in text
