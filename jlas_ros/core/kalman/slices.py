"""Long work in short slices, so that no call of the engine stalls."""

from __future__ import annotations

from collections.abc import Generator
from typing import TypeVar

_T = TypeVar("_T")
Sliced = Generator[float, None, _T]  # work that yields the cost of each slice, in links


def finished(work: Sliced[_T]) -> _T:
    """All of its slices at once."""
    while True:
        try:
            next(work)
        except StopIteration as end:
            result: _T = end.value
            return result
