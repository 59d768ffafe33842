"""The layout of a CSV table as a spreadsheet or a logger saved it: header, delimiter, cells."""

from __future__ import annotations

import csv
import difflib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from jlas_ros.errors import JlasError
from jlas_ros.io.text import StrPath, excerpt

_DELIMITERS = ",;\t| "
_MOST_TITLE_LINES = 100
_PADDING = " \t\n\u00a0\u200b\ufeff\x1a"


@dataclass(frozen=True)
class Header:
    line: int  # counted from 1
    delimiter: str
    width: int  # cells in the header line
    columns: tuple[int, ...]  # where each of the wanted columns is


def find_header(path: StrPath, lines: Iterator[str], wanted: Sequence[str]) -> Header:
    """Consume lines up to the first that names all `wanted` columns, in any order and case."""
    keys = [column_key(name) for name in wanted]
    nearest: tuple[int, int, list[str]] = (0, 0, [])  # columns found, line, cells
    for number, line in enumerate(islice(lines, _MOST_TITLE_LINES), 1):
        for delimiter in _DELIMITERS:
            try:
                cells = split_cells(line, delimiter)
            except ValueError:
                continue
            found = [column_key(cell) for cell in cells]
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
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",\r\n]', text) else text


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
