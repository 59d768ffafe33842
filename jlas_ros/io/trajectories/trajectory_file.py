"""A robot's poses in its map as a table: CSV with a yaw or a quaternion, or TUM."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

from jlas_ros.errors import JlasError
from jlas_ros.io.losses import DamagedRows, Losses, Warn
from jlas_ros.io.tables.lengths import LENGTH_HEADERS, Lengths
from jlas_ros.io.tables.table import Header, Table, cell_at, column_key, find_header, split_cells
from jlas_ros.io.tables.times import named_time_unit, time_in
from jlas_ros.io.text import LONGEST_LINE, READ_ERRORS, StrPath, open_text, unreadable
from jlas_ros.io.trajectories.pose_cells import (
    BODY_KEYS,
    NO_NUMBER,
    STAMP_HEADERS,
    YAW_HEADERS,
    CutCheck,
    YawColumn,
    yaw_of,
)

Row = tuple[float, float, float, float, float]  # time_s, x, y, z, and a yaw that may be NaN
Labelled = tuple[str, str, Row]  # with the robot's name and the map's frame, which may be empty

_FIELDS = ("", "pose", "posepose", "fieldpose", "fieldposepose")  # as exports of messages go on
_PLACES = {
    axis: (
        *LENGTH_HEADERS[axis],
        *(start + axis for start in ("t", "p", "pos", "pose")),
        *(f"{field}position{axis}" for field in _FIELDS),
    )
    for axis in "xyz"
}
_QUATERNION = [
    (
        *(start + part for start in ("q", "quat", "quaternion")),
        *(f"{field}orientation{part}" for field in _FIELDS),
    )
    for part in "xyzw"
]
_SECONDS = ("sec", "secs", "stampsec", "stampsecs", "headerstampsec", "headerstampsecs")
_NANOSECONDS = [key.replace("sec", nano) for nano in ("nanosec", "nsec") for key in _SECONDS]
_TIMES = ("fieldheaderstamp", "headerstamp", *_SECONDS[2:], *STAMP_HEADERS, "t", *_SECONDS[:2])
_NAMES = (*BODY_KEYS, "agentid", "tagid")
_FRAMES = ("frameid", "headerframeid", "fieldheaderframeid")

_POSE = ("x", "y", "z", "qx", "qy", "qz", "qw")
_UNHEADED = {  # by the number of cells: TUM, and `ros2 topic echo --csv` of the three messages
    8: ("time", *_POSE),
    10: ("sec", "nanosec", "frameid", *_POSE),
    46: ("sec", "nanosec", "frameid", *_POSE),
    89: ("sec", "nanosec", "frameid", "childframeid", *_POSE),
}
_USUAL = "time_s,x,y,yaw, or be in the TUM format: time x y z qx qy qz qw"
_FIRST_LINES = 100
_LATEST_S = 1e11  # a later Unix time is in ms, µs or ns


def read_table(path: StrPath, warn: Warn) -> Iterator[Labelled]:
    """The rows as they stand. A damaged one costs only itself."""
    with open_text(path) as file:
        header = _header(path, first := _start_of(path, file.stream))
        table = Table(path, header, chain(first[header.line :], file.stream))
        parser = _RowParser(path, table)
        yield from table.rows(parser.parse, DamagedRows(path, warn, Losses()))
    if parser.yaws:
        parser.yaws.check_unit(path)


def _start_of(path: StrPath, lines: Iterator[str]) -> list[str]:
    """The lines that may hold a header. None comes after one that is too long."""
    start = []
    try:
        for line in islice(lines, _FIRST_LINES):
            start.append(line)
            if len(line) > LONGEST_LINE:
                break
    except READ_ERRORS as error:
        raise unreadable(path, error) from None
    return start


def _header(path: StrPath, lines: list[str]) -> Header:
    """It may stand in a comment, as TUM's does, or be left out."""
    bare = (re.sub(r"^[#%]+[ \t]*", "", line) for line in lines)
    unheaded = _unheaded(lines)
    try:
        header = find_header(
            path, bare, ("time_s", "x", "y"), {"time_s": _TIMES, **_PLACES}, _USUAL
        )
    except JlasError:
        if unheaded and not _has_other_names(lines, unheaded):
            return unheaded
        raise
    return replace(header, delimiter=unheaded.delimiter) if unheaded else header


def _unheaded(lines: list[str]) -> Header | None:
    """By the shape of the first row, if only comments come before it."""
    rows = (n for n, line in enumerate(lines) if line.strip()[:1] not in ("", "#", "%"))
    if (number := next(rows, None)) is None:
        return None
    for delimiter in " \t;,":
        try:
            cells = split_cells(lines[number].rstrip(), delimiter)
        except ValueError:
            return None
        if (keys := _UNHEADED.get(len(cells))) and re.fullmatch(r"[\d.,eE+-]*\d", cells[0]):
            keys += ("",) * (len(cells) - len(keys))
            return Header(number, delimiter, keys, (0, keys.index("x"), keys.index("y")))
    return None


def _has_other_names(lines: list[str], unheaded: Header) -> bool:
    """A comment that names the columns in unknown words may have them in another order."""
    counts = [line.count(unheaded.delimiter) + 1 for line in lines[: unheaded.line]]
    return unheaded.delimiter != " " and unheaded.width in counts


class _RowParser:
    """Reads a row, or raises a ValueError with the cause."""

    def __init__(self, path: StrPath, table: Table) -> None:
        header = table.header
        time, *axes = header.columns
        if (z := header.find(map(column_key, _PLACES["z"]))) is not None:
            axes.append(z)
        self._lengths = Lengths(header, axes)
        self._name, self._frame = header.find(_NAMES), header.find(_FRAMES)
        self._nanoseconds = header.find(_NANOSECONDS) if header.keys[time] in _SECONDS else None
        self._yaw = header.find(("yaw", *YAW_HEADERS))
        self._quaternion = [header.find(keys) for keys in _QUATERNION]
        if None not in self._quaternion[2:]:  # its unit is beyond doubt, so it goes first
            self._yaw = None
        elif self._yaw is None and self._quaternion != [None] * 4:
            raise JlasError(f"{path}:{header.line}: the header lacks qz or qw of the quaternion")
        else:
            self._quaternion = []
        self.yaws = None if self._yaw is None else YawColumn(header, self._yaw)
        others = (at for at in (self._nanoseconds, self._yaw, *self._quaternion) if at is not None)
        self._header = replace(header, columns=(time, *axes, *others))
        self._cut = CutCheck(table, self._header.columns)

    def parse(self, cells: list[str]) -> Labelled:
        self._header.wanted_cells(cells)
        time_s, (x, y, *z), yaw = (
            self._time_s(cells),
            self._lengths.metres(cells),
            self._turn(cells),
        )
        self._cut.check(cells)
        name, frame = (cell_at(cells, at) for at in (self._name, self._frame))
        if self.yaws:
            self.yaws.watch(name, x, y, yaw)
        return name, frame, (time_s, x, y, z[0] if z else 0.0, yaw)

    def _time_s(self, cells: list[str]) -> float:
        header, column = self._header, self._header.columns[0]
        time_s = time_in(header, cells, column)
        if self._nanoseconds is not None:
            return time_s + header.number("nanosec", cells[self._nanoseconds]) / 1e9
        while time_s > _LATEST_S and not named_time_unit(header.keys[column]):
            time_s /= 1000
        return time_s

    def _turn(self, cells: list[str]) -> float:
        if self.yaws and self._yaw is not None:
            text = cells[self._yaw]
            return math.nan if text.lower() in NO_NUMBER else self.yaws.radians(text)
        parts = [
            0.0 if at is None else self._header.number(f"q{part}", cells[at])
            for part, at in zip("xyzw", self._quaternion, strict=False)
        ]
        return yaw_of(*parts) if any(parts) else math.nan
