"""What the tables of a robot's poses share: the yaw in its forms, and a last line that is cut."""

from __future__ import annotations

import math
from collections.abc import Collection

from jlas_ros.errors import JlasError
from jlas_ros.io.tables.table import Header, Table, cell_at
from jlas_ros.io.tables.times import TIME_HEADERS
from jlas_ros.io.text import StrPath

_RADIANS, _DEGREES = ("rad", "radians", "radian"), ("deg", "degrees", "degree", "degs")
_IN_RADIANS = tuple(name + unit for name in ("yaw", "theta") for unit in _RADIANS)
_IN_DEGREES = tuple(name + unit for name in ("yaw", "theta") for unit in _DEGREES)
_TELLING_WAY_M = 1.0  # that a body must have driven before its yaw's unit is doubted

YAW_HEADERS = (*_IN_RADIANS, *_IN_DEGREES, "theta")
STAMP_HEADERS = ("time", "host_time_s", "timestamp", "stamp", *TIME_HEADERS)
NO_NUMBER = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none")
BODY_KEYS = ("body", "name", "robot", "bodyname", "bodyid", "robotid")


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    """Of a quaternion of any length. A ValueError says that it has none."""
    sin, cos = 2 * (w * z + x * y), w * w + x * x - y * y - z * z
    if not (math.isfinite(sin + cos) and (sin or cos)):
        raise ValueError("the quaternion gives no heading")
    return math.atan2(sin, cos)


def tilt_of(x: float, y: float, z: float, w: float) -> tuple[float, float]:
    """The roll and the pitch of a quaternion of any length."""
    left, up = 2 * (w * x + y * z), w * w - x * x - y * y + z * z
    return math.atan2(left, up), math.atan2(2 * (w * y - x * z), math.hypot(left, up))


def body_meant(name: str, bodies: Collection[str]) -> str:
    """The one of `bodies` that a row names, in any case; or else the name as it is."""
    if name in bodies:
        return name
    alike = [body for body in bodies if name.casefold() in (body.casefold(), "")]
    return alike[0] if len(alike) == 1 else name


class TiltColumns:
    """`roll` and `pitch`, in the yaw's unit unless they name one. Where they lack, it is level."""

    def __init__(self, header: Header, yaw_in_degrees: bool) -> None:
        self._header = header
        self._columns: list[tuple[str, int | None, bool]] = []
        for name in ("roll", "pitch"):
            in_degrees = header.find(name + unit for unit in _DEGREES)
            in_radians = header.find(name + unit for unit in _RADIANS)
            if in_degrees is None and in_radians is None:
                self._columns.append((name, header.find([name]), yaw_in_degrees))
            else:
                column = in_radians if in_degrees is None else in_degrees
                self._columns.append((name, column, in_degrees is not None))

    def radians(self, cells: list[str]) -> list[float]:
        """NaN for a cell that is damaged, which costs its row only the tilt."""
        angles = []
        for name, column, in_degrees in self._columns:
            text = cell_at(cells, column)
            try:
                angle = 0.0 if text.lower() in NO_NUMBER else self._header.number(name, text)
            except ValueError:
                angle = math.nan
            angles.append(math.radians(angle) if in_degrees else angle)
        return angles


class YawColumn:
    """A yaw of 90 may be radians that were never wrapped. But a robot drives the way it points."""

    def __init__(self, header: Header, column: int) -> None:
        self._header = header
        self.in_degrees = header.keys[column] in _IN_DEGREES
        self._unit_is_named = header.keys[column] in _IN_DEGREES + _IN_RADIANS
        self._places: dict[str, tuple[float, float]] = {}
        self._way_m = self._along_radians_m = self._along_degrees_m = 0.0

    def radians(self, text: str) -> float:
        yaw = self._header.number("yaw", text)
        return math.radians(yaw) if self.in_degrees else yaw

    def watch(self, body: str, x: float, y: float, yaw: float) -> None:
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

    def check_unit(self, path: StrPath) -> None:
        """Call it when all rows have been watched."""
        fits_degrees = self._along_degrees_m > max(self._along_radians_m, self._way_m / 2)
        if fits_degrees and self._way_m > _TELLING_WAY_M and not self._unit_is_named:
            raise JlasError(
                f"{path}:{self._header.line}: the yaw seems to be in degrees; name its column"
                " yaw_deg if it is, or yaw_rad if it is not"
            )


class CutCheck:
    """A last line without an ending may be whole; a cut one has lost decimals."""

    def __init__(self, table: Table, columns: tuple[int, ...]) -> None:
        """`columns` are those whose numbers are read."""
        self._table, self._columns = table, columns
        self._fewest_decimals = math.inf  # in the last cells of the rows so far

    def check(self, cells: list[str]) -> None:
        if len(cells) - 1 in self._columns:
            decimals = len(cells[-1].replace(",", ".").partition(".")[2])
            if not self._table.is_ended and decimals < self._fewest_decimals < math.inf:
                raise ValueError("the last line is cut off")
            self._fewest_decimals = min(self._fewest_decimals, decimals)
