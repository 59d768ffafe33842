import math
from itertools import product

import numpy as np
import pytest

from jlas_ros.core.intake import limits
from jlas_ros.core.intake.bundling import Bundler
from jlas_ros.core.intake.refusals import Refusals
from jlas_ros.core.settings import Settings
from jlas_ros.core.site import Site

SITE = Site({f"a{m}": (m, m * m, 3) for m in range(4)}, agent_height=1)


class Bench:
    def __init__(self, prompt=False, **settings):
        self.refusals = Refusals()
        self.bundler = Bundler(SITE, Settings(**settings), self.refusals, prompt)

    def send(self, time_s, agent_id, seq, anchors=range(4)):
        self.bundler.advance(time_s)
        for anchor in anchors:
            self.bundler.add(time_s, time_s, anchor, agent_id, seq, round(time_s * 6e10) + anchor)

    def blinks(self, now_s=None):
        if now_s is not None:
            self.bundler.advance(now_s)
        return [
            (agent_id, seq, int(heard.sum()))
            for instant in self.bundler.instants
            for agent_id, seq, heard in zip(
                instant.agent_ids, instant.seqs, instant.heard, strict=True
            )
        ]


@pytest.fixture
def bench():
    return Bench()


def test_a_complete_blink_does_not_wait(bench):
    bench.send(0.0, "t", 7, [2, 0, 3, 1])
    assert bench.blinks() == [("t", 7, 4)]
    assert bench.bundler.instants[0].ticks.tolist() == [[0, 1, 2, 3]]


def test_a_short_blink_waits_out_the_window(bench):
    bench.send(0.0, "t", 7, [0, 1, 2])
    assert bench.blinks(0.079) == []
    assert bench.blinks(0.081) == [("t", 7, 3)]


def test_duplicates_and_stragglers_make_no_second_blink(bench):
    bench.send(0.0, "t", 7, [0, 0, 1, 2])
    bench.send(1.0, "t", 7, [3])
    assert bench.blinks(math.inf) == [("t", 7, 3)]
    assert (bench.refusals.counts["duplicate"], bench.refusals.counts["late"]) == (1, 1)


def test_sequence_numbers_wrap(bench):
    for k in range(600):
        bench.send(k * 0.005, "t", k % 256)
    assert bench.blinks() == [("t", k % 256, 4) for k in range(600)]


def test_tags_that_blink_close_together_share_an_instant(bench):
    for k in range(2):
        bench.send(k * 0.1, "t", k)
        bench.send(k * 0.1 + 0.01, "u", k)
    assert ["t", "u"] in [sorted(instant.agent_ids) for instant in bench.bundler.instants]


def sizes(tags, apart_s=None, **settings):
    """Of the instants in the second second, when so many tags take turns at 10 Hz."""
    bench = Bench(prompt=True, **settings)
    for seq, tag in np.ndindex(20, tags):
        bench.send(seq / 10 + tag * (apart_s or 0.1 / tags), f"t{tag}", seq)
    return {len(each.seqs) for each in bench.bundler.instants if each.times_s[0] > 1}


def test_blinks_wait_for_each_other_only_where_many_would_come():
    assert sizes(4) == sizes(8) == {1}
    assert sizes(50) <= {20, 21}
    assert min(sizes(8, instant_s=0.2)) == 8
    assert sizes(50, instant_s=0) == {1}


def test_tags_in_step_are_solved_together_on_any_site():
    bench = Bench(prompt=True)
    for seq, (at_s, tag) in product(range(3), [(0, "t"), (0.001, "u"), (0.05, "v")]):
        bench.send(seq / 10 + at_s, tag, seq)
    assert [each.agent_ids for each in bench.bundler.instants][-2:] == [["t", "u"], ["v"]]


def test_a_tag_waits_for_a_beacon_that_is_in_step_with_it():
    bench = Bench(prompt=True)
    for seq, (at_s, name) in product(range(3), [(0, "t"), (0.002, "a0"), (0.05, "v")]):
        bench.send(seq / 10 + at_s, name, seq)
    assert [each.agent_ids for each in bench.bundler.instants][-2:] == [["t", "a0"], ["v"]]


def test_a_crowd_waits_only_for_the_reports_that_are_in_hand(bench):
    for tag in range(100):
        bench.send(0.0, f"t{tag}", 0)
    bench.bundler.advance(0.09)
    bench.bundler.instants.clear()
    bench.bundler.expect_more(True)
    for tag in range(40):
        bench.send(0.1 + tag * 0.0003, f"t{tag}", 1)
    assert bench.blinks(0.112) == []
    bench.bundler.expect_more(False)
    assert len(bench.blinks(0.112)) == 40


def test_too_many_tags_are_refused_and_counted(bench):
    for n in range(limits.MAX_TAGS + 5):
        bench.send(0.0, f"t{n}", 0, [0])
    assert bench.refusals.counts["too_many_tags"] == 5


def test_too_many_open_blinks_are_refused_and_counted(bench):
    for seq in range(limits.MAX_OPEN_BLINKS + 5):
        bench.send(0.0, "t", seq << 8, [0])
    assert bench.refusals.counts["too_many_blinks"] == 5
