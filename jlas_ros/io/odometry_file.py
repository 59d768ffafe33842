"""Wheel odometry as a CSV file: each row is a body's pose in its own odom frame."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator

from jlas_ros.errors import JlasError
from jlas_ros.io.lengths import LENGTH_HEADERS, Lengths
from jlas_ros.io.losses import DamagedRows, Losses, Warn
from jlas_ros.io.table import Table, column_key, open_table
from jlas_ros.io.text import StrPath, excerpt
from jlas_ros.io.times import TIME_HEADERS, time_in

OdometrySample = tuple[float, str, float, float, float]  # time_s, body, x, y, yaw
ODOMETRY_HEADER = "time_s,body,x,y,yaw\n"

_NUMBERS = ("time_s", "x", "y", "yaw")
_IN_RADIANS = ("yaw_rad", "yaw_radians", "theta_rad")
_IN_DEGREES = ("yaw_deg", "yaw_degrees", "theta_deg")
_OTHER_NAMES = {
    "time_s": ("time", "host_time_s", "timestamp", "stamp", *TIME_HEADERS),
    **LENGTH_HEADERS,
    "yaw": (*_IN_RADIANS, *_IN_DEGREES, "theta"),
}
_BODY_COLUMNS = ("body", "name", "robot", "bodyname", "bodyid", "robotid")
_TELLING_WAY_M = 1.0  # that a body must have driven before its yaw's unit is doubted


def format_odometry(samples: Iterable[OdometrySample]) -> str:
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
            parser, degrees = _RowParser(self._path, table, self._bodies), _DegreeCheck()
            for sample in table.rows(parser.parse, self._damaged):
                degrees.add(sample)
                yield sample
        if not parser.unit_is_named and degrees.are_likely():
            raise JlasError(
                f"{self._path}:{table.header.line}: the yaw seems to be in degrees; name its column"
                " yaw_deg if it is, or yaw_rad if it is not"
            )


class _RowParser:
    """Reads a row, or raises a ValueError with the cause."""

    def __init__(self, path: StrPath, table: Table, bodies: Collection[str]) -> None:
        self._table = table
        self._header = header = table.header
        self._lengths = Lengths(header, header.columns[1:3])
        self._bodies = bodies
        yaw_key = header.keys[header.columns[-1]]
        self._in_degrees = yaw_key in map(column_key, _IN_DEGREES)
        self.unit_is_named = self._in_degrees or yaw_key in map(column_key, _IN_RADIANS)
        self._body_column = header.find(_BODY_COLUMNS)
        if self._body_column is None and len(bodies) > 1:
            raise JlasError(
                f"{path}:{header.line}: the header lacks body, to tell {' from '.join(bodies)}"
            )
        self._fewest_decimals = math.inf  # in the last cells of the rows so far

    def parse(self, cells: list[str]) -> OdometrySample:
        header = self._header
        *_, angle = header.wanted_cells(cells)
        time_s = time_in(header, cells, header.columns[0])
        (x, y), yaw = self._lengths.metres(cells), header.number("yaw", angle)
        self._check_not_cut(cells)
        return time_s, self._body(cells), x, y, math.radians(yaw) if self._in_degrees else yaw

    def _body(self, cells: list[str]) -> str:
        column = self._body_column
        name = cells[column] if column is not None and column < len(cells) else ""
        if name in self._bodies:
            return name
        alike = [body for body in self._bodies if name.lower() in (body.lower(), "")]
        if len(alike) == 1:
            return alike[0]
        known = ", ".join(self._bodies)
        raise ValueError(f"body: {excerpt(name)} is not among the site's, which are: {known}")

    def _check_not_cut(self, cells: list[str]) -> None:
        """A last line without an ending may be whole; a cut one has lost decimals."""
        if len(cells) - 1 in self._header.columns:
            decimals = len(cells[-1].replace(",", ".").partition(".")[2])
            if not self._table.is_ended and decimals < self._fewest_decimals < math.inf:
                raise ValueError("the last line is cut off")
            self._fewest_decimals = min(self._fewest_decimals, decimals)


class _DegreeCheck:
    """A yaw of 90 may be radians that were never wrapped. But a robot drives the way it points."""

    def __init__(self) -> None:
        self._places: dict[str, tuple[float, float]] = {}
        self._way_m = self._along_radians_m = self._along_degrees_m = 0.0

    def add(self, sample: OdometrySample) -> None:
        _, body, x, y, yaw = sample
        before_x, before_y = self._places.get(body, (x, y))
        self._places[body] = x, y
        if math.tau < abs(yaw) < 1e9:
            # A jump, as at a restart, counts no more than a step.
            step_m = min(math.hypot(x - before_x, y - before_y), _TELLING_WAY_M / 10)
            course = math.atan2(y - before_y, x - before_x)
            self._way_m += step_m
            # With the angle doubled, backwards is as good as forwards, and chance averages 0.
            self._along_radians_m += step_m * math.cos(2 * (course - yaw))
            self._along_degrees_m += step_m * math.cos(2 * (course - math.radians(yaw)))

    def are_likely(self) -> bool:
        fits_degrees = self._along_degrees_m > max(self._along_radians_m, self._way_m / 2)
        return self._way_m > _TELLING_WAY_M and fits_degrees
