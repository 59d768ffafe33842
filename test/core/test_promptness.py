"""A pose is held back only where that pays."""

from dataclasses import replace

import numpy as np
import pytest
from worlds import HALL, REFERENCED, grid, run, walkers

from jlas_ros.core.acquisition import buffer
from jlas_ros.core.engine import Engine
from jlas_ros.core.site import Site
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
