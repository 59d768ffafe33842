"""A log's rows as reports."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from itertools import repeat
from typing import TypeVar

from jlas_ros.core.intake.limits import MAX_ID_LENGTH
from jlas_ros.core.intake.timeline import Report
from jlas_ros.io.log_layout import BARE_HEX, LogLayout, whole_number
from jlas_ros.io.table import column_key, is_comment, split_cells
from jlas_ros.io.times import is_date, parse_date
from jlas_ros.io.units import scaled

T = TypeVar("T")

MOST_REMEMBERED_IDS = 16384


class RowParser:
    """Reads a row in any of its spellings, or raises a ValueError with the cause."""

    def __init__(self, layout: LogLayout) -> None:
        self._layout = layout
        self._header = layout.header
        self._seq_base = layout.seq_base
        self._plain_ids: dict[str, str] = {}  # a cell as it stands in the file -> the id
        self._last_rows: dict[str, str] = {}  # an anchor's id -> its latest line

    def parse_plain(self, lines: list[str]) -> list[Report] | None:
        """None unless all are whole rows of bare numbers, and of ids that have been seen."""
        layout, delimiter, stride = self._layout, self._header.delimiter, self._header.width + 1
        # Each line's end becomes a cell, which shows whether every row has the header's width.
        cells = "".join(lines).replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
        cells.pop()
        if cells[stride - 1 :: stride] != ["\n"] * len(lines):
            return None
        times, anchors, agents, seqs, stamps = (
            [] if at is None else cells[at::stride] for at in layout.columns
        )
        id_of = self._plain_ids.__getitem__
        try:
            times_s = self._plain_times(times)
            anchors = list(map(id_of, anchors)) or [layout.anchor_id] * len(lines)
            numbers = self._plain_seqs(seqs, len(lines)), self._plain_ticks(stamps)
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
            time_key = self._header.keys[self._layout.columns[0]]
            if is_comment(cells) or time_key in map(column_key, cells):
                return None
            raise
        if not line.endswith("\n"):
            self._check_not_cut(cells, report[1])
        self._remember(line, report)
        return report

    def _plain_times(self, times: list[str]) -> list[float]:
        if is_date(times[0]):
            return list(map(parse_date, times))
        if self._header.delimiter != ",":
            times = [time.replace(",", ".") for time in times]
        values, unit_s = list(map(float, times)), self._layout.host_unit_s
        return values if unit_s == 1 else [scaled(value, unit_s) for value in values]

    def _plain_seqs(self, seqs: list[str], count: int) -> Iterable[int]:
        return map(int, seqs, repeat(self._seq_base or 10)) if any(seqs) else repeat(0, count)

    def _plain_ticks(self, stamps: list[str]) -> Iterable[int]:
        if self._layout.stamp_unit_s:
            return map(self._layout.ticks, stamps)
        return map(int, stamps, repeat(self._layout.tick_base))

    def _report(self, cells: list[str]) -> Report:
        time, anchor, agent, seq, stamp = self._layout.cells(cells)
        return (
            _cell("host_time_s", time, self._layout.time_s),
            _cell("anchor_id", anchor, str),
            _cell("agent_id", agent, str),
            _cell("seq", seq or "0", self._seq),
            _cell("ticks", stamp, self._layout.ticks),
        )

    def _seq(self, text: str) -> int:
        if self._seq_base is None and BARE_HEX.fullmatch(text):  # the first rows never passed a 9
            self._seq_base = 16
        return whole_number(text, self._seq_base)

    def _check_not_cut(self, cells: list[str], anchor_id: str) -> None:
        """A last line without an ending may be whole; a cut one has a shorter last cell."""
        if len(cells) - 1 in self._header.columns and anchor_id in self._last_rows:
            before = split_cells(self._last_rows[anchor_id], self._header.delimiter)
            if len(cells[-1]) < len(before[len(cells) - 1]):
                raise ValueError("the last line is cut off")

    def _remember(self, line: str, report: Report) -> None:
        if max(len(self._plain_ids), len(self._last_rows)) >= MOST_REMEMBERED_IDS:
            self._plain_ids.clear()
            self._last_rows.clear()
        cells = line.removesuffix("\n").split(self._header.delimiter)
        if len(cells) == self._header.width:
            for at, name in zip(self._layout.columns[1:3], report[1:3], strict=True):
                if at is not None and cells[at].strip(' "') == name and len(name) <= MAX_ID_LENGTH:
                    self._plain_ids[cells[at]] = name
        self._last_rows[report[1]] = line


def _cell(column: str, text: str, parse: Callable[[str], T]) -> T:
    if not text:
        raise ValueError(f"{column}: is empty")
    try:
        return parse(text)
    except ValueError as error:
        raise ValueError(f"{column}: {error}") from None
