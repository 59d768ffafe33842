"""Lets the localizer outlive an error in a callback. This module works without ROS."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import ParamSpec

from jlas_ros.core.engine import Engine
from jlas_ros.core.health.faults import came_out_of
from jlas_ros.core.results import Health

_P = ParamSpec("_P")


class Guard:
    def __init__(self, engine: Engine, log: Callable[[str], object]) -> None:
        self._engine = engine
        engine.faults.survive(time.monotonic, log)

    def __call__(self, callback: Callable[_P, None]) -> Callable[_P, None]:
        @wraps(callback)  # rclpy looks at the signature
        def guarded(*args: _P.args, **kwargs: _P.kwargs) -> None:
            try:
                callback(*args, **kwargs)
            except Exception as error:
                self._handle(error)

        return guarded

    def added_to(self, health: Health) -> Health:
        """With the errors up to now, also if it is an old one because no new one can be made."""
        faults = self._engine.faults
        others = (each for each in health.notices if not each.kind.startswith("internal_error"))
        counts = {**health.counts, "internal_errors": faults.count}
        return replace(health, notices=(*faults.notices(), *others), counts=counts)

    def _handle(self, error: Exception) -> None:
        if came_out_of(error, self._engine):
            self._engine.recover(error)
        else:
            self._engine.faults.record("the node", error)
