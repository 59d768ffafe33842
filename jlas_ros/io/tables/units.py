"""Units of length and time, as a header or a cell spells them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fractions import Fraction

Units = Mapping[str, Fraction]  # each spelling, as its `column_key`: its size in metres or seconds


def _spelt(sizes: Mapping[str, str]) -> Units:
    return {word: Fraction(size) for words, size in sizes.items() for word in words.split()}


LENGTHS = _spelt(
    {
        "m metre metres meter meters": "1",
        "dm decimetre decimetres decimeter decimeters": "0.1",
        "cm centimetre centimetres centimeter centimeters": "0.01",
        "mm millimetre millimetres millimeter millimeters": "0.001",
        "km kilometre kilometres kilometer kilometers": "1000",
        "ft foot feet ift": "0.3048",
        "usft ftus sft ussurveyfoot ussurveyfeet": "1200/3937",
        "in inch inches": "0.0254",
        "yd yard yards": "0.9144",
    }
)
TIMES = _spelt(
    {
        "s sec secs second seconds": "1",
        "ms msec millis millisecond milliseconds": "1e-3",
        "us \u00b5s \u03bcs usec micros microsecond microseconds": "1e-6",
        "ns nsec nanos nanosecond nanoseconds": "1e-9",
        "ps psec picosecond picoseconds": "1e-12",
    }
)


def with_units(names: Iterable[str], units: Units) -> tuple[str, ...]:
    """Every header for these names, in order of preference: each bare, then with each unit."""
    return tuple(name + unit for name in names for unit in ("", *units))


def unit_in(key: str, names: Iterable[str], units: Units) -> Fraction | None:
    """The unit with which a header's key follows one of these names, if it does."""
    endings = (key.removeprefix(name) for name in names if key.startswith(name))
    return next((units[ending] for ending in endings if ending in units), None)


def symbol(size: Fraction, units: Units) -> str:
    return next(word for word in units if units[word] == size)


def scaled(value: float, size: Fraction) -> float:
    """Dividing keeps 8250 mm at exactly 8.25 m, which a factor of 0.001 need not."""
    return value * size.numerator / size.denominator
