"""The log of arrival times: a CSV file with one report a row, in order of arrival."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import chain, islice, repeat
from typing import TypeVar

from jlas_ros.core.intake.limits import MAX_ID_LENGTH
from jlas_ros.io.numbers import parse_number, parse_whole_number
from jlas_ros.io.table import (
    DamagedRows,
    Header,
    column_key,
    find_header,
    is_comment,
    quoted,
    split_cells,
)
from jlas_ros.io.text import READ_ERRORS, StrPath, TextFile, open_text, unreadable

T = TypeVar("T")
Report = tuple[float, str, str, int, int]
LOG_COLUMNS = ("host_time_s", "anchor_id", "agent_id", "seq", "ticks")
LOG_HEADER = ",".join(LOG_COLUMNS) + "\n"

_SAMPLE_ROWS = 20
_BLOCK_ROWS = 256
_MOST_REMEMBERED_IDS = 16384
_BARE_HEX = re.compile(r"\d*[a-fA-F][0-9a-fA-F]*")
_log_warning = logging.getLogger(__name__).warning
_quoted_id = lru_cache(maxsize=_MOST_REMEMBERED_IDS)(quoted)


def read_log(path: StrPath, warn: Callable[[str], object] = _log_warning) -> Iterator[Report]:
    """Stream a log's reports. A file that is no log raises JlasError at the first report."""
    return iter(LogReader(path, warn))


def format_reports(reports: Iterable[Report]) -> str:
    """The rows that follow `LOG_HEADER`."""
    return "".join(
        f"{time_s:.6f},{_quoted_id(anchor)},{_quoted_id(agent)},{seq},{ticks}\n"
        for time_s, anchor, agent, seq, ticks in reports
    )


class LogReader:
    """Iterates over a log in constant memory. A damaged row is counted and costs only itself."""

    def __init__(self, path: StrPath, warn: Callable[[str], object] = _log_warning) -> None:
        self._path = path
        self._damaged = DamagedRows(path, warn)
        self._file: TextFile | None = None

    @property
    def damaged_rows(self) -> int:
        return self._damaged.count

    def share_read(self) -> float:
        return self._file.share_read() if self._file else 0.0

    def __iter__(self) -> Iterator[Report]:
        return chain.from_iterable(self._blocks())

    def _blocks(self) -> Iterator[list[Report]]:
        with open_text(self._path) as self._file:
            stream = self._file.stream
            try:
                header = find_header(self._path, stream, LOG_COLUMNS)
                lines = list(islice(stream, _SAMPLE_ROWS))
            except READ_ERRORS as error:
                raise unreadable(self._path, error) from None
            parser, number, failure = _RowParser(header, lines), header.line + 1, None
            while lines:
                yield self._parse(parser, number, lines)
                number, lines = number + len(lines), []
                try:
                    lines.extend(islice(stream, 0 if failure else _BLOCK_ROWS))
                except READ_ERRORS as error:  # the lines before it are kept
                    failure = error
            if failure:
                self._damaged.skip_the_rest(number, failure)

    def _parse(self, parser: _RowParser, number: int, lines: list[str]) -> list[Report]:
        """Plain rows are read together, which is much faster. Halving finds the others."""
        if (reports := parser.parse_plain(lines)) is not None:
            return reports
        if len(lines) <= 4:
            each = (self._parse_or_count(parser, *row) for row in enumerate(lines, number))
            return list(filter(None, each))
        half = len(lines) // 2
        first = self._parse(parser, number, lines[:half])
        return first + self._parse(parser, number + half, lines[half:])

    def _parse_or_count(self, parser: _RowParser, number: int, line: str) -> Report | None:
        try:
            return parser.parse(line)
        except ValueError as error:
            self._damaged.skip(number, error)
            return None


class _RowParser:
    """Reads a row in any of its spellings, or raises a ValueError with the cause."""

    def __init__(self, header: Header, sample: list[str]) -> None:
        self._header = header
        self._plain_ids: dict[str, str] = {}  # a cell as it stands in the file -> the id
        self._last_rows: dict[str, str] = {}  # an anchor's id -> its latest line
        # Hex without 0x is told from the whole column, since one value can look decimal.
        hex_rows = sum(map(self._has_bare_hex_ticks, sample))
        self._tick_base = 16 if hex_rows > len(sample) / 2 else 10

    def parse_plain(self, lines: list[str]) -> list[Report] | None:
        """None unless all are whole rows of bare numbers, and of ids that have been seen."""
        delimiter, stride = self._header.delimiter, self._header.width + 1
        # Each line's end becomes a cell, which shows whether every row has the header's width.
        cells = "".join(lines).replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
        cells.pop()
        if cells[stride - 1 :: stride] != ["\n"] * len(lines):
            return None
        times, anchors, agents, seqs, ticks = (cells[at::stride] for at in self._header.columns)
        if delimiter != ",":
            times = [time.replace(",", ".") for time in times]
        id_of = self._plain_ids.__getitem__
        try:
            times_s, anchors = list(map(float, times)), list(map(id_of, anchors))
            numbers = map(int, seqs), map(int, ticks, repeat(self._tick_base))
            reports = list(zip(times_s, anchors, map(id_of, agents), *numbers, strict=True))
        except (ValueError, KeyError):
            return None
        if not math.isfinite(sum(times_s)):
            return None
        self._last_rows.update(zip(anchors, lines, strict=True))
        return reports

    def parse(self, line: str) -> Report | None:
        """None for an empty row, a comment, or the header again where logs were joined."""
        cells = split_cells(line, self._header.delimiter)
        if not any(cells):
            return None
        try:
            report = self._report(cells)
        except ValueError:
            if is_comment(cells) or column_key(LOG_COLUMNS[0]) in map(column_key, cells):
                return None
            raise
        if not line.endswith("\n"):
            self._check_not_cut(cells, report[1])
        self._remember(line, report)
        return report

    def _report(self, cells: list[str]) -> Report:
        time, anchor, agent, seq, ticks = self._header.wanted_cells(cells)
        if self._tick_base == 16 and ticks.isalnum():
            ticks = "0x" + ticks.lower().removeprefix("0x")
        return (
            _cell("host_time_s", time, lambda text: parse_number(text, decimal_comma=True)),
            _cell("anchor_id", anchor, str),
            _cell("agent_id", agent, str),
            _cell("seq", seq, parse_whole_number),
            _cell("ticks", ticks, parse_whole_number),
        )

    def _check_not_cut(self, cells: list[str], anchor_id: str) -> None:
        """A last line without an ending may be whole; a cut one has a shorter last cell."""
        if len(cells) - 1 in self._header.columns and anchor_id in self._last_rows:
            before = split_cells(self._last_rows[anchor_id], self._header.delimiter)
            if len(cells[-1]) < len(before[len(cells) - 1]):
                raise ValueError("the last line is cut off")

    def _remember(self, line: str, report: Report) -> None:
        if max(len(self._plain_ids), len(self._last_rows)) >= _MOST_REMEMBERED_IDS:
            self._plain_ids.clear()
            self._last_rows.clear()
        cells = line.removesuffix("\n").split(self._header.delimiter)
        if len(cells) == self._header.width:
            for column, name in zip(self._header.columns[1:3], report[1:3], strict=True):
                if cells[column].strip(' "') == name and len(name) <= MAX_ID_LENGTH:
                    self._plain_ids[cells[column]] = name
        self._last_rows[report[1]] = line

    def _has_bare_hex_ticks(self, line: str) -> bool:
        try:
            ticks = split_cells(line, self._header.delimiter)[self._header.columns[-1]]
        except (ValueError, IndexError):
            return False
        return bool(_BARE_HEX.fullmatch(ticks))


def _cell(column: str, text: str, parse: Callable[[str], T]) -> T:
    if not text:
        raise ValueError(f"{column}: is empty")
    try:
        return parse(text)
    except ValueError as error:
        raise ValueError(f"{column}: {error}") from None
