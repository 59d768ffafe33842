from dataclasses import replace

import numpy as np
import pytest
from drives import ONE_TAG, TWO_TAGS, drive, drives, with_robot
from worlds import ROOM

from jlas_ros.core.engine import Engine
from jlas_ros.core.intake.odometry import Pose, Reading
from jlas_ros.core.tracking.axes import Axes
from jlas_ros.sim.robot_parts import Carry, Odometry, Period, Silence, Slip

WORN = Odometry(scale_error=0.04, turn_scale_error=-0.05, veer_rad_m=0.02)


@pytest.mark.parametrize("heading_deg", [0, 170])
def test_the_heading_is_unknown_at_rest_and_comes_with_a_short_drive(heading_deg):
    robot = {"odometry": WORN, "heading_deg": heading_deg, "pauses": [Period(until_s=4)]}
    result = drives(with_robot(ONE_TAG, 12, **robot))
    assert np.isnan(result.during("yaw_errors_deg", 0, 4)).all()
    assert result.rms("yaw_errors_deg", 10) < 3 and result.rms("errors_m", 10) < 0.07
    assert not result.misleading() and not result.notices


def test_it_drives_through_ten_seconds_of_silence_on_what_it_learned_of_its_wheels():
    silence = Silence(from_s=25, until_s=35)
    result = drive(with_robot(ONE_TAG, 37, odometry=WORN, silences=[silence]))
    assert np.diff(result.during("times_s", 25, 35)).max() < 0.06
    # The wheels alone would be about a metre off.
    assert result.during("errors_m", 25).max() < 0.3 and result.during("chi2", 25).max() < 12


def test_it_is_all_one_how_far_the_odometry_is_ahead():
    scenario = with_robot(ONE_TAG, 5, odometry=WORN)
    prompt, early = drive(scenario, lead_s=0.1), drive(scenario, lead_s=60)
    assert np.array_equal(prompt.errors_m, early.errors_m)


def test_a_restart_at_zero_keeps_the_heading():
    result = drive(with_robot(ONE_TAG, 12, odometry=replace(WORN, restarts_s=[9])))
    assert result.during("yaw_errors_deg", 8).max() < 6 and not result.notices
    assert result.during("errors_m", 8).max() < 0.15


def test_when_odometry_stops_the_radio_goes_on_and_the_user_is_told():
    result = drive(with_robot(ONE_TAG, 13, odometry=replace(WORN, outages=[Period(from_s=8)])))
    assert result.during("errors_m", 8).max() < 0.5 and not result.misleading()
    assert np.isnan(result.during("yaw_errors_deg", 11)).all()
    assert "it has stopped" in result.notices["odometry_missing robot"]


@pytest.mark.parametrize(
    "mishap",
    [
        {"carries": [Carry(at_s=8, to=(4, 9), turn_deg=150)]},
        {"slips": [Slip(from_s=7, until_s=10)]},
    ],
)
def test_the_radio_is_believed_when_the_wheels_are_wrong(mishap):
    result = drives(with_robot(ONE_TAG, 20, odometry=WORN, **mishap))
    assert result.rms("errors_m", 18) < 0.1 and result.rms("yaw_errors_deg", 18) < 5
    assert result.misleading() < 0.005 * len(result.tracks)
    assert "did not move as its odometry says" in result.notices["odometry_contradicted robot"]


@pytest.mark.parametrize("turn", [-1, 1j])
def test_tags_that_are_listed_the_wrong_way_round_give_no_heading_once_it_drives(turn):
    listed = {tag: (turn * complex(x, y), z) for tag, (x, y, z) in TWO_TAGS.items()}
    site = with_robot({tag: (at.real, at.imag, z) for tag, (at, z) in listed.items()}, 1).site
    result = drive(with_robot(TWO_TAGS, 8, odometry=WORN), site=site)
    assert np.isnan(result.during("yaw_errors_deg", 6)).all()
    assert result.during("chi2", 6).max() < 6
    assert "swapped or turned" in result.notices["body_axes robot"]


def test_a_yaw_that_counts_clockwise_gives_no_heading_once_it_has_turned():
    route = {"motion": "waypoints", "waypoints": [(3, 3), (6, 3), (9, 6)], "heading_deg": 0}
    scenario = with_robot(ONE_TAG, 9, odometry=WORN, **route)
    result = drive(scenario, misread=lambda *sample: (*sample[:4], -sample[4]))
    assert np.isnan(result.during("yaw_errors_deg", 7)).all()
    assert result.during("chi2", 7).max() < 12
    assert "anticlockwise" in result.notices["body_axes robot"]


@pytest.mark.parametrize("spin", [0, 0.5, 1])
def test_a_body_that_reverses_or_goes_sideways_is_not_accused(spin):
    """It goes round a circle, one way and then the other, and turns by `spin` times as much."""
    axes = Axes()
    for step, angle in enumerate(4 * np.sin(np.arange(0, 10, 0.01))):
        ahead = np.exp(1j * (1 - spin) * angle) * np.cos(step * 0.01)
        axes.learn(Reading(0, Pose(0j, spin * angle), Pose(), Pose(ahead), 0), ahead, 0.1)
        assert not axes.complaint


@pytest.mark.parametrize(
    ("sample", "words"),
    [
        ((0.0, "robt", 0, 0, 0), "'robt', which is no body"),
        ((0.0, "robot", np.nan, 0, 0), "finite"),
        ((0.0, "robot", 0, 0, 0, 3.1, 0), "taken to be level"),
    ],
)
def test_bad_odometry_is_named(sample, words):
    engine = Engine(with_robot(ONE_TAG, 1, ROOM).site)
    engine.keep_tracks()
    engine.add_odometry(*sample)
    assert any(words in notice.text for notice in engine.health().notices)
