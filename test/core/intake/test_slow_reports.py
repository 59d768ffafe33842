from dataclasses import replace

import numpy as np
import pytest
from worlds import REFERENCED, run

from jlas_ros.core.engine import Engine
from jlas_ros.core.settings import Settings
from jlas_ros.sim.simulation import record

BURST_S = 0.307
SHORT = replace(REFERENCED, seconds=7)


def delayed(delay_s):
    """An edit that holds each report up by `delay_s(time_s, anchor_id)`."""

    def edit(reports):
        held = [(t + delay_s(t, anchor), anchor, *rest) for t, anchor, *rest in reports]
        return sorted(held, key=lambda report: report[0])

    return edit


def in_bursts(time_s, anchor_id):
    return (0.037 * int(anchor_id[1:]) - time_s) % BURST_S


def waits_s(reports, **settings):
    """From each blink until its pose, for those that lack a report, after the start."""
    engine, waits = Engine(SHORT.site, Settings(instant_s=0, **settings)), []
    for report in reports:
        while engine.now_s > 0 and engine.now_s + 0.002 < report[0]:
            fixes = engine.advance(engine.now_s + 0.002)
            waits += [engine.now_s - f.time_s for f in fixes if f.links < 8 and f.time_s > 4]
        fixes = engine.add(*report)
        waits += [engine.now_s - f.time_s for f in fixes if f.links < 8 and f.time_s > 4]
    return np.array(waits)


def test_blinks_that_a_long_window_holds_back_are_not_taken_for_a_twins():
    reports, _ = record(replace(SHORT, channel=replace(SHORT.channel, loss=0.03)))
    usual, patient = (Engine(SHORT.site, Settings(window_s=each)) for each in (0, 2))
    counts = [len(engine.add_many(reports) + engine.flush()) for engine in (usual, patient)]
    assert counts[1] > 0.9 * counts[0] > 0
    assert not patient.health().notices


def test_bursts_cost_no_link_and_do_not_misdate_the_poses():
    outcome = run(SHORT, edit=delayed(in_bursts))
    late = outcome.rows(4)
    pairs = [(t, f) for t, f, row in zip(outcome.truths, outcome.fixes, late, strict=True) if row]
    assert all(fix and fix.links == 8 for _, fix in pairs)
    assert max(abs(fix.time_s - truth.time_s) for truth, fix in pairs) < 0.06
    assert outcome.rmse_m(4) < 0.08 and not outcome.notices
    assert 0.28 < outcome.learned("slow_reports")[""][1] < 0.36


def test_a_lost_report_is_waited_for_as_long_as_its_own_anchor_takes():
    reports = delayed(lambda _, anchor: 0.2 * (anchor == "a1"))(record(SHORT)[0])
    for lossy, least_s, most_s in (("a1", 0.2, 0.25), ("a2", 0.19, 0.215)):
        kept = [r for r in reports if r[1] != lossy or r[3] % 5 > 2]
        waited_s = waits_s(kept)
        assert len(waited_s) > 5 and least_s < waited_s.min() <= waited_s.max() < most_s


@pytest.mark.parametrize(("window_s", "wait_s"), [(0.0, 0.01), (0.05, 0.05), (0.25, 0.25)])
def test_a_window_that_is_set_is_waited_out(window_s, wait_s):
    reports = [r for r in record(SHORT)[0] if r[1] != "a2" or r[3] % 5]
    assert np.abs(waits_s(reports, window_s=window_s) - wait_s).max() < 0.008


def test_a_window_that_is_too_short_is_named():
    outcome = run(SHORT, edit=delayed(in_bursts), window_s=0.08)
    assert "raise window_s" in outcome.said("late")[""]


@pytest.mark.parametrize(
    ("late_s", "slow"), [(2.0, ["a3"]), (7.0, ["a3"]), (7.0, ["a1", "a3", "a7"])]
)
def test_anchors_that_report_seconds_late_are_named_and_cost_no_pose(late_s, slow):
    hold = delayed(lambda _, anchor: late_s * (anchor in slow))
    scenario = replace(REFERENCED, seconds=late_s + 3)
    outcome = run(scenario, edit=lambda rs: [r for r in hold(rs) if r[0] < scenario.seconds + 0.1])
    assert set(outcome.notices) == {("anchor_late", name) for name in slow}
    assert f"come {late_s:.1f} s late" in outcome.said("anchor_late")["a3"]
    assert outcome.available(2) > 0.98 and outcome.rmse_m(2) < 0.15


def test_an_anchor_whose_host_clock_is_wrong_is_named():
    def edit(reports):
        return [(t - 60 * (anchor == "a3"), anchor, *rest) for t, anchor, *rest in reports]

    outcome = run(replace(SHORT, seconds=3), edit=edit)
    assert "are 60.0 s behind the others'" in outcome.said("bad_host_time")["a3"]
    assert outcome.available(2) == 1


@pytest.mark.parametrize("rate_hz", [1, 10, 50])
def test_time_tells_apart_the_blinks_of_tags_without_numbers(rate_hz):
    tags = {name: replace(tag, rate_hz=rate_hz) for name, tag in SHORT.tags.items()}
    channel = replace(SHORT.channel, loss=0.1, jitter_s=0.001)
    start_s = 2 + 6 / rate_hz
    scenario = replace(SHORT, tags=tags, channel=channel, seconds=start_s + 20 / rate_hz)
    reports, truths = record(scenario)
    engine = Engine(SHORT.site)
    fixes = engine.add_many([(*r[:3], 0, r[4]) for r in reports]) + engine.flush()
    truths = [truth for truth in truths if truth.time_s > start_s]
    fixes = [fix for fix in fixes if fix.time_s > truths[0].time_s]
    assert len(fixes) == len(truths)
    for truth in truths:
        (fix,) = (
            f
            for f in fixes
            if f.agent_id == truth.agent_id and 0 <= f.time_s - truth.time_s < 0.015
        )
        assert np.linalg.norm(fix.position - truth.position) < 0.5
    assert sum(fix.links for fix in fixes) > 0.85 * 8 * len(fixes)
