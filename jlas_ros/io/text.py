"""The one place where a user's bytes become text, whatever program saved them."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jlas_ros.errors import JlasError

StrPath = str | os.PathLike[str]

# What reading can raise part-way through a file: a failing disk, or a cut or damaged gzip stream.
READ_ERRORS = (OSError, EOFError, zlib.error)

LONGEST_LINE = 60_000  # characters in a row of a table

_BLOCK_BYTES = 1 << 16
_KEPT_BYTES = 4 * LONGEST_LINE + _BLOCK_BYTES  # of a longer line: too long still, in any encoding
_ENDLESS_MB = 64  # a power loss leaves shorter runs of zeros than this
_NEVER_FIRST_IN_UTF_8 = re.compile(rb"[\x80-\xc1\xf5-\xff]+")
_GZIP_MAGIC = b"\x1f\x8b"
_BYTE_ORDER_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OPENED: ContextVar[list[Path] | None] = ContextVar("opened", default=None)


@dataclass(frozen=True)
class TextFile:
    stream: io.TextIOWrapper  # every kind of line ending reads as "\n"
    _raw: io.BufferedReader
    _source: _ShortLines | None

    def take(self, characters: int) -> tuple[str, Exception | None]:
        """The next whole lines, just over so many characters, and the error that cut them short.

        It needs `short_lines`. Unlike the stream's `read`, it keeps the lines before an error.
        """
        assert self._source
        self._source.ends_at_errors = True
        text = self.stream.read(characters) + self.stream.readline()
        failure = self._source.failure
        return text[: text.rfind("\n") + 1] if failure else text, failure

    def share_read(self) -> float:
        """From 0 to 1, for a progress bar; 0 for a pipe, whose length is unknown."""
        if self._raw.closed:
            return 1.0
        size = os.fstat(self._raw.fileno()).st_size
        return self._raw.tell() / size if size and self._raw.seekable() else 0.0


class _ShortLines(io.RawIOBase):
    """Drops the middle of a line that is far too long, so that none can fill the memory."""

    def __init__(self, data: io.BufferedReader) -> None:
        self.ends_at_errors = False  # and keeps the error, in place of raising it
        self.failure: Exception | None = None
        self._data = data
        self._unbroken = 0  # bytes since the last block with a line ending

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            return 0 if self.failure else self._fill(buffer)
        except READ_ERRORS as error:
            if not self.ends_at_errors:
                raise
            self.failure = error
            return 0

    def _fill(self, buffer: Any) -> int:
        while block := self._data.read1(len(buffer)):
            self._unbroken = 0 if b"\n" in block or b"\r" in block else self._unbroken + len(block)
            if self._unbroken > _ENDLESS_MB * 1e6:
                raise OSError(
                    f"a line is over the limit of {_ENDLESS_MB} MB; is it the right file?"
                )
            if self._unbroken > _KEPT_BYTES:
                block = block[: len(block) % 4]  # UTF-16 and UTF-32 must stay in step
            if block:
                break
        buffer[: len(block)] = block
        return len(block)


@contextmanager
def files_read() -> Iterator[list[Path]]:
    """Lists the files that are opened meanwhile, with those that one file names for another."""
    paths: list[Path] = []
    token = _OPENED.set(paths)
    try:
        yield paths
    finally:
        _OPENED.reset(token)


@contextmanager
def open_text(path: StrPath, short_lines: bool = True) -> Iterator[TextFile]:
    """Open UTF-8, UTF-16, UTF-32 or Windows-1252 text, gzipped or not, as a stream.

    With `short_lines`, a line over `LONGEST_LINE` stays over it, but may lose a part.
    """
    try:
        raw = open(path, "rb")  # noqa: SIM115 (closed below; the caller's errors must pass)
    except OSError as error:
        raise unreadable(path, error) from None
    if (opened := _OPENED.get()) is not None:
        opened.append(Path(path))
    with raw:
        try:
            data: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == _GZIP_MAGIC else raw
            encoding = _encoding_of(data.peek(64)[:64])
        except READ_ERRORS as error:
            raise unreadable(path, error) from None
        source = _ShortLines(data) if short_lines else None
        if source:
            data = io.BufferedReader(source, _BLOCK_BYTES)
        errors = "jlas_windows_1252" if encoding == "utf-8-sig" else "replace"
        with io.TextIOWrapper(data, encoding=encoding, errors=errors) as stream:
            yield TextFile(stream, raw, source)


def read_text(path: StrPath, most_characters: int) -> str:
    with open_text(path, short_lines=False) as file:
        try:
            text = file.stream.read(most_characters + 1)
        except READ_ERRORS as error:
            raise unreadable(path, error) from None
    if len(text) > most_characters:
        raise JlasError(f"{path}: is over {most_characters:,} characters; is it the right file?")
    return text


def split_lines(text: str) -> list[str]:
    """With their endings. Unlike `str.splitlines`, it splits at nothing else."""
    return io.StringIO(text, newline="\n").readlines()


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
    run = _NEVER_FIRST_IN_UTF_8.match(error.object, error.end)  # as the 0xFF of erased flash
    end = run.end() if run else error.end
    return error.object[error.start : end].decode("cp1252", "replace"), end


codecs.register_error("jlas_windows_1252", _as_windows_1252)
