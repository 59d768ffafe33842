"""Sites and tags whose positions leave something unobservable."""

from dataclasses import replace

import numpy as np
import pytest
from worlds import HALL, ROOM, grid, run, runs, walkers

from jlas_ros.core.engine import Engine
from jlas_ros.core.health.reasons import Obstacle
from jlas_ros.core.results import Level
from jlas_ros.core.site import ClockSpec, Site
from jlas_ros.sim.parts import Channel, Tag

CLEAR = replace(HALL, channel=Channel(noise_ns=0.15))
CORNERS = {"a": (0, 0, 0.3), "b": (8, 0, 3), "c": (8, 6, 0.3), "d": (0, 6, 3)}


def still(x, y, **more):
    return Tag(motion="still", start=(x, y), **more)


def stds_m(outcome, from_s):
    fixes = [fix for fix in outcome.fixes if fix and fix.time_s > from_s]
    return np.sqrt([fix.covariance.diagonal() for fix in fixes])


@pytest.mark.parametrize("free_running", [True, False])
@pytest.mark.parametrize("tags", [{"t": still(7, 9)}, {"t": still(7, 9), "u": still(7.1, 9)}])
def test_too_few_or_too_close_tags_get_no_pose_and_advice(tags, free_running):
    site = replace(HALL.site, clock=ClockSpec(free_running=free_running))
    outcome = run(replace(HALL, site=site, tags=tags, seconds=8))
    assert outcome.available() == 0
    assert "add a reference" in outcome.said("acquiring_geometry")[""]
    assert "another tag" in outcome.engine.health().tags[0].text


def test_a_lone_tag_that_moves_is_enough_for_constant_offsets():
    site = replace(HALL.site, clock=ClockSpec(free_running=False))
    outcome = run(replace(HALL, site=site, tags=walkers((5, 5)), seconds=20))
    assert outcome.available(10) == 1
    assert outcome.rmse_m(10) < 0.1


def test_a_tag_that_is_left_alone_grows_uncertain_and_then_has_no_pose():
    tags = {"t": still(7, 9), "u": still(20, 4, until_s=5), "v": still(17, 21, until_s=5)}
    outcome = run(replace(HALL, tags=tags, seconds=40))
    assert outcome.available(2, 6, tag="t") == 1
    assert outcome.available(30) == 0
    assert np.nanmax(outcome.chi2) < 25


@pytest.mark.parametrize("height", [1.2, None])
@pytest.mark.parametrize("helper", ["reference", "beacon"])
def test_four_anchors(helper, height):
    references = {"ref": (3.5, 3.2, 2.5)} if helper == "reference" else {}
    tags = {"t": Tag(area=(2, 1.5, 6, 4.5), height=1.2)}
    site, beacons = Site(CORNERS, references, agent_height=height), ["a"] * (helper == "beacon")
    outcomes = runs(replace(CLEAR, site=site, tags=tags, beacons=beacons))
    assert outcomes.available(2) > 0.98
    assert outcomes.rmse_m(2) < (0.08 if height else 0.25)
    if height is None:  # no spare link: a blockage could not be seen
        assert np.median(stds_m(outcomes[0], 2)[:, 0]) > 0.5


def test_a_beacons_antenna_delay_does_no_harm():
    def delayed(reports):
        return [(*r[:4], (r[4] - 32872 * (r[1] == r[2])) % 2**40) for r in reports]

    tags = {"t": Tag(area=(2, 2, 22, 22))}
    outcome = run(replace(CLEAR, tags=tags, beacons=["a5"]), edit=delayed)
    assert outcome.available(2) == 1
    assert outcome.rmse_m(2) < 0.06


@pytest.mark.thorough
def test_a_tag_far_outside_the_anchors_gets_a_wide_covariance_or_no_pose():
    away = Tag(motion="waypoints", waypoints=[(20, 12), (150, 30)], speed_m_s=8)
    outcome = run(replace(CLEAR, tags={**HALL.tags, "away": away}, seconds=33))
    assert outcome.misleading() == 0
    assert 0.1 < outcome.available(tag="away") < 0.6
    assert max(stds_m(outcome, 2)[:, 0]) > 0.3


def test_a_tag_that_leaves_is_stale_and_then_freed():
    tags = {**HALL.tags, "gone": still(12, 12, until_s=3)}
    soon = run(replace(CLEAR, tags=tags, seconds=5), stale_s=0.5).engine.health()
    assert {tag.agent_id: tag.level for tag in soon.tags}["gone"] == Level.STALE
    assert any("gone: Stale" in notice.text for notice in soon.notices)
    later = run(replace(CLEAR, tags=tags, seconds=10), stale_s=0.5).engine.health()
    assert "gone" not in [tag.agent_id for tag in later.tags]


def test_level_anchors_in_3d_give_a_warning_and_cover_the_mirror_image():
    site = replace(HALL.site, agent_height=None)
    assert "height_range" in Engine(site).health().notices[0].text
    for height in (1.0, 7.0):  # under and over the anchors
        tags = {name: replace(tag, height=height) for name, tag in HALL.tags.items()}
        outcome = run(replace(CLEAR, site=site, tags=tags, seconds=5))
        assert outcome.available(3) > 0.95
        assert outcome.misleading() == 0
        assert np.isfinite(stds_m(outcome, 0)).all()


def test_a_height_range_picks_the_side():
    site = replace(HALL.site, agent_height=None, height_range=(0.0, 2.5))
    outcome = run(replace(CLEAR, site=site))
    assert not outcome.notices
    assert outcome.available(3) > 0.99
    assert outcome.rmse_m(3) < 0.2


def test_anchors_in_a_line_give_a_warning_and_no_misleading_pose():
    site = Site(grid(8, 1, spacing=4), {"ref": (13, 1, 3)}, agent_height=1.2)
    assert "in a line" in Engine(site).health().notices[0].text
    outcome = run(replace(CLEAR, site=site, tags={"t": still(9, 4), "u": still(20, -3)}, seconds=5))
    assert outcome.available(3) > 0.9
    assert outcome.misleading() == 0
    assert np.isfinite(stds_m(outcome, 0)).all()


def test_each_tag_can_have_its_own_height():
    site = replace(HALL.site, agent_heights={"t0": 0.2, "t1": 3.2})
    outcome = run(replace(HALL, site=site, seconds=6))
    heights = {fix.agent_id: fix.position[2] for fix in outcome.fixes if fix}
    assert heights == {"t0": 0.2, "t1": 3.2, "t2": 1.2, "t3": 1.2}
    assert outcome.rmse_m(2) < 0.06


@pytest.mark.thorough
def test_parts_synchronize_apart_merge_while_a_tag_links_them_and_part_again():
    anchors = grid(3, 3) | grid(3, 3, x=50, prefix="b")
    starts = (2, 3), (14, 4), (8, 14)
    tags = {f"t{x + dx}": still(x + dx, y) for x, y in starts for dx in (0, 50)}
    tags["link"] = still(30, 8, from_s=6, until_s=12)
    channel = Channel(noise_ns=0.15, range_m=27)
    site = Site(anchors, agent_height=1.2)
    outcome = run(replace(HALL, site=site, tags=tags, channel=channel, seconds=22))

    def west_mean_ns(second):
        return abs(np.mean([clock.offset_ns for clock in outcome.clocks[second][:9]]))

    assert west_mean_ns(5) < 1e-3 and west_mean_ns(11) > 1e3 and west_mean_ns(21) < 1e-3
    assert outcome.available(2, tag="t2") == outcome.available(2, tag="t52") == 1
    assert outcome.misleading() == 0
    assert outcome.rmse_m(9, 12, tag="link") < 0.25
    assert outcome.rmse_m(2, tag="t52") < 0.1


def test_a_part_that_splits_off_is_no_better_calibrated_than_the_whole_was():
    engine = run(replace(CLEAR, seconds=4)).engine
    membership = engine._method._membership
    (whole,) = membership.clusters
    assert len(whole.ensemble.anchors) == 16
    whole.obstacle = Obstacle.FIT
    membership._faults.groups = lambda anchors: anchors // 8  # no blink ties the halves any more
    membership._split(whole, engine.now_s)
    assert [part.obstacle for part in membership.clusters] == [Obstacle.FIT] * 2


def test_a_beacon_that_blinks_once_a_second():
    site, tags = Site(CORNERS, agent_height=1.2), {"t": Tag(area=(1, 1, 7, 5))}
    outcome = run(
        replace(CLEAR, site=site, tags=tags, beacons=["a"], reference_rate_hz=1, seconds=20)
    )
    assert outcome.available(6) > 0.8
    assert outcome.misleading() == 0


def test_level_anchors_with_no_height_given_cover_both_mirror_images():
    site = replace(ROOM.site, agent_height=None)
    outcomes = runs(replace(ROOM, site=site, tags={"t": replace(ROOM.tags["t"], height=1.2)}))
    assert outcomes.available(5) > 0.95 and outcomes.misleading_share() < 0.002
    assert outcomes.claimed_m(15) < 0.5, "the horizontal position stays of use"
