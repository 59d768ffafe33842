"""The default method on healthy sites."""

from dataclasses import replace

import numpy as np
import pytest
from worlds import HALL, run, runs

from jlas_ros.core.site import ClockSpec
from jlas_ros.sim.parts import Channel, Tag
from jlas_ros.sim.scenario import load_scenario


@pytest.fixture(scope="module")
def hall():
    return runs(replace(HALL, seconds=22))  # past a wrap of the counters


def test_it_acquires_from_tags_alone_within_two_seconds(hall):
    assert hall.available(2) == 1
    assert hall.rmse_m(2) < 0.05
    assert hall.recall(2) > 0.998
    assert not any(outcome.notices for outcome in hall)


def test_the_covariance_is_honest(hall):
    assert 0.92 < hall.inside_95(2) < 0.985 and 0.7 < hall.nees(2) < 1.2


def test_it_learns_the_noise_and_the_skews(hall):
    def worst_skew_ppm(outcome):
        skews_ppm = outcome.truths[-1].clock_skews_ppm
        found = [clock.skew_ppm for clock in outcome.engine.clocks()]
        return np.abs(found - (skews_ppm - skews_ppm.mean())).max()

    assert hall.median(lambda each: each.engine.health().noise_ns) == pytest.approx(0.15, rel=0.12)
    assert hall.median(worst_skew_ppm) < 0.005


def test_the_papers_scenario():
    def offset_error_ns(outcome):
        offsets_ns = [clock.offset_ns for clock in outcome.engine.clocks()]
        return np.std(offsets_ns - outcome.truths[-1].clock_offsets_ns)

    outcomes = runs(replace(load_scenario("paper"), seconds=12))
    assert outcomes.available(2) == 1
    assert outcomes.rmse_m(2) < 0.085 and 0.7 < outcomes.nees(2) < 1.2
    assert outcomes.median(offset_error_ns) < 0.06


def test_three_dimensions():
    positions = enumerate(HALL.site.anchors.items())
    anchors = {name: (x, y, 6.0 * ((i + i // 4) % 2)) for i, (name, (x, y, _)) in positions}
    outcome = run(replace(HALL, site=replace(HALL.site, anchors=anchors, agent_height=None)))
    assert outcome.available(2) > 0.99
    assert outcome.rmse_m(2) < 0.12


def test_a_reference_serves_a_lone_tag_and_gets_no_pose():
    site = replace(HALL.site, references={"ref": (10, 14, 3)})
    outcome = run(replace(HALL, site=site, tags={"t": Tag(motion="still", start=(5, 6))}))
    assert outcome.available(2) == 1
    assert outcome.rmse_m(2) < 0.06
    assert outcome.engine.health().counts["fixes"] == np.isfinite(outcome.errors_m).sum()


def test_a_bad_network():
    channel = Channel(noise_ns=0.15, loss=0.15, late_share=0.03, late_s=2, duplicate_share=0.05)
    outcome = run(replace(HALL, channel=channel))
    assert outcome.available(3) > 0.99
    assert outcome.rmse_m(3) < 0.06


@pytest.mark.parametrize(
    "clock", [ClockSpec(counter_bits=32), ClockSpec(counter_bits=64), ClockSpec(1e12, 48)]
)
def test_other_counters(clock):
    outcome = run(replace(HALL, site=replace(HALL.site, clock=clock), seconds=5))
    assert outcome.available(2) == 1
    assert outcome.rmse_m(2) < 0.06


def test_tags_that_blink_once_a_second():
    tags = {name: replace(tag, rate_hz=1) for name, tag in HALL.tags.items()}
    outcome = run(replace(HALL, tags=tags, seconds=40))
    assert outcome.available(12) > 0.97
    assert outcome.rmse_m(12) < 0.2


def test_survey_coordinates_far_from_the_origin():
    shift = np.array([5e5, 5.4e6, 0])
    anchors = {name: position + shift for name, position in HALL.site.anchors.items()}
    outcome = run(replace(HALL, seconds=4), site=replace(HALL.site, anchors=anchors))
    pairs = [(f, t) for f, t in zip(outcome.fixes, outcome.truths, strict=True) if f]
    assert len(pairs) > 100
    assert max(np.linalg.norm(f.position - shift - t.position) for f, t in pairs) < 0.25
