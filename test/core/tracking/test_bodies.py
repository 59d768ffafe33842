from dataclasses import replace

import numpy as np
import pytest
from drives import ONE_TAG, TWO_TAGS, drive, drives, with_robot
from worlds import ROOM

from jlas_ros.core.site import Body

STILL = {"motion": "still", "start": (4, 7), "heading_deg": -120}


def test_two_tags_give_the_origin_and_the_heading_at_rest():
    result = drives(with_robot(TWO_TAGS, 6, **STILL))
    assert result.rms("errors_m", 3) < 0.08 and result.rms("yaw_errors_deg", 3) < 4
    assert result.rms("velocity_errors_m_s", 3) < 0.15 and not result.notices


def test_a_body_that_drives_beats_its_fixes_and_is_honest():
    result = drives(with_robot(TWO_TAGS, 14))
    assert result.rms("errors_m", 5) < 0.06 and result.rms("yaw_errors_deg", 5) < 4
    assert result.rms("velocity_errors_m_s", 5) < 0.2
    assert (result.during("chi2", 5) < 7.8).mean() > 0.9 and not result.misleading()
    assert (result.during("yaw_sigmas", 5) < 2).mean() > 0.9
    # Exact covariances would give 1.4 and 1. These allow for biases that clean radios do not have.
    assert np.median(result.during("chi2", 5)) > 0.1 and result.rms("yaw_sigmas", 5) > 0.3
    assert {fix.agent_id for fix in result.fixes} == set(TWO_TAGS) and not result.notices


def test_one_tag_and_no_wheels_give_no_heading_and_allow_for_the_arm():
    result = drive(with_robot(ONE_TAG, 6))
    assert np.isnan(result.yaw_errors_deg).all()
    assert result.rms("errors_m", 3) > 0.2 and result.chi2.max() < 12


def test_the_height_is_solved_on_a_site_in_3d():
    anchors = {
        name: (x, y, 0.2 + 5 * (n in (0, 2, 5, 7)))
        for n, (name, (x, y, _)) in enumerate(ROOM.site.anchors.items())
    }
    world = replace(ROOM, site=replace(ROOM.site, anchors=anchors, agent_height=None))
    result = drive(with_robot(TWO_TAGS, 8, world, height=1.5))
    assert result.tracks[-1].position[2] == pytest.approx(1.5, abs=0.15)
    assert result.rms("errors_m", 5) < 0.15 and not result.misleading()


@pytest.mark.parametrize(
    ("true", "listed", "words"),
    [
        (TWO_TAGS, TWO_TAGS | {"front": (1.6, 0.1, 0.8)}, "m apart, and not 1.80 m"),
        (TWO_TAGS | {"side": (0.2, 0.9, 1)}, TWO_TAGS | {"side": (0.2, -0.7, 1)}, "mirror image"),
    ],
)
def test_tags_that_contradict_the_site_file_are_told_of(true, listed, words):
    scenario = with_robot(true, 7, **STILL)
    result = drive(scenario, site=replace(scenario.site, bodies={"robot": Body(listed)}))
    assert words in result.notices["body_spacing robot"]
    assert result.chi2[-1] < 12 and not result.yaw_sigmas[-1] > 5
