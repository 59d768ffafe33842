"""Declares ROS parameters from `SettingSpec`s, and refuses bad values in one line.

All are read-only: a node reads them once, at start-up.
"""

from __future__ import annotations

import math
from difflib import get_close_matches
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from jlas_ros.core.settings import SETTING_SPECS, Settings, SettingSpec
from jlas_ros.errors import JlasError


def declare_settings(node: Node) -> Settings:
    return Settings(**{spec.name: declare(node, spec) for spec in SETTING_SPECS})


def declare(node: Node, spec: SettingSpec) -> Any:
    """The parameter's value, of the type of the spec's default."""
    value = _given(node, spec.name, spec.default)
    spec.check(value)
    descriptor = ParameterDescriptor(description=spec.help, read_only=True)
    if spec.choices:
        descriptor.additional_constraints = f"One of: {', '.join(spec.choices)}"
    if spec.bounds is not None:
        low, high = spec.bounds
        if isinstance(spec.default, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
        else:
            value = float(value)
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(low), to_value=float(high))
            ]
    if type(value) is not type(spec.default):
        wanted = "true or false" if isinstance(spec.default, bool) else "text; put it in quotes"
        raise JlasError(f"{spec.name}: {value!r} is not {wanted}")
    node.declare_parameter(spec.name, value, descriptor, ignore_override=True)
    return value


def declare_path(node: Node, name: str, description: str, launched: bool = False) -> str:
    """`launched` says that a launch file, which has a syntax of its own, may have left it out."""
    path: str = declare(node, SettingSpec(name, "", description))
    if not path:
        how = f"--ros-args -p {name}:=PATH"
        if launched:
            how = f"{name}:=PATH to ros2 launch, or {how} to ros2 run"
        raise JlasError(f"{name}: is not set; add {how}")
    return path


def declare_triple(node: Node, name: str, description: str) -> list[float]:
    value = _given(node, name, [0.0, 0.0, 0.0])
    given = [] if isinstance(value, (str, int, float, type(None))) else list(value)
    if len(given) != 3 or not all(type(v) in (int, float) and math.isfinite(v) for v in given):
        raise JlasError(f"{name}: {given or value!r} is not a list of three finite numbers")
    triple = [float(v) for v in given]
    descriptor = ParameterDescriptor(description=description, read_only=True)
    node.declare_parameter(name, triple, descriptor, ignore_override=True)
    return triple


def warn_of_unknown_parameters(node: Node) -> None:
    """Call it when all are declared. It is no error, since `/**` also holds other nodes' own."""
    known = list(node.get_parameters_by_prefix(""))
    # rclpy has no public way to list what was given.
    for name in sorted(getattr(node, "_parameter_overrides", {}).keys() - set(known)):
        guess = "".join(f"; did you mean {each}?" for each in get_close_matches(name, known, 1))
        node.get_logger().warning(f"{name}: is no parameter of this node, and is ignored{guess}")


def _given(node: Node, name: str, default: object) -> Any:
    """The user's value, whatever its type: a typed declaration would refuse 1 for 1.0."""
    value = node.declare_parameter(name, default, ParameterDescriptor(dynamic_typing=True)).value
    node.undeclare_parameter(name)
    return value
