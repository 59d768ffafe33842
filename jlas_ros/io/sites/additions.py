"""What a user has added to an earlier survey's result, which the next survey must keep."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, is_dataclass, replace
from typing import Any

from jlas_ros.core.site import Site
from jlas_ros.errors import JlasError

_SURVEYED = "anchors", "references", "anchor_std_m"


@dataclass
class Merged:
    site: Site
    kept: list[str] = field(default_factory=list)  # keys, with dots between their parts
    lost: list[str] = field(default_factory=list)


def with_additions(sketch: Site, earlier: Site) -> Merged:
    """The sketch, with what only the earlier result gives. Where they differ, the sketch wins."""
    merged = Merged(sketch)
    merged.lost = [
        f"{section}.{name}"
        for section in _SURVEYED[:2]
        for name in getattr(earlier, section)
        if sketch.known_place(name) is None
    ]
    if 2 * len(merged.lost) > len(earlier.anchors):  # it is of another site
        return merged
    try:
        merged.site = _merged(sketch, earlier, "", merged)
    except JlasError:  # the two make no site together
        merged.kept, merged.lost = [], merged.lost + merged.kept
    return merged


def _merged(ours: Any, theirs: Any, prefix: str, report: Merged) -> Any:
    """Of two dataclasses, or of two mappings."""
    if isinstance(ours, Mapping):
        pairs = {key: (ours.get(key, MISSING), theirs[key], MISSING) for key in theirs}
    else:
        pairs = {
            each.name: (getattr(ours, each.name), getattr(theirs, each.name), each.default)
            for each in fields(ours)
            if prefix or each.name not in _SURVEYED
        }
    changes = {}
    for key, (own, other, default) in pairs.items():
        if own == other or other == default:
            continue
        # A body's tags may have been added to. If one is missing, they were renamed or replaced.
        is_part = isinstance(own, Mapping) and not (key == "tags" and own.keys() - other.keys())
        if is_part or is_dataclass(own):
            changes[key] = _merged(own, other, f"{prefix}{key}.", report)
        elif own == default:
            changes[key] = other
            report.kept.append(prefix + key)
        else:
            report.lost.append(prefix + key)
    return {**ours, **changes} if isinstance(ours, Mapping) else replace(ours, **changes)
