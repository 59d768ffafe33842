"""What every node's process does before and after ROS. This module works without ROS."""

from __future__ import annotations

import sys
from collections.abc import Callable
from importlib import import_module
from threading import Event

from jlas_ros.errors import JlasError
from jlas_ros.stopping import stop_on_signals
from jlas_ros.tuning import use_one_blas_thread

_SHUTDOWN_S = 8.0  # `ros2 launch` kills a node after 10 s, and leaves no word of the cause
_ROS_MODULES = (
    "rclpy",
    "diagnostic_msgs.msg",
    "geometry_msgs.msg",
    "nav_msgs.msg",
    "std_srvs.srv",
    "visualization_msgs.msg",
    "jlas_ros.msg",
)


def require_ros() -> None:
    for module in _ROS_MODULES:
        try:
            import_module(module)
        except ImportError as error:
            raise JlasError(
                f"the nodes need ROS 2 and this package's messages, but {module} cannot be "
                "imported: source ROS 2 (Humble or later) and a colcon build of jlas_ros, or "
                "pip install jlas_ros on Linux x86_64, where ROS comes as wheels"
            ) from error


def node_main(name: str, run: Callable[[Event], None]) -> None:
    """The whole life of a node's process. Bad set-up ends it with one line and status 1."""
    use_one_blas_thread()
    try:
        with stop_on_signals(_SHUTDOWN_S) as stop:
            require_ros()
            run(stop)
    except JlasError as error:
        sys.exit(f"{name}: {error}")
