"""Which anchor a log belongs to, by the name of its file or its folder."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Sequence
from itertools import takewhile
from pathlib import Path

_ENDINGS = re.compile(r"(\.(csv|tsv|txt|log|dat|gz))+$", re.IGNORECASE)


def anchors_by_name(paths: Sequence[Path], anchor_ids: Collection[str]) -> list[str]:
    """An id for each path, or "" where the name does not tell. `anchor_ids` may be empty."""
    stems = [_ENDINGS.sub("", path.name) for path in paths]
    folders = [Path(os.path.abspath(path)).parent.name for path in paths]
    if not anchor_ids:
        return _differences(stems if len(set(stems)) > 1 else folders)
    for names in (stems, folders):
        found = [_ids_in(name, anchor_ids) for name in names]
        shared = set.intersection(*found)  # as the 12 of a date in every name
        found = [ids - shared or ids for ids in found]
        are_alike = len(names) > 1 and len(set(names)) == 1
        if not are_alike and any(len(ids) == 1 for ids in found):
            # The engine names an anchor that the site lacks, and goes on with the others.
            pairs = zip(found, _differences(names), strict=True)
            return [min(ids) if len(ids) == 1 else rest for ids, rest in pairs]
    return [""] * len(paths)


def _ids_in(name: str, anchor_ids: Collection[str]) -> set[str]:
    """Those that are whole words in it, or follow "anchor", and are not part of a longer one."""
    word = r"(?:(?<![^\W_])|(?<=[Aa]nchor)){}(?![^\W_])"
    ids = {i for i in anchor_ids if i in name and re.search(word.format(re.escape(i)), name)}
    return {i for i in ids if not any(i != other and i in other for other in ids)}


def _shared(lists: Sequence[list[str]]) -> int:
    """How many items all start with."""
    return len(list(takewhile(lambda items: len(set(items)) == 1, zip(*lists, strict=False))))


def _differences(names: Sequence[str]) -> list[str]:
    """What is left of each without the words that all start or end with."""
    words = [re.split(r"([\W_]+)", name) for name in names]
    start = _shared(words)
    end = _shared([each[start:][::-1] for each in words])
    return ["".join(each[start : len(each) - end]) for each in words]
