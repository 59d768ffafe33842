"""The one place where a user's bytes become text, whatever program saved them."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from jlas_ros.errors import JlasError

StrPath = str | os.PathLike[str]

# What reading can raise part-way through a file: a failing disk, or a cut or damaged gzip stream.
READ_ERRORS = (OSError, EOFError, zlib.error)

_GZIP_MAGIC = b"\x1f\x8b"
_BYTE_ORDER_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class TextFile:
    stream: io.TextIOWrapper  # every kind of line ending reads as "\n"
    _raw: io.BufferedReader

    def share_read(self) -> float:
        """From 0 to 1, for a progress bar; 0 for a pipe, whose length is unknown."""
        if self._raw.closed:
            return 1.0
        size = os.fstat(self._raw.fileno()).st_size
        return self._raw.tell() / size if size and self._raw.seekable() else 0.0


@contextmanager
def open_text(path: StrPath) -> Iterator[TextFile]:
    """Open UTF-8, UTF-16, UTF-32 or Windows-1252 text, gzipped or not, as a stream."""
    try:
        raw = open(path, "rb")  # noqa: SIM115 (closed below; the caller's errors must pass)
    except OSError as error:
        raise unreadable(path, error) from None
    with raw:
        try:
            data: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == _GZIP_MAGIC else raw
            encoding = _encoding_of(data.peek(64)[:64])
        except READ_ERRORS as error:
            raise unreadable(path, error) from None
        errors = "jlas_windows_1252" if encoding == "utf-8-sig" else "replace"
        with io.TextIOWrapper(data, encoding=encoding, errors=errors) as stream:
            yield TextFile(stream, raw)


def read_text(path: StrPath, most_characters: int) -> str:
    with open_text(path) as file:
        try:
            text = file.stream.read(most_characters + 1)
        except READ_ERRORS as error:
            raise unreadable(path, error) from None
    if len(text) > most_characters:
        raise JlasError(f"{path}: is over {most_characters:,} characters; is it the right file?")
    return text


def unreadable(path: StrPath, error: Exception) -> JlasError:
    return JlasError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}")


def excerpt(text: str) -> str:
    """A piece of input, made fit to stand in a one-line message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def _encoding_of(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # UTF-16 without a mark: the high byte of each ASCII character is zero.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Read the bytes that are not UTF-8 as the code page of a Western spreadsheet."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("jlas_windows_1252", _as_windows_1252)
