from array import array

import numpy as np
import pytest

pytest.importorskip("jlas_ros.msg", reason="needs ROS 2 and the built messages")

from rclpy.serialization import deserialize_message, serialize_message

from jlas_ros.core.results import Clock, ClockState, Fix
from jlas_ros.msg import ToaBatch
from jlas_ros.nodes import messages
from jlas_ros.nodes.cdr import decode_batch


def host_times_s(batch, now_s):
    return decode_batch(serialize_message(batch), now_s)[0]


def over_the_wire(message):
    return deserialize_message(serialize_message(message), type(message))


def test_a_batch_keeps_wide_ticks_and_the_spacing_of_times():
    reports = [(0.0, "0010", "t", 2**32 - 1, 2**64 - 1), (0.25, "b", "t", 0, 2**53 + 1)]
    batch = over_the_wire(messages.batch_message(reports, shift_s=1.8e9))
    assert host_times_s(batch, lambda: 7.0) == [1.8e9, 1.8e9 + 0.25]
    assert list(batch.ticks) == [2**64 - 1, 2**53 + 1]
    assert batch.anchor_ids == ["0010", "b"]


def test_a_batch_may_leave_out_its_offsets_or_its_stamp():
    batch = ToaBatch(ticks=array("Q", [1, 2]))
    assert host_times_s(batch, lambda: 7.0) == [7.0, 7.0]
    batch.time_offsets_s = array("d", [0.0, 0.5])
    assert host_times_s(batch, lambda: 7.0) == [6.5, 7.0]


@pytest.mark.parametrize(
    ("time_s", "expected_s"), [(1.9999999999, 2.0), (-0.25, -0.25), (1e10, 2**31 - 1)]
)
def test_any_finite_time_makes_a_legal_stamp(time_s, expected_s):
    stamp = over_the_wire(messages.toa_message((time_s, "a", "t", 0, 0), 0.0)).header.stamp
    assert stamp.nanosec < 10**9
    assert messages.stamp_s(stamp) == pytest.approx(expected_s, abs=1e-8)


def test_fixes_keep_their_own_nlos_links():
    rng = np.random.default_rng(0)
    fixes = [
        Fix(3.0 + i / 4, f"t:{i}", i, rng.random(3), rng.random((3, 3)), 8 + i, nlos)
        for i, nlos in enumerate([("a", "b"), (), ("c",)])
    ]
    back = messages.fixes_of(over_the_wire(messages.fixes_message(fixes, "map")))
    for sent, got in zip(fixes, back, strict=True):
        for name in Fix.__slots__:
            assert np.array_equal(getattr(sent, name), getattr(got, name)), name


def test_every_clock_state_has_a_constant():
    clocks = [Clock(state.value, state, 1.0, 2.0, 3.0) for state in ClockState]
    assert messages.clocks_of(over_the_wire(messages.clocks_message(clocks, 1.0))) == clocks
