import math
from itertools import product

import numpy as np
import pytest

from jlas_ros.core.instant import Instant
from jlas_ros.core.intake import limits
from jlas_ros.core.intake.bundling import new_bundler
from jlas_ros.core.intake.refusals import Refusals
from jlas_ros.core.settings import Settings
from jlas_ros.core.site import Site

SITE = Site({f"a{m}": (m, m * m, 3) for m in range(4)}, agent_height=1)


class Bench:
    def __init__(self, prompt=False, **settings):
        self.refusals = Refusals()
        method = "kalman" if prompt else "brmp"
        self.bundler = new_bundler(SITE, Settings(method=method, **settings), self.refusals)
        self._instants = []

    @property
    def instants(self):
        self._instants += [Instant(*fields) for fields in self.bundler.take_instants()]
        return self._instants

    def send(self, time_s, agent_id, seq, anchors=range(4)):
        self.bundler.advance(time_s)
        for anchor in anchors:
            self.bundler.add(time_s, time_s, anchor, agent_id, seq, round(time_s * 6e10) + anchor)

    def blinks(self, now_s=None):
        if now_s is not None:
            self.bundler.advance(now_s)
        return [
            (agent_id, seq, int(heard.sum()))
            for instant in self.instants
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
    assert bench.instants[0].ticks.tolist() == [[0, 1, 2, 3]]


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
    assert ["t", "u"] in [sorted(instant.agent_ids) for instant in bench.instants]


def sizes(tags, apart_s=None, **settings):
    """Of the instants in the second second, when so many tags take turns at 10 Hz."""
    bench = Bench(prompt=True, **settings)
    for seq, tag in np.ndindex(20, tags):
        bench.send(seq / 10 + tag * (apart_s or 0.1 / tags), f"t{tag}", seq)
    return {len(each.seqs) for each in bench.instants if each.times_s[0] > 1}


def test_blinks_wait_for_each_other_only_where_many_would_come():
    assert sizes(4) == sizes(8) == {1}
    assert sizes(50) <= {20, 21}
    assert min(sizes(8, instant_s=0.2)) == 8
    assert sizes(50, instant_s=0) == {1}


def test_tags_in_step_are_solved_together_on_any_site():
    bench = Bench(prompt=True)
    for seq, (at_s, tag) in product(range(3), [(0, "t"), (0.001, "u"), (0.05, "v")]):
        bench.send(seq / 10 + at_s, tag, seq)
    assert [each.agent_ids for each in bench.instants][-2:] == [["t", "u"], ["v"]]


def test_a_tag_waits_for_a_beacon_that_is_in_step_with_it():
    bench = Bench(prompt=True)
    for seq, (at_s, name) in product(range(3), [(0, "t"), (0.002, "a0"), (0.05, "v")]):
        bench.send(seq / 10 + at_s, name, seq)
    assert [each.agent_ids for each in bench.instants][-2:] == [["t", "a0"], ["v"]]


def test_a_crowd_waits_only_for_the_reports_that_are_in_hand(bench):
    for tag in range(100):
        bench.send(0.0, f"t{tag}", 0)
    bench.bundler.advance(0.09)
    bench.instants.clear()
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


def test_memory_is_bounded_while_host_time_stands_still():
    bundler = Bench(instant_s=1).bundler

    def largest_size(seqs):
        reports = (
            (0.0, anchor, tag, seq % 256, seq * 10**8)
            for seq, tag in product(seqs, map(str, range(100)))
            for anchor in SITE.anchors
        )
        sizes = []
        while bundler.add_regular(reports, 0.0, 0.0, 1.0, 1.0)[1]:
            bundler.take_instants()
            sizes.append(bundler.size())
        return max(sizes)

    assert largest_size(range(1300)) > 0.9 * largest_size(range(1300, 2600))


def test_a_number_that_is_a_whole_cycle_ahead_raises_nothing(bench):
    for k, seq in enumerate([0, 1, 2, 258, 3]):
        bench.send(k / 10, "t", seq)
    assert [seq for _, seq, _ in bench.blinks()] == [0, 1, 2, 258, 3]


def test_a_tag_that_is_forgotten_in_the_middle_of_a_blink_keeps_it_whole(bench):
    bench.send(0.0, "t", 0, [0, 1])
    bench.bundler.forget("t")
    bench.send(0.0, "t", 0, [2, 3])
    assert bench.blinks() == [("t", 0, 4)] and bench.bundler.has_begun("t", 0)
    bench.bundler.forget("t")
    assert not bench.bundler.has_begun("t", 0)


def test_the_deadline_is_when_a_short_blink_is_closed(bench):
    assert bench.bundler.deadline_s() == math.inf
    bench.send(1.0, "t", 0, [0, 1, 2])
    deadline_s = bench.bundler.deadline_s()
    assert bench.blinks(deadline_s - 1e-6) == [] and bench.blinks(deadline_s) == [("t", 0, 3)]
    assert bench.bundler.deadline_s() == math.inf


@pytest.mark.parametrize("name", ["kö", "🙂" * limits.MAX_ID_LENGTH, "a\0b", "\udc80"], ids=len)
def test_any_text_is_an_id(bench, name):
    reports = iter([(0.0, anchor, name, 0, 0) for anchor in SITE.anchors])
    assert bench.bundler.add_regular(reports, 0.0, 0.0, 1.0, 1.0) == ((), 4, 0.0)
    assert bench.blinks() == [(name, 0, 4)]


@pytest.mark.parametrize(
    "report",
    [
        None,
        (0.0, "a0", "t", 0),
        [0.0, "a0", "t", 0, 0],
        (math.nan, "a0", "t", 0, 0),
        (1.0, "a0", "t", 0, 0),
        (0.0, "nobody", "t", 0, 0),
        (0.0, [], "t", 0, 0),
        (0.0, "a0", 7, 0, 0),
        (0.0, "a0", "", 0, 0),
        (0.0, "a0", "t", 2**32, 0),
        (0.0, "a0", "t", 0, -1),
        (0.0, "a0", "t", 0, 2**40),
        (0.0, "a0", "t", 0, 2**70),
    ],
)
def test_an_irregular_report_is_handed_back(bench, report):
    assert bench.bundler.add_regular(iter([report]), 0.0, 0.0, 1.0, 1.0) == ((report,), 1, 0.0)
    assert bench.blinks(math.inf) == []


@pytest.mark.parametrize(
    "head", [(0.0, 0.0, len(SITE.anchors)), (math.nan, 0.0, 0), (0.0, math.inf, 0)]
)
def test_the_kernel_refuses_what_it_cannot_file(bench, head):
    with pytest.raises(ValueError):
        bench.bundler.add(*head, "t", 0, 0)
