"""Anchors that reboot, fall silent or warm up."""

from dataclasses import replace

import numpy as np
import pytest
from worlds import HALL, KIT, ROOM, restamped, run, runs

from jlas_ros.sim.parts import Clocks, Faults, Outage, Reboot

EVERY = list(HALL.site.anchors)


def test_a_rebooted_anchor_is_back_in_two_seconds_and_poses_do_not_jump():
    outcomes = runs(replace(HALL, faults=Faults(reboots=[Reboot(anchors=["a5"], at_s=5.4)])))
    assert outcomes.available(2) == 1
    assert outcomes.worst_m(2) < 0.2
    assert all(set(outcome.states(8).values()) == {"synchronized"} for outcome in outcomes)
    fixes = [fix for outcome in outcomes for fix in outcome.fixes if fix and fix.time_s > 8]
    assert np.mean(["a5" in fix.nlos for fix in fixes]) < 0.2


def test_most_anchors_reboot_at_once_and_the_rest_carry_on():
    rebooted = [name for name in EVERY if name not in ("a0", "a3", "a5", "a10", "a12", "a15", "a6")]
    outcome = run(replace(HALL, faults=Faults(reboots=[Reboot(anchors=rebooted, at_s=5)])))
    assert outcome.available(2) > 0.98
    assert outcome.misleading() == 0
    assert outcome.rmse_m(7.5) < 0.05


def test_all_anchors_reboot():
    outcomes = runs(replace(HALL, faults=Faults(reboots=[Reboot(anchors=EVERY, at_s=5)])))
    assert outcomes.misleading_share() == 0
    assert outcomes.available(7.5) == 1
    assert outcomes.rmse_m(7.5) < 0.06


def test_an_anchor_joins_late():
    outcome = run(replace(HALL, faults=Faults(outages=[Outage(anchors=["a9"], until_s=6)])))
    assert (outcome.states(5)["a9"], outcome.states(8)["a9"]) == ("unheard", "synchronized")
    assert outcome.available(2) == 1
    assert outcome.worst_m(2) < 0.35
    assert not outcome.notices, "anchors are not all switched on at once"


def test_a_fourth_anchor_joins_three_that_could_check_no_fix():
    slow = {"t": replace(KIT.tags["t"], rate_hz=1.5)}
    faults = Faults(outages=[Outage(anchors=["a3"], until_s=6)])
    outcomes = runs(replace(KIT, tags=slow, faults=faults))
    assert all(outcome.states(max(outcome.clocks))["a3"] == "synchronized" for outcome in outcomes)
    assert outcomes.misleading_share() == 0


@pytest.mark.parametrize(("std_m", "stays"), [(2.0, True), (100.0, False)])
def test_a_clock_that_only_tags_hold_is_dropped_once_it_has_run_away(std_m, stays):
    def unsynchronized(reports):
        return [report for report in reports if report[1:3] != ("a8", "a0")]

    engine = run(replace(ROOM, seconds=12), edit=unsynchronized).engine
    membership, anchor = engine._method._membership, ROOM.site.anchor_ids.index("a8")
    membership.clusters[0].ensemble.loosen(np.array([anchor]), std_m)
    membership.review(engine.now_s, np.zeros(8, bool))
    assert len(membership.clusters[0].ensemble.anchors) == 7 + stays


def test_an_anchor_that_never_reports_is_named():
    outcome = run(replace(HALL, faults=Faults(outages=[Outage(anchors=["a9"])])))
    assert "has not reported" in outcome.said("anchor_silent")["a9"]


@pytest.mark.parametrize("anchors", [["a6"], EVERY])
def test_silence_for_longer_than_a_counter_wrap(anchors):
    faults = Faults(outages=[Outage(anchors=anchors, from_s=3, until_s=23)])
    outcome = run(replace(HALL, faults=faults, seconds=28))
    assert set(outcome.states(25).values()) == {"synchronized"}
    assert outcome.available(25) == 1
    assert outcome.worst_m(2) < 0.35


def test_anchors_that_warm_up_by_several_ppm():
    outcome = run(replace(HALL, clocks=Clocks(warm_up_ppm=4, warm_up_s=30), seconds=20))
    assert (
        np.abs(outcome.truths[-1].clock_skews_ppm - outcome.truths[0].clock_skews_ppm).max() > 1.4
    )
    assert outcome.available(3) > 0.99
    assert outcome.rmse_m(3) < 0.07


def test_a_stuck_counter_is_left_out_and_not_taken_for_a_wrong_position():
    outcomes = runs(HALL, edit=restamped("a0", lambda ticks: 5))
    assert all(outcome.states(11)["a0"] == "acquiring" for outcome in outcomes)
    assert outcomes.available(3) == 1 and outcomes.rmse_m(3) < 0.06
