from dataclasses import replace

import numpy as np
import pytest
from worlds import HALL, run, runs

from jlas_ros.sim.parts import BlockedLink, Channel, Faults, Tag

CLEAR = replace(HALL, channel=Channel(noise_ns=0.15))


def offset_errors_ns(outcome):
    """The last offsets against the truth, both without wraps and without their median."""
    clocks, last = outcome.engine.clocks(), outcome.truths[-1]
    errors_ns = np.array([clock.offset_ns for clock in clocks]) - last.clock_offsets_ns
    return errors_ns - np.median(errors_ns)


def constant_offsets(scenario):
    site = scenario.site
    return replace(scenario, site=replace(site, clock=replace(site.clock, free_running=False)))


def test_blockages_that_last_for_seconds():
    channel = Channel(noise_ns=0.15, blocked_share=0.2, blockage_s=3, nlos_ns=(4, 20))
    outcomes = runs(replace(HALL, channel=channel))
    assert outcomes.recall(3) > 0.97
    assert outcomes.rmse_m(3) < 0.06 and 0.6 < outcomes.nees(3) < 1.3


def test_a_blockage_from_the_start_is_labelled_and_stays_out_of_the_clock():
    links = [BlockedLink(anchor="a5", agent=tag, delay_ns=d) for tag, d in (("t0", 9), ("t2", 15))]
    outcome = run(constant_offsets(replace(CLEAR, faults=Faults(blocked_links=links))))
    assert outcome.recall(2) == 1
    assert np.abs(offset_errors_ns(outcome)).max() < 0.06


def test_a_blockage_that_was_taken_for_a_clock_offset_is_undone():
    faults = Faults(blocked_links=[BlockedLink(anchor="a5", delay_ns=20, until_s=5)])
    outcome = run(constant_offsets(replace(CLEAR, faults=faults)))
    assert outcome.clocks[4][5].offset_ns - outcome.clocks[7][5].offset_ns > 18
    assert np.abs(offset_errors_ns(outcome)).max() < 0.06
    assert outcome.worst_m(2) < 0.15


def test_frequent_blockages_of_a_metre_are_not_taken_for_noise():
    outcomes = runs(replace(HALL, channel=Channel(noise_ns=0.15, nlos_share=0.3, nlos_ns=(3, 4))))
    assert outcomes.median(lambda outcome: outcome.engine.health().noise_ns) < 0.18
    assert outcomes.recall(3) > 0.99
    assert outcomes.rmse_m(3) < 0.08


@pytest.mark.thorough
def test_few_anchors_with_many_blocked_never_mislead():
    ring = {f"a{m}": HALL.site.anchors[f"a{m}"] for m in (0, 2, 3, 4, 11, 12, 13, 15)}
    site = replace(HALL.site, anchors=ring, references={"ref": (11, 13, 3)})
    channel = Channel(noise_ns=0.15, blocked_share=0.3, blockage_s=1, clear_references=True)
    outcome = run(replace(HALL, site=site, channel=channel, seconds=20))
    assert outcome.misleading() <= 1
    solvable = outcome.rows(3) & [len(truth.nlos) <= 3 for truth in outcome.truths]
    assert np.isfinite(outcome.errors_m[solvable]).mean() > 0.95


def test_still_tags_behind_long_blockages_seldom_lock_in_a_wrong_solution():
    ring = {f"a{m}": HALL.site.anchors[f"a{m}"] for m in (0, 2, 3, 4, 11, 12, 13, 15)}
    site, tags = replace(HALL.site, anchors=ring), {"t": Tag(count=3, motion="still")}
    channel = Channel(noise_ns=0.15, blocked_share=0.1, blockage_s=5)
    outcomes = runs(replace(HALL, site=site, tags=tags, channel=channel), seeds=8)
    assert sum(outcome.misleading() > 0 for outcome in outcomes) <= 1


@pytest.mark.parametrize(("scenario", "end_s"), [(CLEAR, 8.5), (constant_offsets(CLEAR), 12)])
def test_an_anchor_that_is_blocked_from_every_tag_for_seconds_keeps_its_clock(scenario, end_s):
    faults = Faults(blocked_links=[BlockedLink(anchor="a5", delay_ns=25, from_s=6, until_s=end_s)])
    outcome = run(replace(scenario, faults=faults, seconds=13))
    assert outcome.recall(2) > 0.98
    assert outcome.worst_m(2) < 0.15
