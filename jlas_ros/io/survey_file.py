"""A survey spreadsheet's CSV: an id and x, y, z in metres on each row."""

from __future__ import annotations

from functools import partial

from jlas_ros.errors import JlasError
from jlas_ros.io.table import id_and_numbers, read_rows
from jlas_ros.io.text import StrPath

_COLUMNS = ("id", "x", "y", "z")
_OTHER_NAMES = {"id": ("anchor_id", "anchor", "name", "label", "point")}


def load_survey(path: StrPath) -> dict[str, tuple[float, ...]]:
    """Any damaged row is an error, because a missing anchor would go unnoticed."""
    places: dict[str, tuple[float, ...]] = {}
    lines: dict[str, int] = {}
    rows = read_rows(path, _COLUMNS, _OTHER_NAMES, partial(id_and_numbers, _COLUMNS))
    for line, (name, place) in rows:
        if name.lower() in ("total", "sum", "mean", "average"):
            raise JlasError(f"{path}:{line}: {name!r} seems a row of totals; remove or rename it")
        if name in lines:
            raise JlasError(f"{path}:{line}: {name!r} is listed twice, first on line {lines[name]}")
        places[name], lines[name] = place, line
    return places
