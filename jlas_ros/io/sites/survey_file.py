"""A survey spreadsheet's CSV: an id and x, y, z on each row, in metres or in a unit it names."""

from __future__ import annotations

from jlas_ros.errors import JlasError
from jlas_ros.io.numbers import MAY_BE_THOUSANDS
from jlas_ros.io.tables.lengths import LENGTH_HEADERS, Lengths
from jlas_ros.io.tables.table import inert, open_table, quoted
from jlas_ros.io.tables.units import LENGTHS
from jlas_ros.io.text import StrPath

_COLUMNS = ("id", "x", "y", "z")
_OTHER_NAMES = {"id": ("anchor_id", "anchor", "name", "label", "point"), **LENGTH_HEADERS}
_MOST_POINTS = 5000

Places = dict[str, tuple[float, ...]]


def load_survey(path: StrPath) -> Places:
    """Any damaged row is an error, because a missing anchor would go unnoticed."""
    positions: Places = {}
    lines: dict[str, int] = {}
    ambiguous = []
    with open_table(path, _COLUMNS, _OTHER_NAMES) as table:
        lengths = Lengths(table.header, table.header.columns[1:])

        def parse(cells: list[str]) -> tuple[list[str], tuple[float, ...]]:
            return table.header.wanted_cells(cells), lengths.metres(cells)

        for (cell, *texts), position in table.rows(parse):
            name, where = _id_in(cell), f"{path}:{table.line}"
            if objection := _objection(name, lines):
                raise JlasError(f"{where}: {objection}")
            positions[name], lines[name] = position, table.line
            ambiguous += [
                f"{where}: {text!r}" for text in texts if MAY_BE_THOUSANDS.fullmatch(text)
            ]
    within_a_metre = all(abs(value) < 1 for position in positions.values() for value in position)
    if ambiguous and within_a_metre and LENGTHS["mm"] in lengths.units:
        raise JlasError(f"{ambiguous[0]} is ambiguous; write thousands of mm with digits only")
    return positions


def _id_in(cell: str) -> str:
    """Without the ' that our own tables put before an id that a spreadsheet would run."""
    return cell[1:] if cell.startswith("'") and inert(cell[1:]) == quoted(cell) else cell


def _objection(name: str, lines: dict[str, int]) -> str:
    if not name:
        return "id: is empty"
    if name.lower() in ("total", "sum", "mean", "average"):
        return f"{name!r} seems a row of totals; remove or rename it"
    if name in lines:
        return f"{name!r} is listed twice, first on line {lines[name]}"
    if len(lines) == _MOST_POINTS:
        return f"is over the limit of {_MOST_POINTS:,} points; is it the right file?"
    return ""
