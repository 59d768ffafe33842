"""Odometry that is not what the site file implies. Each fault is named with its size."""

import cmath
import re

import numpy as np
import pytest
from drives import ONE_TAG, TWO_TAGS, drive, drives, with_robot

from jlas_ros.core.intake.odometry import Tilt
from jlas_ros.sim.robot_parts import Odometry, Period, Slip

WORN = Odometry(scale_error=0.02)
ZIGZAG = {
    "motion": "waypoints",
    "waypoints": [(3, 3), (6, 3), (6, 6), (9, 5), (8, 9), (4, 8)],
    "heading_deg": 0,
    "pauses": [Period(until_s=2)],
}


def zigzag(seconds, tags=ONE_TAG, odometry=WORN, **more):
    return with_robot(tags, seconds, odometry=odometry, **ZIGZAG, **more)


def stamped(ahead_s, from_s=0.0):
    return lambda time_s, *rest: (time_s + ahead_s * (time_s >= from_s), *rest)


def numbers_in(text):
    return [float(number) for number in re.findall(r"[-+]?\d+\.\d+", text)]


def blames_the_wheels(result):
    return any(
        re.search("slipped|carried|reverses|lever", text) for text in result.notices.values()
    )


@pytest.mark.parametrize("ahead_s", [0.4, 1.0, -0.8])
def test_a_clock_that_is_up_to_a_second_off_is_allowed_for(ahead_s):
    result = drives(zigzag(22), seeds=2, misread=stamped(ahead_s))
    assert result.rms("yaw_errors_deg", 15) < 3 and result.rms("errors_m", 15) < 0.08
    assert not result.misleading() and not blames_the_wheels(result)
    text = result.notices["odometry_offset robot"]
    assert numbers_in(text) == pytest.approx([abs(ahead_s)], abs=0.11)
    assert ("ahead of" if ahead_s > 0 else "behind") in text


def test_a_track_has_the_odometry_of_its_own_moment_however_that_is_stamped():
    right, late = (drive(zigzag(18), misread=stamped(ahead_s)).tracks for ahead_s in (0, 0.6))
    path = np.array([(track.time_s, *track.odometry[:2]) for track in right])
    for track in late[-100:]:
        expected = [np.interp(track.time_s, path[:, 0], column) for column in path[:, 1:].T]
        assert track.odometry[:2] == pytest.approx(expected, abs=0.08)


@pytest.mark.parametrize("ahead_s", [2.0, 5.0])
def test_a_clock_that_is_further_off_is_named_and_the_radio_goes_on_alone(ahead_s):
    result = drive(zigzag(28), misread=stamped(ahead_s))
    assert numbers_in(result.notices["odometry_clock robot"]) == pytest.approx([ahead_s], abs=0.3)
    assert np.isnan(result.during("yaw_errors_deg", 24)).all()
    assert not result.misleading() and not blames_the_wheels(result)


def test_a_clock_that_is_put_right_is_used_again():
    def misread(time_s, *rest):
        return time_s + 2 * (time_s < 16), *rest

    result = drive(zigzag(36), misread=misread)
    assert "odometry_clock robot" in result.notices and result.rms("yaw_errors_deg", 32) < 4


@pytest.mark.parametrize("step_s", [-4, -1, -0.3, 0.4, 1, 20])
@pytest.mark.parametrize("of_both", [True, False])
def test_a_step_of_the_hosts_clock_is_no_slip(step_s, of_both):
    step = stamped(step_s, from_s=14.5)
    result = drive(
        zigzag(24),
        edit=lambda reports: [step(*report) for report in reports],
        misread=step if of_both else stamped(0),
    )
    assert not any("slipped" in text for text in result.notices.values())
    if of_both:
        unstepped = drive(zigzag(24)).tracks[-1]
        assert not blames_the_wheels(result)
        assert abs(cmath.rect(1, result.tracks[-1].yaw - unstepped.yaw) - 1) < 0.1
        headings = np.isfinite([track.yaw for track in result.tracks[-300:]])
        assert headings.mean() > 0.9


def test_wheels_that_spin_on_after_a_stop_are_not_taken_for_a_late_clock():
    result = drive(zigzag(24, slips=[Slip(from_s=13, until_s=15)]))
    assert list(result.notices) == ["odometry_contradicted robot"]
    assert "slipped" in result.notices["odometry_contradicted robot"]


@pytest.mark.parametrize("error_m", [0.4 + 0j, -0.3 + 0.3j])
def test_a_wrong_lever_arm_is_learned_and_named(error_m):
    x, y, z = ONE_TAG["t"]
    site = zigzag(1, {"t": (x - error_m.real, y - error_m.imag, z)}).site
    result = drive(zigzag(24), site=site)
    found = numbers_in(result.notices["odometry_lever robot"])
    assert found == pytest.approx([error_m.real, error_m.imag], abs=0.07)
    assert result.rms("yaw_errors_deg", 15) < 3 and result.during("chi2", 20).max() < 8


def test_wheels_that_skid_in_each_turn_keep_an_honest_heading():
    result = drives(zigzag(24, odometry=Odometry(turn_scale_error=0.5)))
    assert result.rms("yaw_errors_deg", 15) < 4 and not result.misleading()
    assert (result.during("yaw_sigmas", 10) < 2).mean() > 0.9


class Unsigned:
    """Counts each step as forward."""

    def __init__(self):
        self.last = self.counted = 0j

    def __call__(self, time_s, body, x, y, yaw):
        self.counted += cmath.rect(abs(complex(x, y) - self.last), yaw)
        self.last = complex(x, y)
        return time_s, body, self.counted.real, self.counted.imag, yaw


@pytest.mark.parametrize("tags", [ONE_TAG, TWO_TAGS])
@pytest.mark.parametrize("is_signed", [False, True])
def test_encoders_that_count_up_in_reverse_do_not_flip_the_heading(tags, is_signed):
    def driver(_, time_s):
        return (0.6 if time_s < 11 or time_s > 16 else -0.6) * (time_s > 2), 0.5 * (5 < time_s < 7)

    robot = {"motion": "driven", "start": (3, 3), "heading_deg": 0, "odometry": Odometry()}
    how = {} if is_signed else {"misread": Unsigned()}
    result = drive(with_robot(tags, 21, **robot), driver=driver, **how)
    assert np.nanmax(result.during("yaw_errors_deg", 6)) < 20
    assert np.isfinite(result.during("yaw_errors_deg", 6)).mean() > 0.95
    assert list(result.notices) == ["odometry_unsigned robot"] * (not is_signed)


def test_a_tilt_in_the_odometry_takes_a_masts_lean_off_the_track():
    tilt, mast = Tilt(0.1, -0.14), (0.0, 0.0, 1.5)
    lean_m = tilt.level(*mast)
    scenario, site = zigzag(14, {"t": (lean_m.real, lean_m.imag, 1.5)}), zigzag(1, {"t": mast}).site
    assert drive(scenario, site=site).rms("errors_m", 8) > 0.2
    result = drive(scenario, site=site, misread=lambda *sample: (*sample, *tilt))
    assert result.rms("errors_m", 8) < 0.06 and not result.notices
