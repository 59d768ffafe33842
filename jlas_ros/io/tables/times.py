"""A table's column of times: numbers in a unit, or dates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date
from fractions import Fraction
from functools import cache

from jlas_ros.io.tables.table import Header
from jlas_ros.io.tables.units import TIMES, unit_in, with_units
from jlas_ros.io.text import excerpt

_NAMES = ("hosttime", "hosttimestamp", "time", "timestamp", "datetime", "unixtime", "epoch")
_NAMES_OF_DATES = ("hosttimeiso", "hosttimeutc", "timeiso", "timeutc", "timestamputc", "date")
TIME_HEADERS = (*with_units(_NAMES, TIMES), *_NAMES_OF_DATES)

# Python 3.10's `fromisoformat` takes neither Z, nor a comma, nor nanoseconds.
_DATE = re.compile(
    r"(?:(\d{4})[-/](\d\d?)[-/](\d\d?)[T _])?"
    r"([01]?\d|2[0-3]):([0-5]\d):((?:[0-5]\d|60)(?:[.,]\d+)?)"
    r" ?(?:Z|UTC|GMT)?(?:([+-])(\d\d)(?::?(\d\d))?)?",
    re.IGNORECASE,
)
_EPOCH = date(1970, 1, 1)


@cache
def named_time_unit(key: str) -> Fraction | None:
    return unit_in(key, _NAMES, TIMES)


def is_date(text: str) -> bool:
    return ":" in text


def parse_date(text: str) -> float:
    """Seconds since 1970, in UTC unless it has an offset; or since midnight for a time alone."""
    if not (match := _DATE.fullmatch(text)):
        raise ValueError(f"{excerpt(text)} is no date of the form 2026-01-31T23:59:59.123")
    year, month, day, hours, minutes, seconds, sign, zone_hours, zone_minutes = match.groups()
    days = (date(int(year), int(month), int(day)) - _EPOCH).days if year else 0
    whole_minutes = (days * 24 + int(hours)) * 60 + int(minutes)
    if sign:
        whole_minutes -= int(f"{sign}1") * (int(zone_hours) * 60 + int(zone_minutes or 0))
    return whole_minutes * 60 + float(seconds.replace(",", "."))


def time_in(header: Header, cells: Sequence[str], at: int) -> float:
    """In seconds, which is also the unit where the header names none."""
    if is_date(cells[at]):
        return parse_date(cells[at])
    return header.measure("time_s", cells, at, named_time_unit(header.keys[at]) or Fraction(1))
