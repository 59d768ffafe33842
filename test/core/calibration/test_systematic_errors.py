"""Each kind of systematic error is found at its true size, and poses are honest all along."""

from dataclasses import replace

import numpy as np
import pytest
from worlds import HALL, KIT, ROOM, grid, run, runs

from jlas_ros.core.site import ClockSpec, Site
from jlas_ros.sim.parts import Antennas, BlockedLink, Channel, Faults, Obstacles, Pillar, Tag
from jlas_ros.sim.scenario import Scenario, load_scenario

REAL = Antennas(range_bias_m=0.15, bearing_bias_m=0.04, transmit_delay_ns=-3, transmit_spread_ns=1)


def nlos_path(anchor, length_m, agent="a0"):
    return BlockedLink(agent=agent, anchor=anchor, delay_ns=length_m / 0.299792458)


def found(outcomes, kind, subject=""):
    return outcomes.median(lambda outcome: outcome.learned(kind).get(subject, ("", 0.0))[1])


@pytest.mark.parametrize("length_m", [1.0, 2.6, 25.0])
def test_an_nlos_path_from_the_beacon(length_m):
    outcomes = runs(replace(KIT, faults=Faults(blocked_links=[nlos_path("a2", length_m)])))
    text, excess_m = outcomes[0].learned("detour")["a0 a2"]
    assert text.startswith(f"The path from anchor a0 to a2 is {excess_m} m too long,")
    assert found(outcomes, "detour", "a0 a2") == pytest.approx(length_m, abs=0.15)
    assert outcomes.rmse_m(15) < 0.12
    assert outcomes.misleading_share() < 0.002


@pytest.mark.thorough
def test_nlos_on_most_paths_from_a_reference():
    lengths_m = {"a0": 0.9, "a2": 2.8, "a3": 1.7, "a6": 1.2, "a7": 4.0}
    faults = Faults(blocked_links=[nlos_path(*path, agent="ref") for path in lengths_m.items()])
    site = replace(ROOM.site, references={"ref": (5, 7, 2.8)})
    outcome = run(replace(ROOM, site=site, beacons=[], faults=faults))
    excess_m = {ends.split()[0]: each[1] for ends, each in outcome.learned("detour").items()}
    assert excess_m == pytest.approx(lengths_m, abs=0.11)
    assert outcome.rmse_m(12) < 0.07
    assert outcome.misleading() == 0
    assert not outcome.notices


@pytest.mark.thorough
def test_a_parked_tag_carries_the_uncertainty_until_it_moves():
    parked = Tag(motion="still", start=(3, 2), until_s=10)
    tags = {"parked": parked, "t": replace(KIT.tags["t"], from_s=10)}
    scenario = replace(
        KIT, tags=tags, faults=Faults(blocked_links=[nlos_path("a1", 1.5), nlos_path("a2", 1.5)])
    )
    assert "Move a tag" in run(replace(scenario, seconds=9)).learned("level_unconfirmed")[""][0]
    outcomes = runs(replace(scenario, seconds=40))
    assert outcomes.claimed_m(2, 10) > 0.6 and outcomes.claimed_m(34) < 0.25
    assert outcomes.misleading_share() < 0.01
    assert outcomes.rmse_m(34) < 0.12
    assert not outcomes.median(lambda outcome: len(outcome.learned("level_unconfirmed")))


def test_many_paths_that_agree_confirm_the_clock_biases_without_motion():
    parked = replace(HALL, tags={"t": Tag(motion="still", start=(5, 6))}, beacons=["a5"])
    assert runs(parked, seeds=5).claimed_m(3) < 0.25


@pytest.mark.parametrize("delay_ns", [-4.0, 514.0, -514.0])
def test_a_beacons_antenna_delay(delay_ns):
    outcome = run(replace(KIT, antennas=Antennas(transmit_delay_ns=delay_ns)))
    text, found_ns = outcome.learned("transmit_delay")["a0"]
    assert found_ns == pytest.approx(abs(delay_ns), abs=0.5)
    assert ("late" if delay_ns > 0 else "early") in text
    assert outcome.available(3) > 0.99
    assert outcome.rmse_m(10) < 0.1


def test_a_beacon_that_does_not_report_its_own_stamp():
    outcome = run(KIT, edit=lambda reports: [r for r in reports if r[1] != r[2]])
    assert outcome.available(3) > 0.95
    assert outcome.rmse_m(3) < 0.15
    assert outcome.misleading() == 0


def test_a_beacon_whose_own_stamp_jitters():
    outcome = run(replace(ROOM, antennas=Antennas(transmit_jitter_ns=2.3)))
    assert outcome.learned("transmit_jitter")["a0"][1] == pytest.approx(2.3, abs=0.5)
    assert outcome.available(3) > 0.99
    assert outcome.rmse_m(10) < 0.08


@pytest.mark.parametrize("beacons", [[], ["a5"]])
def test_biases_by_range_and_bearing(beacons):
    antennas = Antennas(range_bias_m=0.3, bearing_bias_m=0.05)
    outcomes = runs(replace(HALL, antennas=antennas, beacons=beacons, seconds=25))
    assert found(outcomes, "range_bias") == pytest.approx(0.3, abs=0.08)
    assert found(outcomes, "bearing_bias") == pytest.approx(0.05, abs=0.015)
    assert outcomes.rmse_m(15) < 0.065
    assert outcomes.inside_95(3) > 0.9 and 0.4 < outcomes.nees(15) < 1.3
    assert not any(outcome.notices for outcome in outcomes)


def test_clean_radios_pay_for_no_bias():
    outcomes = runs(ROOM)
    assert not outcomes.median(lambda outcome: len(outcome.engine.health().findings))
    assert outcomes.rmse_m(10) < 0.055
    assert outcomes.inside_95(10) > 0.9 and 0.4 < outcomes.nees(10) < 1.3


@pytest.mark.parametrize("beacons", [["a0"], list(ROOM.site.anchors)], ids=["one", "all"])
def test_a_room_with_pillars_and_people(beacons):
    pillars = [Pillar(at=(4.5, 4.5), detour_m=2.0), Pillar(at=(8, 7), detour_m=0.8)]
    obstacles = Obstacles(pillars=pillars, people=4)
    outcomes = runs(
        replace(ROOM, antennas=REAL, obstacles=obstacles, beacons=beacons, reference_rate_hz=5)
    )
    assert found(outcomes, "detour", "a0 a8") == pytest.approx(2.0, abs=0.2)
    assert outcomes.available(3) > 0.95
    assert outcomes.median(lambda each: np.nanmedian(each.errors_m[each.rows(12)])) < 0.1
    assert outcomes.inside_95(0) > 0.88 and 0.2 < outcomes.nees(12) < 1.3
    assert outcomes.misleading_share() < 0.002


def test_close_tags_on_constant_offsets_recover_from_their_start():
    route = np.array([(5.5, 1), (10, 4), (2, 10), (10, 10)])
    arms = {"t": (0, 0), "u": (0.3, 0), "v": (0, 0.3)}
    tags = {
        name: Tag(motion="waypoints", waypoints=(route + arm).tolist())
        for name, arm in arms.items()
    }
    site = replace(ROOM.site, clock=ClockSpec(free_running=False))
    outcomes = runs(replace(ROOM, site=site, tags=tags, beacons=[], antennas=REAL))
    assert outcomes.available(15) == 1
    assert outcomes.rmse_m(15) < 0.12
    assert outcomes.misleading_share() < 0.002


@pytest.mark.thorough
@pytest.mark.parametrize("layout", ["four anchors", "a corridor"])
def test_few_spare_links_give_no_false_confidence(layout):
    scenario = replace(
        KIT, channel=Channel(noise_ns=0.15, blocked_share=0.1, blockage_s=1, clear_references=True)
    )
    if layout == "a corridor":
        anchors = {name: (x, 2.5 * (x % 16 > 0), 2.6) for name, (x, _, _) in grid(8, 1).items()}
        tags = {"t": Tag(count=2, area=(4, 0.3, 52, 2.2))}
        scenario = replace(scenario, site=Site(anchors, agent_height=1.2), tags=tags)
    outcomes = runs(scenario, seeds=5)
    assert outcomes.available(3) > 0.7
    assert outcomes.misleading_share() < 0.01


@pytest.mark.thorough
def test_four_anchors_round_a_pillar_that_hides_the_beacon_from_one_of_them():
    corners = {"A": (0, 0, 2.5), "B": (10, 0, 2.5), "C": (10, 8, 2.5), "D": (0, 8, 2.5)}
    scenario = Scenario(
        site=Site(corners, agent_height=1.0),
        tags={"robot": Tag(start=(3, 3), area=(1, 1, 9, 7))},
        beacons=["A"],
        obstacles=Obstacles(pillars=[Pillar(at=(5, 4), detour_m=1.5)]),
        seconds=90,
    )
    outcomes = runs(scenario)
    assert outcomes.misleading_share() < 0.01
    assert outcomes.median(lambda each: np.nanmedian(each.errors_m[each.rows(75)])) < 0.2


def test_the_realistic_demo():
    outcomes = runs(replace(load_scenario("realistic"), seconds=20))
    assert found(outcomes, "detour", "a0 a10") == pytest.approx(2.2, abs=0.15)
    assert found(outcomes, "transmit_delay", "a10") == pytest.approx(3.0, abs=1.0)
    assert outcomes.rmse_m(5) < 0.13 and 0.5 < outcomes.nees(5) < 2
    assert outcomes.misleading_share() < 0.002
