from dataclasses import replace

import numpy as np
import pytest
from worlds import HALL

from jlas_ros.core.engine import Engine
from jlas_ros.core.intake.overload import Backpressure
from jlas_ros.core.settings import Settings
from jlas_ros.sim.simulation import record


def serve(loads, stamp_pace=1.0, core_share=1.0, queue_s=np.inf, shed_cost=0.1):
    """A queue with a message each 10 ms, which takes `load` times that unless it is shed."""
    backpressure, wall_s, cpu_s, rows = Backpressure(), 0.0, 0.0, []
    for number, load in enumerate(loads):
        sent_s = number * 0.01
        wall_s = max(wall_s, sent_s)
        if wall_s - sent_s > queue_s:
            continue
        shed = backpressure.must_shed(wall_s, cpu_s, sent_s * stamp_pace)
        work_s = 0.01 * load * (shed_cost if shed else 1.0)
        backpressure.add_work(work_s)
        wall_s, cpu_s = wall_s + work_s, cpu_s + work_s * core_share
        rows.append((shed, wall_s - sent_s))
    return np.array(rows).T


@pytest.mark.parametrize("core_share", [1.0, 0.2])
def test_three_times_the_capacity_is_shed_with_bounded_latency_and_then_all_is_served(core_share):
    shed, latency_s = serve([3.0] * 3000 + [0.5] * 1000, core_share=core_share)
    assert latency_s.max() < 2
    assert latency_s[500:3000].max() < 0.6
    assert 0.7 < shed[500:3000].mean() < 0.8
    assert not shed[3050:].any() and latency_s[-1] < 0.01


def test_a_queue_too_short_for_the_first_lag_does_not_overflow_for_long():
    shed, latency_s = serve([3.0] * 3000, queue_s=0.5)
    assert len(shed) > 2600 and shed[-2000:].mean() > 0.7
    assert latency_s[-2000:].max() < 0.4


@pytest.mark.parametrize("queue_s", [0.5, 3.0])
def test_shedding_that_cannot_catch_up_gives_way_to_serving(queue_s):
    shed, _ = serve([3.0] * 12000, queue_s=queue_s, shed_cost=0.6)
    assert 0 < shed[-2000:].mean() < 0.2


def test_one_slow_step_loses_nothing():
    assert not serve([0.5] * 100 + [100.0] + [0.5] * 500)[0].any()


def test_a_bag_that_plays_slowly_is_no_overload():
    assert not serve([0.1] * 3000, stamp_pace=0.2)[0].any()


@pytest.mark.parametrize("size", [3, 37])
def test_the_engine_sheds_whole_blinks_and_counts_them(size):
    reports, truths = record(replace(HALL, seconds=6))
    engine, fixes = Engine(HALL.site), []
    for first in range(0, len(reports), size):
        engine.keep_up(behind=True, shed=first > 1500 and first // 37 % 3 > 0)
        fixes += engine.add_batch(*zip(*reports[first : first + size], strict=True))
    fixes += engine.flush()
    health = engine.health()
    assert {fix.links for fix in fixes if fix.time_s > 2} == {16}
    assert health.counts["overload"] > 60 and health.counts["reports"] == len(reports)
    assert health.counts["overload"] + health.counts["blinks"] == len(truths)
    assert [notice.kind for notice in health.notices] == ["overload"]


def test_another_zones_blinks_are_no_overload():
    reports = record(replace(HALL, seconds=1))[0]
    engine = Engine(HALL.site, Settings(other_anchors="ignore"))
    engine.add_many(reports)
    engine.keep_up(behind=True, shed=True)
    engine.add_batch([engine.now_s] * 2, ["a0", "far"], ["near", "away"], [0, 0], [1, 2])
    assert engine.health().counts["overload"] == 1


def test_time_passes_while_long_batches_are_shed():
    reports = record(replace(HALL, seconds=6))[0]
    engine = Engine(HALL.site)
    engine.add_many(reports[:100])
    engine.keep_up(behind=True, shed=True)
    for first in range(100, len(reports), 1000):
        engine.add_batch(*zip(*reports[first : first + 1000], strict=True))
    assert engine.now_s == pytest.approx(reports[-1][0], abs=0.01)
    assert engine.health().counts["blinks"] <= 8
