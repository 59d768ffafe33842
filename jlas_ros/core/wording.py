"""Phrases that several messages share."""

from __future__ import annotations

from collections.abc import Sequence

_MOST_NAMED = 8


def listed(noun: str, names: Sequence[str]) -> str:
    """As in "Tag a" and "Tags a, b"; a long list ends in "and 3 more"."""
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return f"{noun}{'s' * (len(names) > 1)} {', '.join(names[:_MOST_NAMED])}{more}"
