"""The layout of a CSV table as a spreadsheet or a logger saved it: header, delimiter, cells."""

from __future__ import annotations

import csv
import difflib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

from jlas_ros.errors import JlasError
from jlas_ros.io.numbers import parse_number
from jlas_ros.io.text import READ_ERRORS, StrPath, excerpt, open_text, unreadable

T = TypeVar("T")
OtherNames = Mapping[str, Sequence[str]]

_DELIMITERS = ",;\t| "
_FIRST_WARNINGS = 5  # after these, only the 10th, 100th, 1000th ... damaged row is told
_METRES = {axis: (f"{axis}_m", f"{axis}_metres", f"{axis}_meters") for axis in "xyz"}
_MOST_TITLE_LINES = 100
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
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

    def wanted_cells(self, cells: Sequence[str]) -> list[str]:
        if len(cells) <= max(self.columns) or any(cells[self.width :]):
            raise ValueError(f"has {len(cells)} cells, but the header has {self.width}")
        return [cells[column] for column in self.columns]

    def number(self, column: str, text: str) -> float:
        # In a file of commas, "1,500" may as well be fifteen hundred.
        comma = self.delimiter != "," or not re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text)
        try:
            return parse_number(text, decimal_comma=comma)
        except ValueError as error:
            raise ValueError(f"{column}: {error}") from None


class DamagedRows:
    """Counts the rows that are skipped, and names the first few."""

    def __init__(self, path: StrPath, warn: Callable[[str], object]) -> None:
        self.count = 0
        self._path = path
        self._warn = warn

    def skip(self, line: int, cause: object) -> None:
        self.count += 1
        count = self.count
        if count <= _FIRST_WARNINGS or str(count).rstrip("0") == "1":
            tally = f" ({count} so far; not all are shown)" if count >= _FIRST_WARNINGS else ""
            self._warn(f"{self._path}:{line}: {cause}; row skipped{tally}")

    def skip_the_rest(self, line: int, cause: object) -> None:
        self.count += 1
        self._warn(f"{self._path}:{line}: cannot be read past this line: {cause}")


def find_header(
    path: StrPath,
    lines: Iterator[str],
    wanted: Sequence[str],
    other_names: OtherNames | None = None,
) -> Header:
    """Consume lines up to the first that names all `wanted` columns, in any order and case."""
    keys = [column_key(name) for name in wanted]
    others = {**_METRES, **(other_names or {})}
    nearest: tuple[int, int, dict[str, str]] = (0, 0, {})  # columns found, line, cells by key
    for number, line in enumerate(islice(lines, _MOST_TITLE_LINES), 1):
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
        raise JlasError(f"{path}: has no header line; it should start with {','.join(wanted)}")
    raise JlasError(f"{path}:{number}: the header lacks {_missing_columns(by_key, wanted)}")


def read_rows(
    path: StrPath,
    wanted: Sequence[str],
    other_names: OtherNames,
    parse: Callable[[Header, Sequence[str]], T],
) -> Iterator[tuple[int, T]]:
    """The line of each row, and what `parse` makes of its cells. A damaged row is an error."""
    with open_text(path) as file:
        try:
            header = find_header(path, file.stream, wanted, other_names)
            for number, line in enumerate(file.stream, header.line + 1):
                try:
                    cells = split_cells(line, header.delimiter)
                    if any(cells) and not is_comment(cells):
                        yield number, parse(header, cells)
                except ValueError as error:
                    raise JlasError(f"{path}:{number}: {error}") from None
        except READ_ERRORS as error:
            raise unreadable(path, error) from None


def is_comment(cells: Sequence[str]) -> bool:
    """An id may start with # too, as in #1, but then numbers follow."""
    return cells[0].startswith("#") and not any(re.match(r"-?\d", cell) for cell in cells[1:])


def id_and_numbers(
    wanted: Sequence[str], header: Header, cells: Sequence[str]
) -> tuple[str, tuple[float, ...]]:
    """The first wanted column is the id."""
    name, *texts = header.wanted_cells(cells)
    if not name:
        raise ValueError(f"{wanted[0]}: is empty")
    return name, tuple(map(header.number, wanted[1:], texts))


def _with_usual_names(keys: list[str], other_names: OtherNames) -> list[str]:
    for name, others in other_names.items():
        for other in map(column_key, others):
            if other in keys and column_key(name) not in keys:
                keys[keys.index(other)] = column_key(name)
    return keys


def split_cells(line: str, delimiter: str) -> list[str]:
    """One line's cells, unquoted and trimmed. An open quote never swallows the next line."""
    if delimiter == " ":
        line = line.strip()
    try:
        cells = next(
            csv.reader([line.lstrip("\ufeff")], delimiter=delimiter, skipinitialspace=True)
        )
    except csv.Error as error:
        raise ValueError(f"is not a row of text: {error}") from None
    return [cell.strip(_PADDING) for cell in cells]


def column_key(name: str) -> str:
    """What `Host Time (s)` and `host_time_s` have in common."""
    return re.sub(r"[\W_]", "", name).lower()


def quoted(text: str) -> str:
    """A cell for a comma-separated file."""
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def inert(text: str) -> str:
    """A cell that a spreadsheet will not run as a formula. Ordinary ids are unchanged."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not text[1:].isdigit()
    return quoted("'" + text if is_formula else text)


def _missing_columns(found: Mapping[str, str], wanted: Sequence[str]) -> str:
    spare = found.keys() - {column_key(name) for name in wanted}
    missing = []
    for name in wanted:
        if column_key(name) not in found:
            close = difflib.get_close_matches(column_key(name), spare, n=1)
            missing.append(f"{name} (is it {excerpt(found[close[0]])}?)" if close else name)
    return ", ".join(missing)
