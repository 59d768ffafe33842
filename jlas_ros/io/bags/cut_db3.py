"""Reads a bag's SQLite file that has lost its end. See https://sqlite.org/fileformat.html.

SQLite refuses such a file. Even if forced, it finds rows only through their table's inner pages,
which may be among the lost ones. So the leaves, which hold the rows, are read one by one.
"""

from __future__ import annotations

import io
import struct
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

Value = int | bytes | None
Row = tuple[int, list[Value]]  # its id and its columns

_MAGIC = b"SQLite format 3\0"
_FILE_HEADER = struct.Struct(">16xH2xB")  # a page's size, and the bytes reserved at its end
_LEAF = b"\x0d"
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 7: 8}  # by serial type; 7 is a float
_CONSTANTS = {0: None, 8: 0, 9: 1}


class CutDb3:
    is_whole = False

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._page_size, self._usable = _page_sizes(file)
        self.topics: dict[str, str] = {}
        self._names: dict[int, str] = {}  # by the topic's id
        leaves = []
        for page in range(2, file.seek(0, io.SEEK_END) // self._page_size + 1):
            for row_id, columns in self._rows(page):
                match columns:
                    case [None, bytes(name), bytes(kind), b"cdr", *_]:
                        self._names[row_id] = topic = name.decode(errors="replace")
                        self.topics[topic] = kind.decode(errors="replace")
                    case [None, int(), int(), bytes()]:
                        leaves.append((row_id, page))
                        break
        self._pages_of_messages = [page for _, page in sorted(leaves)]

    @staticmethod
    def lacks_its_end(path: Path) -> bool:
        """SQLite fills up a last page that is not whole with zeros, and may not notice."""
        with path.open("rb") as file:
            page_size, _ = _page_sizes(file)
            return file.seek(0, io.SEEK_END) % page_size > 0

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, bytes, float]]:
        for done, page in enumerate(self._pages_of_messages):
            share = done / len(self._pages_of_messages)
            for _, columns in self._rows(page):
                match columns:
                    case [None, int(topic_id), int(received_ns), bytes(data)]:
                        if (topic := self._names.get(topic_id, "")) in topics:
                            yield topic, received_ns, data, share

    def _page(self, number: int) -> bytes:
        """Not one before a page of zeros, since those may have begun inside it."""
        self._file.seek(max(number - 1, 0) * self._page_size)
        page, after = self._file.read(self._page_size), self._file.read(self._page_size)
        if number < 2 or len(page) < self._page_size or not any(page) or not any(after or page):
            raise EOFError
        return page

    def _rows(self, number: int) -> list[Row]:
        """The rows of a sound leaf, without those whose overflow pages are lost."""
        rows = []
        try:
            page = self._page(number)
            if page.startswith(_LEAF):
                (count,) = struct.unpack_from(">H", page, 3)
                for start in struct.unpack_from(f">{count}H", page, 8):
                    with suppress(EOFError):
                        rows.append(self._row(page, start))
        except (EOFError, LookupError, ValueError, struct.error):
            return []
        return rows

    def _row(self, page: bytes, at: int) -> Row:
        size, at = _varint(page, at)
        row_id, at = _varint(page, at)
        if size <= self._usable - 35:
            return row_id, _columns(page[at : at + size])
        # The format's rule for how much of a long row stays on its leaf.
        least = (self._usable - 12) * 32 // 255 - 23
        local = least + (size - least) % (self._usable - 4)
        local = local if local <= self._usable - 35 else least
        record, link = bytearray(page[at : at + local]), page[at + local : at + local + 4]
        seen = set()
        while len(record) < size and link not in seen:
            seen.add(link)
            overflow = self._page(int.from_bytes(link, "big"))
            link = overflow[:4]
            record += overflow[4 : self._usable]
        return row_id, _columns(bytes(record[:size]))


def _page_sizes(file: BinaryIO) -> tuple[int, int]:
    start = file.read(_FILE_HEADER.size)
    if any(start) and not _MAGIC.startswith(start[: len(_MAGIC)]):
        raise ValueError("it does not start as an SQLite file does")
    size, reserved = _FILE_HEADER.unpack(start.ljust(_FILE_HEADER.size, b"\0"))
    size = size if size >= 512 else 1 << 16  # which is written as 1
    return size, size - reserved


def _columns(record: bytes) -> list[Value]:
    end_of_types, at = _varint(record, 0)
    start = end_of_types
    values: list[Value] = []
    while at < end_of_types:
        kind, at = _varint(record, at)
        size = (kind - 12) // 2 if kind >= 12 else _INTEGER_SIZES.get(kind, 0)
        data, start = record[start : start + size], start + size
        if kind in _INTEGER_SIZES:
            values.append(int.from_bytes(data, "big", signed=True))
        else:
            values.append(data if kind >= 12 else _CONSTANTS[kind])
    if start != len(record):
        raise ValueError("the columns do not fill the record")
    return values


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number, and where the next thing starts."""
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    return value << 8 | data[at + 8], at + 9
