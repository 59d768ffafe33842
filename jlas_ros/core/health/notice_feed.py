"""Turns the notices that hold now into a stream fit for a log."""

from __future__ import annotations

from collections.abc import Iterable

from jlas_ros.core.results import Notice

_REPEAT_S = 30.0


class NoticeFeed:
    """Passes a notice on when it appears, and again at a limited rate while it lasts."""

    def __init__(self, repeat_s: float = _REPEAT_S) -> None:
        self._repeat_s = repeat_s
        self._told_s: dict[tuple[str, str], float] = {}

    def fresh(self, notices: Iterable[Notice], now_s: float) -> list[Notice]:
        self._told_s = {
            key: told for key, told in self._told_s.items() if 0 <= now_s - told < self._repeat_s
        }
        fresh = [n for n in notices if (n.kind, n.subject) not in self._told_s]
        self._told_s.update({(n.kind, n.subject): now_s for n in fresh})
        return fresh
