"""What must hold for any input."""

import gc
import math
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from worlds import HALL

from jlas_ros.core.engine import Engine
from jlas_ros.core.instant import Instant
from jlas_ros.core.intake.bundling import new_bundler
from jlas_ros.core.intake.counters import elapsed_ns, wrapped_difference
from jlas_ros.core.intake.refusals import Refusals
from jlas_ros.core.settings import Settings
from jlas_ros.core.site import ClockSpec
from jlas_ros.sim.parts import Channel
from jlas_ros.sim.simulation import record

seeded = settings(derandomize=True, database=None, deadline=None)
REPORTS = record(replace(HALL, seconds=3))[0]
IN_STEP = record(replace(HALL, seconds=2.5, in_step=True, channel=Channel(loss=0.1)))[0]

any_report = st.tuples(
    st.floats(0, 4) | st.floats(),
    st.sampled_from(["a0", "a1", "a2", "a3", "a4", "nobody"]),
    st.sampled_from(["t0", "t1", "a0"]) | st.text(max_size=70),
    st.integers(0, 3) | st.integers(),
    st.integers(0, 2**40 - 1) | st.integers(),
)


def ticks(*values):
    return np.array(values, np.uint64)


@seeded
@given(st.integers(16, 64), st.data())
def test_a_difference_survives_the_wrap(bits, data):
    start = data.draw(st.integers(0, 2**bits - 1))
    step = data.draw(st.integers(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1))
    assert wrapped_difference(ticks((start + step) % 2**bits), ticks(start), bits)[0] == step


@seeded
@given(st.integers(0, 2**40 - 1), st.integers(-(2**46), 2**46), st.floats(-8, 8))
def test_host_time_counts_the_wraps(start, step, host_error_s):
    true_ns = step / 63.8976
    about_s = np.array([true_ns * 1e-9 + host_error_s])
    found_ns = elapsed_ns(ticks((start + step) % 2**40), ticks(start), about_s, ClockSpec())
    assert abs(found_ns[0] - true_ns) < 1e-3


@seeded
@given(st.lists(st.tuples(st.integers(0, 15), st.sampled_from("tuv"), st.integers(0, 3))))
def test_the_bundler_passes_on_each_report_once_or_counts_it(links):
    refusals = Refusals()
    bundler = new_bundler(HALL.site, Settings(), refusals)
    for step, (anchor, agent_id, seq) in enumerate(links):
        bundler.advance(step * 0.01)
        bundler.add(step * 0.01, step * 0.01, anchor, agent_id, seq, 1000 * seq + anchor)
    bundler.advance(math.inf)
    instants = [Instant(*fields) for fields in bundler.take_instants()]
    passed = sum(instant.heard.sum() for instant in instants)
    assert passed + sum(refusals.counts.values()) == len(links)
    assert all(len(set(i.agent_ids)) == len(i.agent_ids) for i in instants)


def check_finite(engine, reports):
    for fix in engine.add_many(reports) + engine.flush():
        assert np.isfinite(fix.position).all()
        assert np.linalg.eigvalsh(fix.covariance)[0] > 0
    for clock in engine.clocks():
        assert clock.state.value != "synchronized" or math.isfinite(clock.offset_ns)
    assert engine.health().counts["reports"] == len(reports)


@settings(seeded, max_examples=20)
@given(st.lists(st.tuples(st.integers(0, len(REPORTS)), any_report), max_size=80))
def test_any_reports_among_good_ones_give_finite_output(intruders):
    reports = list(REPORTS)
    for position, report in intruders:
        reports.insert(position, report)
    check_finite(Engine(HALL.site), reports)


@pytest.mark.thorough
@settings(seeded, max_examples=15)
@given(st.integers(0, 2**32), st.floats(0, 1), st.floats(0, 1), st.integers(0, 40), st.booleans())
def test_any_damage_to_the_ticks_gives_finite_output(seed, hit, lost, bits, free_running):
    rng = np.random.default_rng(seed)
    reports = [
        (*r[:4], (r[4] * free_running + int(rng.integers(2**bits)) * (rng.random() < hit)) % 2**40)
        for r in REPORTS
        if rng.random() >= lost
    ]
    check_finite(Engine(replace(HALL.site, clock=ClockSpec(free_running=free_running))), reports)


@settings(seeded, max_examples=8)
@given(st.integers(0, 2**32))
def test_order_within_the_window_does_not_change_the_result(seed):
    def fixes(rng):
        blinks = {}
        for report in IN_STEP:
            blinks.setdefault(round(report[0], 1), []).append(report)
        if rng:
            blinks = {k: [rs[i] for i in rng.permutation(len(rs))] for k, rs in blinks.items()}
        engine = Engine(HALL.site)
        found = engine.add_many(r for rs in blinks.values() for r in rs) + engine.flush()
        return {(fix.agent_id, fix.seq): fix.position.tolist() for fix in found}

    in_order = fixes(None)
    assert len(in_order) > 40
    assert fixes(np.random.default_rng(seed)) == in_order


def size_of(root):
    seen, waiting, total = set(), [root], 0
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not callable(item):
            seen.add(id(item))
            total += sys.getsizeof(item)
            waiting += gc.get_referents(item)
    return total


@pytest.mark.thorough
@settings(seeded, max_examples=3)
@given(st.integers(0, 2**32))
def test_an_endless_stream_of_new_tags_takes_bounded_memory(seed):
    rng, engine, sizes = np.random.default_rng(seed), Engine(HALL.site, Settings(stale_s=0.5)), []
    for blink in range(1600):
        for anchor in rng.choice(16, 5, replace=False):
            engine.add(blink * 0.05, f"a{anchor}", f"t{blink}", 0, int(rng.integers(2**40)))
        if blink % 800 == 799:
            sizes.append(size_of(engine))
    assert sizes[1] < 1.2 * sizes[0]
