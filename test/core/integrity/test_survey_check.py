"""Site files whose coordinates are in another unit, or in another order."""

from dataclasses import replace

import numpy as np
import pytest
from worlds import HALL, KIT, REFERENCED, run, walkers

from jlas_ros.sim.parts import Channel

SITES = {"reference": REFERENCED, "tags alone": HALL, "kit": KIT}


def in_unit(site, metres, height_too=True):
    def scaled(positions):
        return {name: np.divide(position, metres).tolist() for name, position in positions.items()}

    height = site.agent_height / (metres if height_too else 1)
    return replace(
        site, anchors=scaled(site.anchors), references=scaled(site.references), agent_height=height
    )


def in_order(site, order):
    positions = site.anchor_positions[order].tolist()
    return replace(site, anchors=dict(zip(site.anchor_ids, positions, strict=True)))


@pytest.mark.parametrize("name", SITES)
@pytest.mark.parametrize(
    ("unit", "metres"), [("feet", 0.3048), ("centimetres", 0.01), ("millimetres", 0.001)]
)
def test_a_survey_in_another_unit_gives_no_pose_and_names_the_unit(name, unit, metres):
    scenario = replace(SITES[name], seconds=6)
    outcome = run(scenario, site=in_unit(scenario.site, metres))
    assert list(outcome.notices) == [("survey_wrong", "")]
    assert f"fit a survey in {unit}." in outcome.said("survey_wrong")[""]
    assert outcome.available() == 0


def test_a_survey_in_feet_beside_a_height_in_metres():
    site = in_unit(REFERENCED.site, 0.3048, height_too=False)
    outcome = run(replace(REFERENCED, seconds=5), site=site)
    assert "feet" in outcome.said("survey_wrong")[""] and outcome.available() == 0


def test_a_high_site_in_metres_is_not_taken_for_feet():
    site = replace(in_unit(REFERENCED.site, 0.3048), agent_height=3.9)
    tags = {
        n: replace(t, start=(12 + 16 * k, 20), area=None)
        for k, (n, t) in enumerate(REFERENCED.tags.items())
    }
    outcome = run(replace(REFERENCED, site=site, tags=tags, seconds=5))
    assert not outcome.notices and outcome.available(2) == 1


def test_two_swapped_anchors_among_many_are_named_and_swapped_back():
    site = in_order(REFERENCED.site, [0, 6, 2, 3, 4, 5, 1, 7])
    outcome = run(replace(REFERENCED, seconds=8), site=site)
    assert [notice.kind for notice in outcome.engine.health().notices] == ["anchors_swapped"]
    assert "Anchors a1 and a7 are swapped" in outcome.said("anchors_swapped")["a1"]
    assert outcome.available(5) == 1 and outcome.rmse_m(5) < 0.1 and outcome.misleading() == 0


def test_two_swapped_anchors_of_a_kit_stop_the_poses():
    outcome = run(replace(KIT, seconds=20), site=in_order(KIT.site, [0, 1, 3, 2]))
    assert "a2 and a3" in outcome.said("survey_wrong")[""]
    assert outcome.misleading() == 0 and outcome.available(19) == 0
    assert not any("add a reference" in notice.text for notice in outcome.notices.values())


@pytest.mark.parametrize(("beacon", "seed"), [("a3", 23), ("a3", 55), ("a1", 77)])
def test_a_swap_among_four_anchors_is_not_mended_by_moving_one_far_off(beacon, seed):
    anchors = {"a0": (0, 0, 2.5), "a1": (8, 0, 2.3), "a2": (8, 6, 2.6), "a3": (0, 6, 2.4)}
    scenario = replace(
        KIT,
        site=replace(KIT.site, anchors=anchors),
        tags=walkers((3, 3), area=(0.8, 0.8, 7.2, 5.2)),
        beacons=[beacon],
        seconds=40,
        channel=Channel(noise_ns=0.15, nlos_share=0.05),
    )
    outcome = run(scenario, seed, site=in_order(scenario.site, [0, 1, 3, 2]))
    assert not outcome.said("anchor_misplaced") and outcome.misleading() == 0


@pytest.mark.parametrize("name", ["reference", "tags alone"])
def test_a_list_that_is_off_by_one_line(name):
    scenario = replace(SITES[name], seconds=5)
    order = np.roll(np.arange(len(scenario.site.anchors)), 1)
    outcome = run(scenario, site=in_order(scenario.site, order))
    assert "another order" in outcome.said("survey_wrong")[""] and outcome.misleading() == 0


@pytest.mark.parametrize(("noise_ns", "warned"), [(1.5, False), (4.0, True), (10.0, True)])
def test_noise_far_over_a_radios_is_a_warning(noise_ns, warned):
    outcome = run(replace(REFERENCED, channel=Channel(noise_ns=noise_ns), seconds=6))
    assert [kind for kind, _ in outcome.notices] == ["noisy"] * warned
    if warned:
        found_ns = float(outcome.said("noisy")[""].split(": ")[1].split()[0])
        assert found_ns == pytest.approx(noise_ns, rel=0.35)


def test_two_anchors_that_were_swapped_back_stay_so():
    truth = replace(HALL.site, references={"ref": (10.0, 13.0, 3.5)})
    order = np.arange(16)
    order[[1, 14]] = 14, 1
    outcome = run(replace(HALL, site=truth, seconds=40), site=in_order(truth, order))
    assert list(outcome.said("anchors_swapped")) == ["a1"]
    assert outcome.available(8) > 0.995 and outcome.rmse_m(8) < 0.07
