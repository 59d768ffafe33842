"""A block of plain rows, read a column at a time.

Making a string of each cell takes longer than all else in reading a log. So short cells that
repeat, and cells of bare digits, are read from the block's bytes. Any others are read from strings.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from jlas_ros.core.arrays import Ints

T = TypeVar("T")

_MOST_DIGITS = 18  # that fit an int64
_WORD = 8  # bytes, which compare as one integer
_EXACT = 2**53  # a float holds any integer up to this
_POWERS = 10 ** np.arange(_MOST_DIGITS, dtype=np.int64)[::-1]
# By a cell's length: which of the bytes before its end are its own.
_OWN = np.tri(_MOST_DIGITS + 1, _MOST_DIGITS, -1, np.uint8)[:, ::-1].copy()


class Columns:
    """Each method raises what its conversion of a cell raises."""

    def __init__(self, text: str, delimiter: str, width: int) -> None:
        """Raises a ValueError unless `text` is whole lines of `width` cells."""
        self._text, self._delimiter, self._width = text, delimiter, width
        data = np.frombuffer(bytes(_MOST_DIGITS) + text.encode(), np.uint8)
        breaks = data == ord("\n")
        ends = (breaks | (data == ord(delimiter))).nonzero()[0]
        self.rows = int(np.count_nonzero(breaks))
        whole = text.endswith("\n") and "\0" not in text and len(ends) == self.rows * width
        if not (whole and breaks[ends[width - 1 :: width]].all()):
            raise ValueError("the rows are not all plain")
        self._lengths = (np.diff(ends, prepend=_MOST_DIGITS - 1) - 1).reshape(-1, width).T
        self._ends, self._data = ends.reshape(-1, width).T, data

    def is_empty(self, at: int) -> bool:
        return not self._lengths[at].any()

    def texts(self, at: int) -> list[str]:
        return self._cells[at :: self._width]

    def repeating(self, at: int, convert: Callable[[str], T]) -> list[T]:
        """For a column of few distinct cells."""
        if self._lengths[at].max() > _WORD:
            texts = self.texts(at)
            return list(map({text: convert(text) for text in set(texts)}.__getitem__, texts))
        words = self._last_bytes(at, _WORD) * _OWN[:, -_WORD:].take(self._lengths[at], axis=0)
        distinct, which = np.unique(words.view(np.uint64)[:, 0], return_inverse=True)
        cells = distinct.view(f"S{_WORD}").tolist()
        values = np.array([convert(cell.lstrip(b"\0").decode()) for cell in cells], object)
        converted: list[T] = values[which].tolist()
        return converted

    def integers(self, at: int) -> list[int] | None:
        """None unless all are bare decimal digits."""
        values = self._digits(at)
        return None if values is None else values.tolist()

    def decimals(self, at: int) -> list[float] | None:
        """None unless all are bare digits, and equally many of them follow a point."""
        end = self._ends[at, 0]
        _, point, fraction = self._data[end - self._lengths[at, 0] : end].tobytes().partition(b".")
        values = self._digits(at, len(fraction) if point else None)
        if values is None or values.max() > _EXACT:
            return None
        # Both are exact, so their quotient is rounded as `float` rounds the text.
        decimals: list[float] = (values / 10.0 ** len(fraction)).tolist()
        return decimals

    @cached_property
    def _cells(self) -> list[str]:
        return self._text[:-1].replace("\n", self._delimiter).split(self._delimiter)

    def _last_bytes(self, at: int, count: int) -> NDArray[np.uint8]:
        """(rows, `count`) up to the end of each cell."""
        runs: NDArray[np.void]
        runs = np.ndarray(len(self._data) - count + 1, f"V{count}", self._data, strides=(1,))
        return runs[self._ends[at] - count].view(np.uint8).reshape(-1, count)

    def _digits(self, at: int, decimals: int | None = None) -> Ints | None:
        """The cells as integers, leaving out a point that stands before so many `decimals`."""
        lengths = self._lengths[at]
        size, least = int(lengths.max()), 1 if decimals is None else decimals + 2
        if size > _MOST_DIGITS or lengths.min() < least:
            return None
        characters, powers = self._last_bytes(at, size), _POWERS[-size:]
        if decimals is not None:
            point = size - 1 - decimals
            if (characters[:, point] != ord(".")).any():
                return None
            characters[:, point] = ord("0")
            powers = np.concatenate([powers[1 : point + 1], powers[point:]])
        digits = (characters - np.uint8(ord("0"))) * _OWN[:, -size:].take(lengths, axis=0)
        return digits @ powers if digits.max() <= 9 else None
