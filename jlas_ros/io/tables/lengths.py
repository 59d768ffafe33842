"""A table's columns of lengths, in the unit that its header or its `unit` column names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fractions import Fraction

from jlas_ros.io.tables.table import Header, cell_at, column_key
from jlas_ros.io.tables.units import LENGTHS, symbol, unit_in, with_units
from jlas_ros.io.text import excerpt

LENGTH_HEADERS = {axis: with_units([axis], LENGTHS) for axis in "xyz"}

_UNIT_HEADERS = ("unit", "units", "lengthunit", "lengthunits", "uom")
_DEVICE = re.compile(r"[A-Za-z]*[ #_-]?\d+")  # that is a "unit" too, as DWM1001 or "unit 3" is
_METRE = Fraction(1)
_KNOWN = "m, cm, mm, ft or in"


class Lengths:
    """Reads a row's coordinates in metres, or raises a ValueError with the cause."""

    def __init__(self, header: Header, columns: Sequence[int]) -> None:
        self._header = header
        self._axes = dict(zip("xyz", columns, strict=False))
        self._named = {a: unit_in(header.keys[at], a, LENGTHS) for a, at in self._axes.items()}
        self._unit_column = header.find(_UNIT_HEADERS)
        self.units = {unit for unit in self._named.values() if unit}  # all that were named so far
        self._has_bare_numbers = False

    def metres(self, cells: Sequence[str]) -> tuple[float, ...]:
        of_row = self._unit_of_row(cells)
        place = []
        for axis, column in self._axes.items():
            unit = self._named[axis] or of_row
            if of_row and unit and unit != of_row:
                both = f"{symbol(of_row, LENGTHS)}, but the header has {symbol(unit, LENGTHS)}"
                raise ValueError(f"unit: is {both} for {axis}; keep the one that is true")
            place.append(self._header.measure(axis, cells, column, unit or _METRE))
            self._has_bare_numbers |= unit is None
        if self._has_bare_numbers and (others := self.units - {_METRE}):
            raise ValueError(
                f"some coordinates are in {symbol(min(others), LENGTHS)} and others have no unit;"
                " give the unit of each"
            )
        return tuple(place)

    def _unit_of_row(self, cells: Sequence[str]) -> Fraction | None:
        column = self._unit_column
        text = cell_at(cells, column)
        if not text or _DEVICE.fullmatch(text):
            return None
        if column_key(text) not in LENGTHS:
            raise ValueError(f"unit: {excerpt(text)} is no unit of length; use {_KNOWN}")
        self.units.add(unit := LENGTHS[column_key(text)])
        return unit
