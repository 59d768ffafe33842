import math
from dataclasses import replace

import numpy as np
import pytest
from worlds import grid

from jlas_ros.core.site import Body, Site
from jlas_ros.errors import JlasError
from jlas_ros.sim.parts import Tag
from jlas_ros.sim.robot_parts import Carry, Odometry, Period, Robot, Silence, Slip
from jlas_ros.sim.scenario import Scenario
from jlas_ros.sim.simulation import record, record_robots

TAGS = {"front": (0.4, 0.1, 0.8), "back": (-0.4, 0, 0.5)}
SITE = Site(grid(2, 2, spacing=10), agent_height=1.2, bodies={"robot": Body(TAGS)})
EXACT = Odometry(noise_m=0, turn_noise_rad=0)
STRAIGHT = {"motion": "waypoints", "waypoints": [(0, 0), (99, 0)], "heading_deg": 0}


def scenario(seconds=10, site=SITE, **robot):
    return Scenario(site=site, robots={"robot": Robot(**robot)}, seconds=seconds)


def drive(seconds=10, seed=0, **robot):
    """Rows of x, y and yaw: the odometry's at 20 Hz, and the true ones at the same times."""
    samples, truths = record_robots(scenario(seconds, **robot), seed)
    true = np.array([(*truth.position[:2], truth.yaw) for truth in truths[::5]])
    return np.array([sample[2:5] for sample in samples]), true


@pytest.mark.parametrize("seed", range(3))
def test_it_rolls_forward_within_its_limits_and_its_area(seed):
    limits = {"speed_m_s": 1.5, "acceleration_m_s2": 0.7, "turn_rad_s": 0.8}
    truths = record_robots(scenario(60, area=(1, 2, 9, 8), **limits), seed)[1]
    x, y, vx, vy, yaw, yaw_rate = np.array(
        [(*t.position[:2], *t.velocity[:2], t.yaw, t.yaw_rate) for t in truths]
    ).T
    forward, sideways = vx * np.cos(yaw) + vy * np.sin(yaw), vy * np.cos(yaw) - vx * np.sin(yaw)
    assert forward.min() >= 0 and 1.2 < forward.max() <= 1.5 and abs(sideways).max() < 0.01
    assert abs(np.diff(forward)).max() * 100 == pytest.approx(0.7, abs=0.01)
    assert abs(yaw_rate).max() == pytest.approx(0.8)
    assert np.allclose(np.diff(x) * 100, vx[:-1]) and np.hypot(vx, vy).mean() > 0.5
    assert x.min() > 0.5 and x.max() < 9.5 and y.min() > 1.5 and y.max() < 8.5


def test_it_goes_round_its_waypoints_and_pauses():
    corners, pause = [(2, 2), (6, 2), (6, 5)], Period(from_s=3, until_s=6)
    true = drive(30, motion="waypoints", waypoints=corners, heading_deg=90, pauses=[pause])[1]
    assert true[0] == pytest.approx([2, 2, math.pi / 2])
    assert (true[82:120] == true[82]).all() and (true[130] != true[82]).any()
    assert all(np.hypot(*(true[120:, :2] - corner).T).min() < 0.21 for corner in corners)


@pytest.mark.parametrize(("site", "height"), [(SITE, 0), (replace(SITE, agent_height=None), 0.7)])
def test_its_tags_blink_from_their_places(site, height):
    world = scenario(site=site, height=height, rate_hz=5)
    blinks, bodies = record(world)[1], record_robots(world)[1]
    assert len(blinks) == 100
    for blink in blinks:
        body, (forward, left, up) = bodies[int(blink.time_s * 100)], TAGS[blink.agent_id]
        way = complex(*(blink.position - body.position)[:2]) * np.exp(-1j * body.yaw)
        assert abs(way - complex(forward, left)) < 0.015
        assert blink.position[2] == pytest.approx(up + height)


def test_exact_odometry_is_the_true_path_as_seen_from_its_start():
    read, true = drive(odometry=EXACT)
    way = ((true[:, :2] - true[0, :2]) @ [1, 1j]) * np.exp(-1j * true[0, 2])
    assert abs(way[-1]) > 1 and np.allclose(read[:, :2] @ [1, 1j], way)
    assert np.allclose(np.exp(1j * read[:, 2]), np.exp(1j * (true[:, 2] - true[0, 2])))


def test_the_errors_of_odometry():
    read, true = drive(**STRAIGHT, odometry=replace(EXACT, scale_error=0.05, veer_rad_m=0.001))
    assert read[-1, [0, 2]] == pytest.approx(true[-1, 0] * np.array([1.05, 0.001]), rel=1e-3)
    turning = STRAIGHT | {"heading_deg": 90}
    read, true = drive(**turning, odometry=replace(EXACT, turn_scale_error=-0.1))
    assert read[-1, 2] == pytest.approx(0.9 * (true[-1, 2] - true[0, 2]))
    read = drive(60, **STRAIGHT, odometry=Odometry(noise_m=0.02, turn_noise_rad=0.01))[0]
    steps = np.diff(read[40:], axis=0)  # of 5 cm each
    spreads = np.hypot(*steps[:, :2].T).std(), steps[:, 2].std()
    assert spreads == pytest.approx(np.array([0.02, 0.01]) * 0.05**0.5, rel=0.1)


def test_odometry_stops_and_restarts():
    odometry = replace(EXACT, rate_hz=30, outages=[Period(from_s=2, until_s=4)], restarts_s=[6])
    samples = record_robots(scenario(**STRAIGHT, odometry=odometry))[0]
    x = {round(sample.time_s * 30): sample.x for sample in samples}
    assert list(x) == [*range(60), *range(120, 300)]
    assert [x[120] - x[59], x[180], x[210]] == pytest.approx([61 / 30, 0, 1])


def test_slipping_and_being_carried_escape_the_wheels():
    slip, carry = Slip(from_s=2, until_s=4, grip=0.25), Carry(at_s=6, to=(3, 7), turn_deg=90)
    read, true = drive(**STRAIGHT, odometry=EXACT, slips=[slip], carries=[carry])
    assert (read[80, 0] - read[40, 0], true[80, 0] - true[40, 0]) == pytest.approx((2, 0.5))
    assert (read[160] == read[120]).all() and true[160] == pytest.approx([3, 7, math.pi / 2])


def test_a_silence_takes_only_its_own_reports():
    silences = [Silence(from_s=2, until_s=4), Silence(from_s=6, tags=["back"])]
    lost = set(record(scenario())[0]) - set(kept := record(scenario(silences=silences))[0])
    assert {(int(report[0]), report[2]) for report in lost} == {
        *((second, tag) for second in (2, 3) for tag in TAGS),
        *((second, "back") for second in range(6, 10)),
    }
    assert len(kept) == 4 * (200 - 80)


def test_odometry_changes_no_report():
    assert record(scenario(3))[0] == record(scenario(3, odometry=Odometry()))[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"robots": {"cart": Robot()}}, "robots.cart: is not among the site's bodies, .* robot"),
        ({"tags": {"back": Tag()}}, "robots.robot: its tag 'back' is listed under tags too"),
        ({"robots": {"robot": Robot(height=1)}}, "robots.robot.height: with agent_height"),
        ({"robots": {"robot": Robot(silences=[Silence(tags=["t"])])}}, "'t' is not a tag on"),
    ],
)
def test_a_robot_must_fit_the_site(changes, words):
    with pytest.raises(JlasError, match=words):
        replace(scenario(), **changes)
