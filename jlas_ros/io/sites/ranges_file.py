"""Distances between anchors as a CSV file, from a tape, a laser or two-way ranging."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection
from fractions import Fraction
from itertools import islice

from jlas_ros.core.site import Site
from jlas_ros.core.spelling import SPELL_ALIKE, near_match
from jlas_ros.core.survey.distances import Measurement, longest_distance_m, stretch
from jlas_ros.errors import JlasError
from jlas_ros.io.losses import DamagedRows, Losses, Warn
from jlas_ros.io.numbers import MAY_BE_THOUSANDS
from jlas_ros.io.tables.table import Table, cell_at, column_key, open_table
from jlas_ros.io.tables.units import LENGTHS, symbol, unit_in, with_units
from jlas_ros.io.text import StrPath, excerpt

_COLUMNS = ("anchor_a", "anchor_b", "range_m")
_ENDS = (
    *((f"{word}a", f"{word}b") for word in ("id", "anchorid", "node", "point", "")),
    *((f"{word}1", f"{word}2") for word in ("anchor", "id", "anchorid", "node", "point")),
    *((f"from{word}", f"to{word}") for word in ("", "id", "anchor")),
    ("initiator", "responder"),
    ("src", "dst"),
    ("source", "target"),
)
_RANGE_NAMES = ("range", "distance", "dist", "length")
_STD_NAMES = ("std", "stddev", "stdev", "sd", "sigma", "rangestd", "uncertainty")
_OTHER_NAMES = {
    "anchor_a": [first for first, _ in _ENDS],
    "anchor_b": [second for _, second in _ENDS],
    "range_m": with_units(_RANGE_NAMES, LENGTHS),
}
_WITH_UNIT = re.compile(r"(.*[\d.])\s*([A-Za-z]+)")
_NOT_GIVEN = ("", "-", "nan", "na", "n/a", "#n/a", "null", "none")
_SHORTEST_M = 0.1  # two anchors' boards keep their antennas further apart than this
_MACHINE_DECIMALS = 3  # people drop trailing zeros; a logger that writes this many does not
_MOST_NAMED = 5  # unknown ids in a message

_DAMAGED = "damaged"
_UNKNOWN = "with an id that is no anchor or reference of the site"
_TO_ITSELF = "from an anchor to itself"
_NOT_POSITIVE = "with a range that is not positive"
_IMPOSSIBLE = "with a range that this site cannot have, as if in another unit"


def load_ranges(path: StrPath, sketch: Site, sketch_m: float, warn: Warn) -> list[Measurement]:
    """One for each usable row. The others get one warning for each cause."""
    rows: dict[int, Measurement] = {}  # by line
    skipped = _SkippedRows(path, warn, [*sketch.anchors, *sketch.references])
    with open_table(path, _COLUMNS, _OTHER_NAMES) as table:
        parser = _RowParser(table)
        for row in table.rows(parser.parse, skipped):
            if skipped.accepts(table.line, row):
                rows[table.line] = row
    if rows and (factor := stretch(list(rows.values()), sketch, sketch_m)) != 1:
        raise JlasError(
            f"{path}: its distances are {factor:.3g} times the sketch's. Name their unit in the"
            " header, as in range_mm, and give the sketch in metres"
        )
    if suspects := parser.commas.suspects():
        line, text = suspects[0]
        more = f", and so are {len(suspects) - 1} more rows" * (len(suspects) > 1)
        warn(
            f"{path}:{line}: {text} is read as two cells{more}. If it is one number, write it with"
            " a decimal point."
        )
    longest_m = longest_distance_m(sketch, sketch_m)
    ranges = [row for line, row in rows.items() if skipped.fits(line, row, longest_m)]
    if not ranges:
        causes = "; ".join(skipped.summaries()) or "there are no rows under the header"
        raise JlasError(f"{path}: has no usable range: {causes}")
    for summary in skipped.summaries():
        warn(f"{path}: skipped {summary}")
    return ranges


class _DecimalCommas:
    """Finds a range such as 5,21 in a file of commas, which reads as 5 and a further cell of 21."""

    def __init__(self) -> None:
        self._rows: list[tuple[int, str]] = []
        self._next_is_whole = False

    def watch(self, line: int, text: str, following: str) -> None:
        if following[:1].isdigit() and "." not in following and following.strip("0"):
            if text.isdigit():
                self._rows.append((line, f"{text},{following}"))
            else:
                self._next_is_whole = True

    def suspects(self) -> list[tuple[int, str]]:
        """Each one's line and text, unless other rows show that whole numbers follow a range."""
        return [] if self._next_is_whole else self._rows


class _RowParser:
    """Reads a row, or raises a ValueError with the cause."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._header = header = table.header
        self._range_column = header.columns[-1]
        self._std_column = header.find(with_units(_STD_NAMES, LENGTHS))
        self._unit_column = header.find(("unit", "units"))
        self._header_units = [
            unit_in(key, (*_RANGE_NAMES, *_STD_NAMES), LENGTHS) for key in header.keys
        ]
        self._fewest_decimals: int | None = None  # of the ranges so far
        self.commas = _DecimalCommas()

    def parse(self, cells: list[str]) -> Measurement:
        anchor_a, anchor_b, text = self._header.wanted_cells(cells)
        if not (anchor_a and anchor_b):
            raise ValueError(f"{'anchor_b' if anchor_a else 'anchor_a'}: is empty")
        of_row = _unit(cell_at(cells, self._unit_column))
        range_m, unit = self._metres("range", cells, self._range_column, of_row, Fraction(1))
        if unit < 1 and 0 < range_m < _SHORTEST_M and MAY_BE_THOUSANDS.match(text):
            raise ValueError(f"range: {text!r} is ambiguous; write thousands with digits only")
        if len(cells) - 1 == self._range_column:
            self._check_not_cut(text)
        if self._header.delimiter == "," and unit >= LENGTHS["ft"]:
            self.commas.watch(self._table.line, text, cell_at(cells, self._range_column + 1))
        return anchor_a, anchor_b, range_m, self._std_m(cells, unit)

    def _std_m(self, cells: list[str], range_unit: Fraction) -> float | None:
        """A zero, as the spread of a single reading is, says nothing of the error."""
        column = self._std_column
        if column is None or (text := cell_at(cells, column)).lower() in _NOT_GIVEN:
            return None
        std_m, _ = self._metres("std", cells, column, None, range_unit)
        if std_m < 0:
            raise ValueError(f"std: {excerpt(text)} is negative")
        return std_m or None

    def _metres(
        self, name: str, cells: list[str], at: int, of_row: Fraction | None, default: Fraction
    ) -> tuple[float, Fraction]:
        """A length and its unit, which the header, the row or the cell itself may name."""
        of_cell = None
        if (match := _WITH_UNIT.fullmatch(cells[at])) and match[2].lower() in LENGTHS:
            cells, of_cell = [*cells[:at], match[1], *cells[at + 1 :]], _unit(match[2])
        named = {unit for unit in (self._header_units[at], of_row, of_cell) if unit}
        if len(named) > 1:
            both = " and in ".join(symbol(unit, LENGTHS) for unit in sorted(named))
            raise ValueError(f"{name}: is said to be in {both}; keep the one that is true")
        unit = named.pop() if named else default
        return self._header.measure(name, cells, at, unit), unit

    def _check_not_cut(self, text: str) -> None:
        """A last line without an ending may be whole; a cut one has lost decimals."""
        decimals, fewest = len(text.replace(",", ".").partition(".")[2]), self._fewest_decimals
        if fewest is None or decimals < fewest:
            if not self._table.is_ended and (fewest or 0) >= _MACHINE_DECIMALS:
                raise ValueError("the last line seems cut off; end it with a line break if not")
            self._fewest_decimals = decimals


def _unit(text: str) -> Fraction | None:
    if text and column_key(text) not in LENGTHS:
        raise ValueError(f"unit: {excerpt(text)} is no unit of length; use m, cm, mm, ft or in")
    return LENGTHS.get(column_key(text))


class _SkippedRows(DamagedRows):
    """Sums up by cause, since one wrong id spoils hundreds of rows."""

    def __init__(self, path: StrPath, warn: Warn, ids: Collection[str]) -> None:
        super().__init__(path, warn, Losses())
        self._ids = dict.fromkeys(ids)
        self._unknown: dict[str, None] = {}
        self._counts: Counter[str] = Counter()
        self._firsts: dict[str, tuple[int, object]] = {}  # each cause's first line, and its fault

    def skip(self, line: int, cause: object) -> None:
        self._add(_DAMAGED, line, cause)

    def accepts(self, line: int, row: Measurement) -> bool:
        anchor_a, anchor_b, range_m, _ = row
        if unknown := [name for name in (anchor_a, anchor_b) if name not in self._ids]:
            self._unknown |= dict.fromkeys(unknown)
            self._add(_UNKNOWN, line, "")
        elif anchor_a == anchor_b:
            self._add(_TO_ITSELF, line, excerpt(anchor_a))
        elif range_m <= 0:
            self._add(_NOT_POSITIVE, line, f"{range_m:g} m")
        else:
            return True
        return False

    def fits(self, line: int, row: Measurement, longest_m: float) -> bool:
        _, _, range_m, std_m = row
        if not _SHORTEST_M <= range_m <= longest_m:
            self._add(_IMPOSSIBLE, line, f"{range_m:g} m")
        elif std_m and std_m >= range_m:
            self.skip(line, f"std: {std_m:g} m is no less than its range, {range_m:g} m")
        else:
            return True
        return False

    def summaries(self) -> list[str]:
        summaries = []
        for cause, (line, fault) in self._firsts.items():
            count = self._counts[cause]
            rows, first = ("row", "") if count == 1 else ("rows", "the first ")
            what = f"{cause} {rows}" if cause == _DAMAGED else f"{rows} {cause}"
            detail = self._unknown_ids() if cause == _UNKNOWN else fault
            summaries.append(f"{count:,} {what}, {first}on line {line}: {detail}")
        return summaries

    def _add(self, cause: str, line: int, fault: object) -> None:
        self._counts[cause] += 1
        self._firsts.setdefault(cause, (line, fault))

    def _unknown_ids(self) -> str:
        near = {name: near_match(name, self._ids) for name in islice(self._unknown, _MOST_NAMED)}
        text = ", ".join(
            excerpt(name) + (f" (is it {meant!r}?)" if meant else "")
            for name, meant in near.items()
        )
        if more := len(self._unknown) - len(near):
            text += f" and {more:,} more"
        return f"{text}. {SPELL_ALIKE}" if any(near.values()) else text
