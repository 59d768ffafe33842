import math
from dataclasses import replace

import numpy as np
import pytest
from worlds import HALL, RANGED, run

from jlas_ros.core.engine import Engine
from jlas_ros.core.intake import limits
from jlas_ros.sim.simulation import record

REPORTS = record(replace(HALL, seconds=4))[0]


def positions(fixes):
    return np.array([fix.position for fix in fixes])


@pytest.fixture(scope="module")
def clean():
    return positions(Engine(HALL.site).add_many(REPORTS))


@pytest.mark.parametrize(
    ("kind", "report"),
    [
        ("ticks_out_of_range", (2.0, "a0", "t0", 1, 1 << 40)),
        ("ticks_out_of_range", (2.0, "a0", "t0", 1, -1)),
        ("bad_host_time", (float("nan"), "a0", "t0", 1, 5)),
        ("bad_host_time", (1e6, "a0", "t0", 1, 5)),
        ("bad_host_time", (-500.0, "a0", "t0", 1, 5)),
        ("bad_id", (1.9, "a0", "t" * (limits.MAX_ID_LENGTH + 1), 1, 5)),
        ("bad_seq", (1.9, "a0", "t0", -1, 5)),
    ],
)
def test_a_bad_report_is_counted_and_harms_no_other(clean, kind, report):
    engine, middle = Engine(HALL.site), len(REPORTS) // 2
    fixes = engine.add_many([*REPORTS[:middle], report, *REPORTS[middle:]])
    health = engine.health()
    assert np.array_equal(positions(fixes), clean)
    assert (health.counts[kind], health.counts["resets"]) == (1, 0)
    assert [notice.kind for notice in health.notices] == [kind]


def test_bad_batches_are_refused_whole():
    engine, size = Engine(HALL.site), limits.MAX_BATCH_REPORTS + 1
    engine.add_batch([0.0], ["a0", "a1"], ["t"], [0], [0])
    engine.add_batch([0.0] * size, ["a0"] * size, ["t"] * size, [0] * size, [0] * size)
    counts = engine.health().counts
    assert (counts["unequal_arrays"], counts["batch_too_large"], counts["reports"]) == (1, 1, 0)


def test_it_is_causal_and_blind_to_how_reports_are_packed(clean):
    engine = Engine(HALL.site)
    early = [fix for report in REPORTS[:1800] for fix in engine.add(*report)]
    assert len(early) > 40
    assert np.array_equal(positions(early), clean[: len(early)])


def test_lists_and_numpy_numbers_are_reports_too(clean):
    reports = [[np.float64(t), a, tag, np.int32(k), np.uint64(n)] for t, a, tag, k, n in REPORTS]
    assert np.array_equal(positions(Engine(HALL.site).add_many(reports)), clean)


def test_a_bag_that_loops_starts_afresh(clean):
    engine = Engine(HALL.site)
    engine.add_many(REPORTS)
    again = positions(engine.add_many(REPORTS))
    health = engine.health()
    assert health.counts["resets"] == 1
    assert "time_jump" in [notice.kind for notice in health.notices]
    assert np.allclose(again[-50:], clean[-50:], atol=0.02)


def test_reset_forgets_the_clocks():
    engine = Engine(HALL.site)
    engine.add_many(REPORTS)
    assert all(np.isfinite(clock.offset_ns) for clock in engine.clocks())
    engine.reset()
    assert all(np.isnan(clock.offset_ns) for clock in engine.clocks())


def test_an_engine_that_never_waits_keeps_to_that_after_a_restart():
    engine = Engine(HALL.site)
    assert engine._method.worker.waits
    engine.never_wait()
    assert not engine._method.worker.waits
    engine.reset()
    assert not engine._method.worker.waits


def test_the_anchors_stated_error_widens_the_poses_and_moves_none():
    scenario = replace(HALL, seconds=2)
    plain, rough = (run(scenario, site=replace(HALL.site, anchor_std_m=s)) for s in (0, 0.2))
    assert rough.fixes[-1].position == pytest.approx(plain.fixes[-1].position)
    assert rough.fixes[-1].covariance - plain.fixes[-1].covariance == pytest.approx(np.eye(3) / 50)


def batches(reports, size):
    return [reports[first : first + size] for first in range(0, len(reports), size)]


def add_batches(engine, messages):
    fixes = [fix for each in messages for fix in engine.add_batch(*zip(*each, strict=True))]
    return fixes + engine.flush()


def shifted(reports, by_s):
    return [(time_s + by_s, *rest) for time_s, *rest in reports]


@pytest.mark.parametrize("by_s", [3600, 10, 3, 1.5, -3600])
@pytest.mark.parametrize("size", [40, 800])  # of which the larger spans most of a second
def test_a_batch_with_a_wrong_time_costs_only_itself(by_s, size):
    engine, middle = Engine(HALL.site), len(REPORTS) // 2
    stray = shifted(REPORTS[middle - size : middle], by_s)
    before, after = batches(REPORTS[:middle], 40), batches(REPORTS[middle:], 40)
    fixes, health = add_batches(engine, [*before, stray, *after]), engine.health()
    expected = add_batches(Engine(HALL.site), before + after)
    assert health.counts["resets"] == 0 and engine.now_s < 4.1
    assert not any(notice.subject for notice in health.notices), "no anchor is to blame"
    if abs(by_s) > 5:  # a nearer one is still used
        assert np.array_equal(positions(fixes), positions(expected))


@pytest.mark.parametrize("seconds_after", [0.2, 2])
def test_a_true_jump_ahead_loses_no_report(seconds_after):
    later = [each for each in REPORTS if each[0] < seconds_after]
    add_batches(engine := Engine(HALL.site), batches(REPORTS + shifted(later, 3600), 40))
    counts = engine.health().counts
    assert engine.now_s > 3600 and counts["bad_host_time"] == counts["resets"] == 0
    assert counts["late"] == 0


@pytest.mark.parametrize(("share", "is_blamed"), [(0.05, False), (1, True)])
def test_a_host_is_blamed_only_if_none_of_its_times_are_good(share, is_blamed):
    chance, engine = np.random.default_rng(0), Engine(HALL.site)
    engine.add_many(
        (time_s - 10 * (name == "a3" and time_s > 1 and chance.random() < share), name, *rest)
        for time_s, name, *rest in REPORTS
    )
    health = engine.health()
    assert health.counts["bad_host_time"] > 3
    assert (
        any("its host" in each.text and each.subject == "a3" for each in health.notices)
        == is_blamed
    )


@pytest.mark.parametrize("by_s", [1, 1.9, 4, 3600])
def test_a_batch_of_ranges_with_a_wrong_time_costs_no_other_pose(by_s):
    def count(by_s):
        engine, messages = Engine(RANGED.site), batches(record(replace(RANGED, seconds=8))[0], 8)
        messages[len(messages) // 2] = shifted(messages[len(messages) // 2], by_s)
        return sum(len(engine.add_range_batch(*zip(*each, strict=True))) for each in messages)

    assert count(by_s) >= count(0) - 3 > 50


def test_a_slow_tags_poses_soon_wait_for_no_proof_of_its_gaps():
    engine, position = Engine(RANGED.site), (5, 6, RANGED.site.agent_height)
    for time_s in range(0, 100, 10):
        ranges = RANGED.site.anchors.items()
        engine.add_ranges((time_s, name, "t", math.dist(at, position)) for name, at in ranges)
    assert engine.now_s == 90
