"""Numbers as people and spreadsheets write them. Each ValueError says what is wrong."""

from __future__ import annotations

import math
import re
from decimal import Decimal

from jlas_ros.io.text import excerpt

_DECIMAL = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d{1,3})?")
_HEX = re.compile(r"0[xX][0-9a-fA-F]{1,32}")
# "1,234" could be a fraction, so it takes two commas or points to mean thousands.
_THOUSANDS = re.compile(r"\d{1,3}(([.,])\d{3}(\2\d{3})+|([ '\u2019\u00a0\u202f]\d{3})+)")
MAY_BE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")


def parse_number(text: str, *, decimal_comma: bool = False) -> float:
    """A finite number."""
    plain = _plain(text)
    if decimal_comma:
        plain = plain.replace(",", ".")
    if _DECIMAL.fullmatch(plain) and math.isfinite(value := float(plain)):
        return value
    hint = "; write it with a decimal point" if re.fullmatch(r"-?\d+,\d+", plain) else ""
    raise ValueError(f"{excerpt(text)} is not a finite number{hint}")


def parse_exactly(text: str) -> Decimal:
    """A number with a decimal point or comma, with more digits than a float would keep."""
    plain = _plain(text).replace(",", ".")
    if not _DECIMAL.fullmatch(plain):
        raise ValueError(f"{excerpt(text)} is not a finite number")
    return Decimal(plain)


def parse_whole_number(text: str) -> int:
    """An integer with every digit intact: decimal, 0x hex, `12.0` or in groups of thousands."""
    plain = _plain(text)
    if _HEX.fullmatch(plain):
        return int(plain, 16)
    if _THOUSANDS.fullmatch(plain):
        return int(re.sub(r"\D", "", plain))
    if MAY_BE_THOUSANDS.fullmatch(plain):
        raise ValueError(f"{excerpt(text)} is ambiguous; write it with digits only")
    plain = plain.replace(",", ".")
    if _DECIMAL.fullmatch(plain):
        value = Decimal(plain)
        if int(value.as_tuple().exponent) > 0:
            raise ValueError(
                f"{excerpt(text)} has lost its last digits, as a spreadsheet rounds long "
                "numbers; use the original file, or write every digit"
            )
        if value == int(value):
            return int(value)
    raise ValueError(f"{excerpt(text)} is not a whole number")


def _plain(text: str) -> str:
    return text.strip().replace("\N{MINUS SIGN}", "-")
