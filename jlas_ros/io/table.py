"""The layout of a CSV table as a spreadsheet or a logger saved it: header, delimiter, cells."""

from __future__ import annotations

import csv
import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from jlas_ros.errors import JlasError
from jlas_ros.io.numbers import parse_number
from jlas_ros.io.text import READ_ERRORS, StrPath, excerpt, open_text, unreadable

OtherNames = Mapping[str, Sequence[str]]

_DELIMITERS = ",;\t| "
_METRES = {axis: (f"{axis}_m", f"{axis}_metres", f"{axis}_meters") for axis in "xyz"}
_MOST_TITLE_LINES = 100
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_PADDING = " \t\n\u00a0\u200b\ufeff\x1a\0"


@dataclass(frozen=True)
class Header:
    line: int  # counted from 1
    delimiter: str
    width: int  # cells in the header line
    columns: tuple[int, ...]  # where each of the wanted columns is


def find_header(
    path: StrPath,
    lines: Iterator[str],
    wanted: Sequence[str],
    other_names: OtherNames | None = None,
) -> Header:
    """Consume lines up to the first that names all `wanted` columns, in any order and case."""
    keys = [column_key(name) for name in wanted]
    nearest: tuple[int, int, list[str]] = (0, 0, [])  # columns found, line, cells
    for number, line in enumerate(islice(lines, _MOST_TITLE_LINES), 1):
        for delimiter in _DELIMITERS:
            try:
                cells = split_cells(line, delimiter)
            except ValueError:
                continue
            found = _with_usual_names([column_key(cell) for cell in cells], other_names or {})
            count = sum(key in found for key in keys)
            if count == len(keys):
                for name, key in zip(wanted, keys, strict=True):
                    if found.count(key) > 1:
                        raise JlasError(f"{path}:{number}: the header has {name} twice")
                return Header(number, delimiter, len(cells), tuple(map(found.index, keys)))
            if count > nearest[0]:
                nearest = (count, number, cells)
    count, number, cells = nearest
    if not count:
        raise JlasError(f"{path}: has no header line; it should start with {','.join(wanted)}")
    raise JlasError(f"{path}:{number}: the header lacks {_missing_columns(cells, wanted)}")


def read_places(
    path: StrPath, wanted: Sequence[str], other_names: OtherNames
) -> Iterator[tuple[int, str, tuple[float, ...]]]:
    """The line, id and numbers of each row, where the first wanted column is the id."""
    with open_text(path) as file:
        try:
            header = find_header(path, file.stream, wanted, {**_METRES, **other_names})
            for number, line in enumerate(file.stream, header.line + 1):
                try:
                    cells = split_cells(line, header.delimiter)
                    if any(cells) and not is_comment(cells):
                        yield number, *_id_and_numbers(cells, header, wanted)
                except ValueError as error:
                    raise JlasError(f"{path}:{number}: {error}") from None
        except READ_ERRORS as error:
            raise unreadable(path, error) from None


def is_comment(cells: Sequence[str]) -> bool:
    """An id may start with # too, as in #1, but then numbers follow."""
    return cells[0].startswith("#") and not any(re.match(r"-?\d", cell) for cell in cells[1:])


def _id_and_numbers(
    cells: Sequence[str], header: Header, wanted: Sequence[str]
) -> tuple[str, tuple[float, ...]]:
    if len(cells) <= max(header.columns) or any(cells[header.width :]):
        raise ValueError(f"has {len(cells)} cells, but the header has {header.width}")
    name, *texts = (cells[column] for column in header.columns)
    if not name:
        raise ValueError(f"{wanted[0]}: is empty")
    numbers = []
    for column, text in zip(wanted[1:], texts, strict=True):
        try:
            # In a file of commas, "1,500" may as well be fifteen hundred.
            comma = header.delimiter != "," or not re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text)
            numbers.append(parse_number(text, decimal_comma=comma))
        except ValueError as error:
            raise ValueError(f"{column}: {error}") from None
    return name, tuple(numbers)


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


def _missing_columns(cells: Sequence[str], wanted: Sequence[str]) -> str:
    found = {column_key(cell): cell for cell in cells}
    spare = found.keys() - {column_key(name) for name in wanted}
    missing = []
    for name in wanted:
        if column_key(name) not in found:
            close = difflib.get_close_matches(column_key(name), spare, n=1)
            missing.append(f"{name} (is it {excerpt(found[close[0]])}?)" if close else name)
    return ", ".join(missing)
