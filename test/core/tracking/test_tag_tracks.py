from dataclasses import replace

import numpy as np
import pytest
from worlds import HALL, ROOM

from jlas_ros.core.engine import Engine
from jlas_ros.core.kalman.method import KalmanMethod
from jlas_ros.core.settings import Settings
from jlas_ros.core.site import ClockSpec
from jlas_ros.sim.parts import Tag
from jlas_ros.sim.simulation import record

CONSTANT_OFFSETS = replace(HALL.site, clock=ClockSpec(free_running=False))


def follow(scenario, edit=lambda reports: reports, **settings):
    """The fixes, and rows of each track's time, error and chi-square."""
    reports, truths = record(scenario)
    engine = Engine(scenario.site, Settings(**settings))
    engine.keep_tracks()
    fixes, rows = engine.add_many(edit(reports)) + engine.flush(), []
    for track in engine.take_tracks():
        own = (truth for truth in truths if truth.agent_id == track.name)
        miss = track.position - min(own, key=lambda t: abs(t.time_s - track.time_s)).position
        chi2 = miss @ np.linalg.solve(track.covariance[:3, :3], miss)
        rows.append((track.time_s, np.linalg.norm(miss), chi2))
        assert np.isnan(track.yaw) and not track.is_body
    return fixes, np.array(rows).T


def test_tracks_leave_the_poses_alone_and_cost_nothing_unless_asked_for(monkeypatch):
    scenario = replace(HALL, seconds=4)
    fixes, (times_s, errors_m, chi2) = follow(scenario)
    assert len(times_s) >= len(fixes) and np.median(errors_m) < 0.06 and (chi2 < 7.8).mean() > 0.9

    monkeypatch.setattr(KalmanMethod, "links", lambda *_: pytest.fail("it was read"))
    engine = Engine(scenario.site)
    plain = engine.add_many(record(scenario)[0]) + engine.flush()
    assert not engine.take_tracks()
    assert np.array_equal([fix.position for fix in plain], [fix.position for fix in fixes])


def test_blinks_too_poor_for_a_pose_carry_the_track_round_a_corner():
    def two_anchors_in_turn(reports):
        pairs = ("a0", "a8"), ("a2", "a6")
        return [r for r in reports if r[2] != "t" or r[0] < 4.5 or r[1] in pairs[r[3] % 2]]

    fixes, (times_s, errors_m, chi2) = follow(replace(ROOM, seconds=8), two_anchors_in_turn)
    assert fixes[-1].time_s < 4.6 and times_s[-1] > 7.8
    assert errors_m[-10:].max() < 0.4 and chi2.max() < 25


def test_the_papers_method_gives_tracks_too():
    scenario = replace(HALL, site=CONSTANT_OFFSETS, seconds=8)
    _, (times_s, errors_m, _) = follow(scenario, method="brmp")
    assert (times_s > 6).sum() > 70 and np.median(errors_m[times_s > 6]) < 0.6


def test_a_tag_that_jumps_is_never_surely_wrong():
    tags = {f"t{n}": Tag(motion="jump", area=(1, 1, 23, 23)) for n in range(3)}
    _, (times_s, errors_m, chi2) = follow(
        replace(HALL, site=CONSTANT_OFFSETS, tags=tags, seconds=4)
    )
    assert len(times_s) > 50 and not ((errors_m > 1) & (chi2 > 25)).any()


def test_a_fast_tag_is_followed_through_its_turns():
    tag = replace(ROOM.tags["t"], speed_m_s=6.0, rate_hz=20)
    _, (times_s, errors_m, chi2) = follow(replace(ROOM, tags={"t": tag}, seconds=8))
    assert np.median(errors_m[times_s > 4]) < 0.08 and not ((errors_m > 1) & (chi2 > 25)).any()
