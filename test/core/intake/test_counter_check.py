from dataclasses import replace

import pytest
from worlds import HALL, run

from jlas_ros.core.site import ClockSpec
from jlas_ros.sim.parts import Faults, Reboot


def with_clock(clock, **more):
    return replace(HALL, site=replace(HALL.site, clock=clock), **more)


@pytest.mark.parametrize(
    ("tick_hz", "words"), [(1e9, "1e+09"), (1e12, "1e+12"), (3.2e10, "3.2e+10")]
)
def test_ticks_in_another_unit(tick_hz, words):
    outcome = run(with_clock(ClockSpec(tick_hz), seconds=4), site=HALL.site)
    text = outcome.said("tick_rate")[""]
    assert "clock.tick_hz" in text and words in text
    assert outcome.available() == 0


@pytest.mark.parametrize(("true_bits", "set_bits"), [(32, 40), (38, 64)])
def test_a_counter_that_is_narrower_than_set(true_bits, set_bits):
    site = replace(HALL.site, clock=ClockSpec(counter_bits=set_bits))
    outcome = run(with_clock(ClockSpec(counter_bits=true_bits), seconds=6), site=site)
    text = outcome.said("counter_width")[""]
    assert "clock.counter_bits" in text and f"wrap at {true_bits} bits" in text
    assert outcome.misleading() == 0


def test_a_counter_that_is_wider_than_set():
    outcome = run(replace(HALL, seconds=2), site=with_clock(ClockSpec(counter_bits=32)).site)
    assert "clock.counter_bits" in outcome.said("ticks_out_of_range")[""]


def test_free_running_clocks_that_are_set_as_constant():
    site = with_clock(ClockSpec(free_running=False)).site
    outcome = run(replace(HALL, seconds=5), site=site)
    assert "clock.free_running" in outcome.said("acquiring_counters")[""]
    assert outcome.available() == 0


def test_reboots_are_not_taken_for_a_wrong_setting():
    reboots = [Reboot(anchors=list(HALL.site.anchors), at_s=at_s) for at_s in (1, 2, 3)]
    outcome = run(with_clock(ClockSpec(counter_bits=64), faults=Faults(reboots=reboots), seconds=5))
    assert not outcome.said("counter_width") and not outcome.said("tick_rate")


@pytest.mark.parametrize("factor", [1.0256, 0.95])
def test_a_rate_that_is_slightly_off_is_named_and_widens_the_covariances(factor):
    site = with_clock(ClockSpec(ClockSpec().tick_hz * factor)).site
    outcome = run(replace(HALL, seconds=6), site=site)
    text = outcome.said("tick_rate")[""]
    assert "about 6.39e+10" in text and "63897600000" in text
    assert outcome.available(4) == 1 and outcome.inside_95(4) > 0.95


def test_a_step_of_host_time_is_no_wrong_rate():
    outcome = run(
        replace(HALL, seconds=8), edit=lambda rs: [(t + 0.3 * (t > 3), *rest) for t, *rest in rs]
    )
    assert not outcome.notices
