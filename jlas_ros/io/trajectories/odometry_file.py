"""Wheel odometry as a CSV file: each row is a body's pose in its own odom frame."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator

from jlas_ros.errors import JlasError
from jlas_ros.io.losses import DamagedRows, Losses, Warn
from jlas_ros.io.tables.lengths import LENGTH_HEADERS, Lengths
from jlas_ros.io.tables.table import Table, cell_at, open_table
from jlas_ros.io.tables.times import time_in
from jlas_ros.io.text import StrPath, excerpt
from jlas_ros.io.trajectories.pose_cells import (
    BODY_KEYS,
    STAMP_HEADERS,
    YAW_HEADERS,
    CutCheck,
    TiltColumns,
    YawColumn,
    body_meant,
)

LevelSample = tuple[float, str, float, float, float]  # time_s, body, x, y, yaw
OdometrySample = tuple[float, str, float, float, float, float, float]  # and then roll and pitch
ODOMETRY_HEADER = "time_s,body,x,y,yaw\n"

_NUMBERS = ("time_s", "x", "y", "yaw")
_OTHER_NAMES = {"time_s": STAMP_HEADERS, **LENGTH_HEADERS, "yaw": YAW_HEADERS}


def format_odometry(samples: Iterable[LevelSample]) -> str:
    """The rows that follow `ODOMETRY_HEADER`."""
    return "".join(
        f"{time_s:.6f},{body},{x:.5f},{y:.5f},{yaw:.6f}\n" for time_s, body, x, y, yaw in samples
    )


class OdometryReader:
    """Iterates over a file's samples as they stand in it. A damaged row costs only itself."""

    def __init__(self, path: StrPath, bodies: Collection[str], warn: Warn) -> None:
        self.losses = Losses()
        self._path = path
        self._bodies = bodies
        self._damaged = DamagedRows(path, warn, self.losses)

    def __iter__(self) -> Iterator[OdometrySample]:
        with open_table(self._path, _NUMBERS, _OTHER_NAMES) as table:
            parser = _RowParser(self._path, table, self._bodies)
            yield from table.rows(parser.parse, self._damaged)
        parser.yaws.check_unit(self._path)


class _RowParser:
    """Reads a row, or raises a ValueError with the cause."""

    def __init__(self, path: StrPath, table: Table, bodies: Collection[str]) -> None:
        self._header = header = table.header
        self._lengths = Lengths(header, header.columns[1:3])
        self._bodies = bodies
        self.yaws = YawColumn(header, header.columns[-1])
        self._tilts = TiltColumns(header, self.yaws.in_degrees)
        self._cut = CutCheck(table, header.columns)
        self._body_column = header.find(BODY_KEYS)
        if self._body_column is None and len(bodies) > 1:
            raise JlasError(
                f"{path}:{header.line}: the header lacks body, to tell {' from '.join(bodies)}"
            )

    def parse(self, cells: list[str]) -> OdometrySample:
        header = self._header
        *_, angle = header.wanted_cells(cells)
        time_s = time_in(header, cells, header.columns[0])
        (x, y), yaw = self._lengths.metres(cells), self.yaws.radians(angle)
        self._cut.check(cells)
        body = self._body(cells)
        self.yaws.watch(body, x, y, yaw)
        roll, pitch = self._tilts.radians(cells)
        return time_s, body, x, y, yaw, roll, pitch

    def _body(self, cells: list[str]) -> str:
        column = self._body_column
        name = cell_at(cells, column)
        if (body := body_meant(name, self._bodies)) in self._bodies:
            return body
        known = ", ".join(self._bodies)
        raise ValueError(f"body: {excerpt(name)} is not among the site's, which are: {known}")
