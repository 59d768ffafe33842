"""A pose is held back only where that pays, and no call does much of a long job."""

from dataclasses import replace

import numpy as np
import pytest
from worlds import HALL, REFERENCED, grid, run, walkers

from jlas_ros.core.acquisition import buffer
from jlas_ros.core.engine import Engine
from jlas_ros.core.kalman import method
from jlas_ros.core.site import Site
from jlas_ros.core.slices import Worker
from jlas_ros.sim.parts import Tag
from jlas_ros.sim.simulation import record


@pytest.mark.parametrize("in_step", [False, True])
def test_a_quiet_site_gets_each_pose_at_once(in_step):
    channel = replace(REFERENCED.channel, loss=0.03)
    tags = {"t": Tag(count=4, area=(1, 1, 11, 11))}
    reports, _ = record(replace(REFERENCED, tags=tags, channel=channel, seconds=4, in_step=in_step))
    engine, last_s, held_s = Engine(REFERENCED.site), {}, []
    ticks = [(k / 1000,) for k in range(4000)]
    for event in sorted(reports + ticks):
        fixes = engine.add(*event) if len(event) > 1 else engine.advance(*event)
        last_s[event[2:4]] = event[0]
        held_s += [event[0] - last_s[fix.agent_id, fix.seq] for fix in fixes]
    assert len(held_s) > 90
    assert np.median(held_s) <= 0.005 and np.percentile(held_s, 99) < 0.025


def spend(worker, now_s, ahead_s=0.0):
    worker.earn(now_s)
    return sum(iter(lambda: worker.work(ahead_s), False))


def test_time_pays_for_slices_and_idle_time_is_not_saved_up():
    worker = Worker(links_per_s=1e5)
    assert spend(worker, 0.0) == spend(worker, 60.0) == 0
    worker.job = (1e4 for _ in range(100))
    assert [spend(worker, now_s) for now_s in (60.25, 59.0, 60.25, 60.5)] == [3, 0, 0, 2]


def test_work_that_is_done_ahead_is_bounded_and_spares_the_next_calls():
    worker = Worker(links_per_s=1e6)
    worker.job = (1e4 for _ in range(100))
    assert spend(worker, 0.0, ahead_s=0.2) == 20
    assert [spend(worker, now_s) for now_s in (0.125, 0.25)] == [0, 5]


def test_clocks_that_took_seconds_to_acquire_catch_up(monkeypatch):
    monkeypatch.setattr(method, "_SEARCH_LINKS_PER_S", 1.2e5)
    outcome = run(replace(HALL, seconds=6))
    first_s = outcome.times_s[np.isfinite(outcome.errors_m)][0]
    assert 3 < first_s < 5.5
    assert outcome.available(first_s + 0.1) == 1 and outcome.worst_m() < 0.25


def test_a_large_site_is_acquired_in_parts_which_then_join(monkeypatch):
    monkeypatch.setattr(buffer, "_MOST_ANCHORS", 20)
    starts = [(4 + 7 * k, 5 + 7 * (k % 3)) for k in range(12)]
    scenario = replace(
        HALL,
        site=Site(grid(12, 4), agent_height=1.2),
        tags=walkers(*starts, area=(1, 1, 87, 23)),
        channel=replace(HALL.channel, range_m=19),
        seconds=5,
    )
    outcome = run(scenario)
    assert 0 < outcome.available(1.5, 2) < 0.9
    assert outcome.available(4) == 1 and outcome.rmse_m(4) < 0.1
    assert outcome.misleading() == 0
    assert len(outcome.engine._method._membership.clusters) == 1
