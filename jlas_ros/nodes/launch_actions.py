"""Turns a launch file's plan into launch's actions, which leave a parent launch as it was."""

from __future__ import annotations

import atexit
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from launch import Action, Event, EventHandler, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    GroupAction,
    OpaqueFunction,
    RegisterEventHandler,
)
from launch.event_handlers import OnShutdown
from launch.events.process import ShutdownProcess
from launch.logging import get_logger
from launch_ros.actions import Node

from jlas_ros.errors import JlasError
from jlas_ros.nodes.launch_plan import RESPAWN, Argument, NodePlan, Plan, Texts, is_set
from jlas_ros.nodes.overrides import write_overrides

_RESPAWN_DELAY_S = 2.0  # as Nav2's; a node that cannot start must not take a core


def describe(
    arguments: Sequence[Argument], make_plan: Callable[[Texts, Path], Plan]
) -> LaunchDescription:
    """`make_plan` gets the arguments' texts, and a folder that lasts as long as the launch."""
    declarations = [
        DeclareLaunchArgument(each.name, default_value=each.default, description=each.help)
        for each in arguments
    ]
    start = OpaqueFunction(function=lambda context: _Launch(context, make_plan).actions())
    # Outside a group, the defaults would stay set for whatever a parent includes next.
    return LaunchDescription([GroupAction([*declarations, start])])


class _Failure(Event):
    name = "jlas_ros.Failure"


class _Launch:
    """One inclusion's nodes.

    When a vital one ends it stops the others, and nothing else. A launch with nothing left to run
    ends by itself.
    """

    def __init__(self, context: LaunchContext, make_plan: Callable[[Texts, Path], Plan]) -> None:
        texts = context.launch_configurations
        self._scratch = TemporaryDirectory(prefix="jlas_launch_")
        atexit.register(self._scratch.cleanup)  # at the shutdown, a node may have yet to read it
        self._respawn = is_set(texts, RESPAWN)
        # A parent's SetParametersFromFile leaves paths here, and its SetParameter pairs.
        self._parents_files = [
            Path(x) for x in texts.get("global_params", ()) if isinstance(x, str)
        ]
        self._stopping = False
        self._failures: list[str] = []
        plan = make_plan(texts, Path(self._scratch.name))
        for warning in plan.warnings:
            get_logger("jlas_ros").warning(warning)
        self._nodes = [self._node(index, node) for index, node in enumerate(plan.nodes)]

    def actions(self) -> list[Action]:
        return [RegisterEventHandler(OnShutdown(on_shutdown=self._on_shutdown)), *self._nodes]

    def _node(self, index: int, plan: NodePlan) -> Node:
        files = [plan.params_file] if plan.params_file else []
        if plan.parameters:
            overrides = Path(self._scratch.name, f"{plan.executable}_{index}.yaml")
            write_overrides(overrides, plan.parameters, self._parents_files + files)
            files.append(overrides)
        ours = plan.package == "jlas_ros"
        respawn = ours and self._respawn

        def on_exit(event: Any, context: LaunchContext) -> list[Action]:
            if respawn or not ours or self._stopping or context.is_shutdown:
                return []
            return self._on_exit(plan, event.returncode)

        return Node(
            package=plan.package,
            executable=plan.executable,
            name=plan.executable if ours else None,
            namespace=plan.namespace,
            parameters=files,
            remappings=list(plan.remappings),
            arguments=list(plan.arguments),
            output="screen" if ours else "log",
            respawn=respawn,
            respawn_delay=_RESPAWN_DELAY_S,
            on_exit=on_exit,
        )

    def _on_exit(self, plan: NodePlan, status: int) -> list[Action]:
        if status:
            name = f"{plan.namespace}/{plan.executable}".lstrip("/")
            self._failures.append(f"{name} ended with status {status}")
        if not plan.vital:
            return []
        self._stopping = True
        return [EmitEvent(event=ShutdownProcess(process_matcher=self._nodes.__contains__))]

    def _on_shutdown(self, event: Any, _: LaunchContext) -> list[Action]:
        if event.due_to_sigint or not self._failures:
            return []
        # Only an exception gives launch the status 1. Raised here, it would cut off the other
        # handlers of the shutdown, so it gets an event of its own.
        failure, text = _Failure(), "; ".join(self._failures)
        self._failures.clear()

        def fail(_: LaunchContext) -> None:
            raise JlasError(text)

        handler = EventHandler(
            matcher=lambda event: event is failure, entities=OpaqueFunction(function=fail)
        )
        return [RegisterEventHandler(handler), EmitEvent(event=failure)]
