"""Keeps a bug in one part of the localizer from ending the rest."""

from __future__ import annotations

import math
import traceback
from collections import deque
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from jlas_ros.core.intake.refusals import EVENT_S
from jlas_ros.core.results import Level, Notice

_RECURRING, _RECURRING_S = 3, 60.0  # so many in so long a time are no accident
_MOST_LOGGED = 100  # distinct errors


class NotFinite(ArithmeticError):
    """A state has become NaN or infinite, and no later measurement would mend it."""


def require_finite(what: str, *arrays: ArrayLike) -> None:
    if not math.isfinite(sum(np.add.reduce(each, None) for each in arrays)):
        raise NotFinite(what)


def came_out_of(error: Exception, *parts: object) -> bool:
    """Whether it has passed through a method of one of these objects."""
    owners = [frame.f_locals.get("self") for frame, _ in traceback.walk_tb(error.__traceback__)]
    return any(owner is part for owner in owners for part in parts)


class Faults:
    """Counts internal errors. Whoever catches one starts the part at fault afresh.

    Until `survive` is called, any error but `NotFinite` is raised again, so that a replay or a test
    shows its traceback.
    """

    def __init__(self, clock: Callable[[], float]) -> None:
        self.count = 0
        self._clock = clock
        self._log: Callable[[str], object] | None = None
        self._logged: set[str] = set()
        self._times_s: dict[str, deque[float]] = {}  # by part, the latest
        self._causes: dict[str, str] = {}

    def survive(self, clock: Callable[[], float], log: Callable[[str], object]) -> None:
        """`log` gets each distinct error once, with its traceback."""
        self._clock, self._log = clock, log

    def record(self, part: str, error: Exception) -> bool:
        """Returns whether that part keeps failing."""
        if not (self._log or isinstance(error, NotFinite)):
            raise error
        self.count += 1
        self._times_s.setdefault(part, deque(maxlen=_RECURRING)).append(self._clock())
        frame = traceback.extract_tb(error.__traceback__)[-1]
        cause = f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"
        if isinstance(error, NotFinite):
            cause = f"NaN or infinity in {error}"
        self._causes[part] = cause
        if self._log and cause not in self._logged and len(self._logged) < _MOST_LOGGED:
            self._logged.add(cause)
            self._log(f"{_once(part, cause)}\n{''.join(traceback.format_exception(error))}")
        return self._keeps_failing(part)

    def notices(self) -> list[Notice]:
        notices = []
        for part, cause in self._causes.items():
            if self._keeps_failing(part):
                text = (
                    f"Internal errors keep coming in {part} (the last: {cause}), so its output may"
                    " be missing. Please report this bug, with a recording of the input."
                )
                notices.append(Notice(f"internal_errors {part}", "", Level.ERROR, text))
            elif abs(self._clock() - self._times_s[part][-1]) < EVENT_S:
                notices.append(Notice(f"internal_error {part}", "", Level.WARN, _once(part, cause)))
        return notices

    def _keeps_failing(self, part: str) -> bool:
        times_s = self._times_s[part]
        return len(times_s) == _RECURRING and abs(self._clock() - times_s[0]) < _RECURRING_S


def is_logged_already(notice: Notice) -> bool:
    return notice.kind.startswith("internal_error ")


def _once(part: str, cause: str) -> str:
    return (
        f"An internal error in {part} ({cause}) has cost some output, and the localizer goes on."
        " Please report this bug, with a recording of the input."
    )
