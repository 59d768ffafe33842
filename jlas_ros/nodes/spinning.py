"""Creates and runs a node, on whichever executor this ROS 2 has."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from jlas_ros.errors import JlasError

try:  # several times faster with small messages; Humble lacks it
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:
    from rclpy.executors import SingleThreadedExecutor as Executor

_STOP_POLL_S = 0.1


@contextmanager
def ros_node(
    name: str,
    args: Sequence[str] | None = None,
    namespace: str = "",
    parameters: Mapping[str, object] | None = None,
) -> Iterator[Node]:
    """A node in a running ROS context. `args` default to the process's own."""
    overrides = [Parameter(key, value=value) for key, value in (parameters or {}).items()]
    try:
        try:
            rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
            node = Node(name, namespace=namespace, parameter_overrides=overrides)
        except Exception as error:  # rclpy's errors for bad arguments share no narrower base
            raise JlasError(f"ROS cannot start: {' '.join(str(error).split())}") from error
        try:
            yield node
        finally:
            node.destroy_node()
    finally:
        rclpy.try_shutdown()


def spin(node: Node, until: Callable[[], bool]) -> None:
    executor = Executor()
    executor.add_node(node)
    try:
        # The events executor's own spin() does not return to Python for signals.
        while not until():
            executor.spin_once(timeout_sec=_STOP_POLL_S)
    finally:
        executor.shutdown()


def every(node: Node, period_s: float, callback: Callable[[], None]) -> None:
    """A timer on the steady clock: it goes on while simulated time stands still or jumps."""
    node.create_timer(period_s, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def now_s(node: Node) -> float:
    """The node's time, which follows `use_sim_time`. It is 0 until the first `/clock`."""
    return float(node.get_clock().now().nanoseconds / 1e9)
