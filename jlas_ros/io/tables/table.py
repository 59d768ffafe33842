"""The layout of a CSV table as a spreadsheet or a logger saved it: header, delimiter, cells."""

from __future__ import annotations

import csv
import difflib
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from typing import TypeVar

from jlas_ros.errors import JlasError
from jlas_ros.io.losses import DamagedRows
from jlas_ros.io.numbers import MAY_BE_THOUSANDS, parse_number
from jlas_ros.io.tables.units import scaled
from jlas_ros.io.text import LONGEST_LINE, READ_ERRORS, StrPath, excerpt, open_text, unreadable

T = TypeVar("T")
OtherNames = Mapping[str, Sequence[str]]

_DELIMITERS = ",;\t| "
_MOST_TITLE_LINES = 100
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_TOO_LONG = f"the line is over the limit of {LONGEST_LINE:,} characters"
_UNIT_SIGNS = (  # with those that keyboards, editors and wrong code pages put in their place
    (re.compile("\u00c2?[\u00b0\u00ba\u02da\u2218]|\\(\ufffd\\)"), "deg"),
    (re.compile(r"[(\[]%[)\]]"), "percent"),
    (re.compile(r"""[(\[](''|["\u2033\u201d])[)\]]|\u2033"""), "in"),
    (re.compile(r"[(\[]['\u2032\u2019][)\]]|\u2032"), "ft"),
)
_PADDING = " \t\n\u00a0\u200b\ufeff\x1a\0"


@dataclass(frozen=True)
class Header:
    line: int  # counted from 1
    delimiter: str
    keys: tuple[str, ...]  # the `column_key` of each cell in the header line
    columns: tuple[int, ...]  # where each of the wanted columns is

    @property
    def width(self) -> int:
        return len(self.keys)

    def find(self, keys: Iterable[str]) -> int | None:
        """Where a column that may be left out is, by the first of its keys that the header has."""
        return next((self.keys.index(key) for key in keys if key in self.keys), None)

    def wanted_cells(self, cells: Sequence[str]) -> list[str]:
        if len(cells) <= max(self.columns) or any(cells[self.width :]):
            raise ValueError(f"has {len(cells)} cells, but the header has {self.width}")
        return [cells[column] for column in self.columns]

    def number(self, column: str, text: str) -> float:
        # In a file of commas, "1,500" may as well be fifteen hundred.
        comma = "," in text and not (self.delimiter == "," and MAY_BE_THOUSANDS.fullmatch(text))
        try:
            return parse_number(text, decimal_comma=comma)
        except ValueError as error:
            raise ValueError(f"{column}: {error}") from None

    def measure(self, column: str, cells: Sequence[str], at: int, unit: Fraction) -> float:
        """In metres or seconds. Small units run into thousands, which some group with a point."""
        text = cells[at]
        is_grouped = "." in text and MAY_BE_THOUSANDS.fullmatch(text) and unit < 1
        if is_grouped and any(re.fullmatch(r"-?\d+,\d+", cell) for cell in cells):
            raise ValueError(f"{column}: {text!r} is ambiguous; write thousands with digits only")
        return scaled(self.number(column, text), unit)


class Table:
    """The rows under a header."""

    def __init__(self, path: StrPath, header: Header, lines: Iterator[str]) -> None:
        self.header = header
        self.line = header.line  # the number of the latest
        self.is_ended = True  # whether that has a line ending
        self._path = path
        self._lines = lines

    def rows(
        self, parse: Callable[[list[str]], T], damaged: DamagedRows | None = None
    ) -> Iterator[T]:
        """What `parse` makes of each row's cells. Without `damaged`, a damaged row is an error.

        Empty rows and comments are left out, as is the header again where files were joined.
        """
        try:
            for line in self._lines:
                self.line, self.is_ended = self.line + 1, line.endswith("\n")
                cells = []
                try:
                    cells = split_cells(line, self.header.delimiter)
                    if any(cells) and not is_comment(cells):
                        yield parse(cells)
                except ValueError as error:
                    if tuple(map(column_key, cells)) == self.header.keys:
                        continue
                    if not damaged:
                        raise JlasError(f"{self._path}:{self.line}: {error}") from None
                    damaged.skip(self.line, error)
        except READ_ERRORS as error:
            if not damaged:
                raise unreadable(self._path, error) from None
            damaged.skip_the_rest(self.line + 1, error)


@contextmanager
def open_table(path: StrPath, wanted: Sequence[str], other_names: OtherNames) -> Iterator[Table]:
    with open_text(path) as file:
        yield Table(path, find_header(path, file.stream, wanted, other_names), file.stream)


def find_header(
    path: StrPath,
    lines: Iterator[str],
    wanted: Sequence[str],
    other_names: OtherNames,
    usual: str = "",
) -> Header:
    """Consume lines up to the first that names all `wanted` columns, in any order and case.

    `usual` is the header to advise, if it has more than those.
    """
    keys = [column_key(name) for name in wanted]
    others = {column_key(name): list(map(column_key, of)) for name, of in other_names.items()}
    nearest: tuple[int, int, dict[str, str]] = (0, 0, {})  # columns found, line, cells by key
    for number, line in enumerate(_first_lines(path, lines), 1):
        for delimiter in _DELIMITERS:
            try:
                cells = split_cells(line, delimiter)
            except ValueError:
                continue
            found = _with_usual_names(list(map(column_key, cells)), others)
            count = sum(key in found for key in keys)
            if count == len(keys):
                for name, key in zip(wanted, keys, strict=True):
                    if found.count(key) > 1:
                        raise JlasError(f"{path}:{number}: the header has {name} twice")
                return Header(
                    number, delimiter, tuple(map(column_key, cells)), tuple(map(found.index, keys))
                )
            if count > nearest[0]:
                nearest = (count, number, dict(zip(found, cells, strict=True)))
    count, number, by_key = nearest
    if not count:
        usual = usual or ",".join(wanted)
        raise JlasError(f"{path}: has no header line; it should start with {usual}")
    raise JlasError(f"{path}:{number}: the header lacks {missing_columns(by_key, wanted)}")


def _first_lines(path: StrPath, lines: Iterator[str]) -> Iterator[str]:
    characters = 0
    try:
        for number, line in enumerate(islice(lines, _MOST_TITLE_LINES), 1):
            if len(line) > LONGEST_LINE:
                raise JlasError(f"{path}:{number}: {_TOO_LONG}; is it the right file?")
            yield line
            if (characters := characters + len(line)) > LONGEST_LINE:  # no title is that long
                return
    except READ_ERRORS as error:
        raise unreadable(path, error) from None


def is_comment(cells: Sequence[str]) -> bool:
    """An id may start with # too, as in #1, but then numbers follow."""
    return cells[0].startswith("#") and not any(re.match(r"-?\d", cell) for cell in cells[1:])


def _with_usual_names(keys: list[str], other_keys: OtherNames) -> list[str]:
    for usual, others in other_keys.items():
        present = set(keys)
        if found := next((key for key in (usual, *others) if key in present), None):
            keys[keys.index(found)] = usual
    return keys


def split_cells(line: str, delimiter: str) -> list[str]:
    """One line's cells, unquoted and trimmed. An open quote never swallows the next line."""
    if len(line) > LONGEST_LINE:
        raise ValueError(_TOO_LONG)
    if delimiter == " ":
        line = line.strip()
    try:
        cells = next(
            csv.reader([line.lstrip("\ufeff")], delimiter=delimiter, skipinitialspace=True)
        )
    except csv.Error as error:
        raise ValueError(f"is not a row of text: {error}") from None
    return [cell.strip(_PADDING) for cell in cells]


def cell_at(cells: Sequence[str], column: int | None) -> str:
    """Empty if the header has no such column, or the row ends before it."""
    return cells[column] if column is not None and column < len(cells) else ""


def column_key(name: str) -> str:
    """What `Host Time (s)` and `host_time_s` have in common. A unit's sign is spelt out."""
    for sign, word in _UNIT_SIGNS:
        name = sign.sub(word, name)
    return re.sub(r"[\W_]", "", name).lower()


def quoted(text: str) -> str:
    """A cell for a comma-separated file."""
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def inert(text: str) -> str:
    """A cell that a spreadsheet will not run as a formula. Ordinary ids are unchanged."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not text[1:].isdigit()
    return quoted("'" + text if is_formula else text)


def missing_columns(found: Mapping[str, str], wanted: Sequence[str]) -> str:
    spare = found.keys() - {column_key(name) for name in wanted}
    missing = []
    for name in wanted:
        if column_key(name) not in found:
            keys = map(column_key, name.split(" or "))
            close = [near for key in keys for near in difflib.get_close_matches(key, spare, n=1)]
            missing.append(f"{name} (is it {excerpt(found[close[0]])}?)" if close else name)
    return ", ".join(missing)
