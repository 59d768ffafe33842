import math

import pytest

from jlas_ros.nodes.quiet_time import QuietTime


def after_a_report(report_s, node_s):
    quiet = QuietTime(gap_s=0.01)
    quiet.restart(report_s, node_s)
    assert quiet.poll(node_s) == -math.inf
    return quiet


def test_nothing_is_known_before_a_report():
    quiet = QuietTime(gap_s=0.01)
    assert {quiet.poll(node_s) for node_s in (1.0, 2.0, 3.0)} == {-math.inf}


def test_time_runs_on_from_the_report_whatever_the_node_clock_reads():
    quiet = after_a_report(5.0, node_s=1000.0)
    assert [quiet.poll(1000.0 + k) for k in (1, 2, 3)] == pytest.approx([5.0, 6.0, 7.0])


def test_a_stall_is_not_quiet_until_the_queue_has_had_its_turn():
    quiet = after_a_report(5.0, node_s=1000.0)
    assert quiet.poll(1003.0) == 5.0
    assert quiet.poll(1003.0001) == -math.inf
    quiet.restart(5.01, 1003.01)
    assert quiet.poll(1003.01) == -math.inf
    assert quiet.poll(1003.02) == 5.01


@pytest.mark.parametrize("before_s", [0.0, 2e9])
def test_the_start_or_a_rewind_of_simulated_time_is_no_elapsed_time(before_s):
    quiet = after_a_report(5.0, node_s=before_s)
    assert max(quiet.poll(1e9 + k) for k in (0, 1, 2)) == 6.0


def test_the_node_sleeps_until_a_deadline_and_then_gives_the_queue_its_turn():
    quiet = after_a_report(5.0, node_s=1000.0)
    assert quiet.wait_s(5.5, node_s=1000.1) == pytest.approx(0.4)
    assert quiet.poll(1000.5) < 5.5 and quiet.wait_s(5.5, node_s=1000.5) == 0.01
    assert quiet.poll(1000.51) == 5.5
    assert QuietTime(gap_s=0.01).wait_s(5.5, node_s=1000.0) == math.inf
