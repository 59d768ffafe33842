"""Reads an MCAP file that has lost its end, and with it its index. See https://mcap.dev/spec.

`rosbags` needs the index. The `mcap` package does not, but drops all of the chunk that was cut,
which at the recorder's usual 768 kB is a minute of a small site's reports.
"""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from jlas_ros.io.bags.unpacking import unpacked

_MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15
_ZEROS = 0  # no record has this code: the file had grown, but the data never reached the disk
_RECORD_START = struct.Struct("<BQ")  # code and length
_MESSAGE_START = struct.Struct("<6xQ8x")  # when it was received
_CHUNK_START = struct.Struct("<16xQI")  # unpacked size, and checksum
_LONGEST_PADDING = 16  # zeros with which packed data may rightly end
_LARGEST_RECORD = 1 << 28  # bytes; a larger length is itself damage


class CutMcap:
    is_whole = False

    def __init__(self, file: BinaryIO) -> None:
        start = file.read(len(_MAGIC))
        if any(start) and not _MAGIC.startswith(start):
            raise ValueError("it does not start as an MCAP file does")
        self._file = file
        self._size = file.seek(0, io.SEEK_END)
        self._channels: dict[bytes, str] = {}  # their topics
        self.topics: dict[str, str] = {}
        types = {}
        with suppress(struct.error):
            for code, content in self._records():
                if code == _SCHEMA:
                    types[content[:2]] = _string(content, 2)
                elif code == _CHANNEL:
                    self._channels[content[:2]] = topic = _string(content, 4)
                    self.topics[topic] = types.get(content[2:4], "")

    @staticmethod
    def lacks_its_end(path: Path) -> bool:
        with path.open("rb") as file:
            file.seek(max(file.seek(0, io.SEEK_END) - len(_MAGIC), 0))
            return file.read() != _MAGIC

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, bytes, float]]:
        with suppress(struct.error):
            for code, content in self._records():
                if code == _MESSAGE and (topic := self._channels.get(content[:2], "")) in topics:
                    (received_ns,) = _MESSAGE_START.unpack_from(content)
                    share = self._file.tell() / self._size
                    yield topic, received_ns, content[_MESSAGE_START.size :], share

    def _records(self) -> Iterator[tuple[int, bytes]]:
        """Without the last one before zeros, since they may have begun inside it."""
        self._file.seek(len(_MAGIC))
        held: list[tuple[int, bytes]] = []
        for record in _flattened(self._file):
            if record[0] == _ZEROS:
                return
            yield from held
            held = [record]
        yield from held


def _flattened(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    for code, content, is_whole in _split(file):
        if code == _CHUNK:
            data, is_sound = _chunk_data(content)
            if is_whole and not is_sound and not content.endswith(bytes(_LONGEST_PADDING)):
                return  # its damage may be anywhere
            is_whole = is_sound
            yield from (record[:2] for record in _split(io.BytesIO(data)) if record[2])
        elif is_whole:
            yield code, content
        if code == _DATA_END or not is_whole:
            return


def _split(stream: BinaryIO) -> Iterator[tuple[int, bytes, bool]]:
    """Each record's code, content, and whether that is whole."""
    while len(start := stream.read(_RECORD_START.size)) == _RECORD_START.size:
        code, length = _RECORD_START.unpack(start)
        if length > _LARGEST_RECORD:
            return
        content = stream.read(length)
        yield code, content, len(content) == length


def _chunk_data(content: bytes) -> tuple[bytes, bool]:
    """Its records as far as they go, and whether they are whole."""
    if len(content) < _CHUNK_START.size + 4:
        return b"", False
    size, checksum = _CHUNK_START.unpack_from(content)
    compression = _string(content, _CHUNK_START.size)
    stored = content[_CHUNK_START.size + 4 + len(compression) + 8 :]
    data = stored
    if compression:  # zeros at its end may unpack into wrong numbers
        stored = stored.rstrip(b"\0") if stored.endswith(bytes(_LONGEST_PADDING)) else stored
        data = b"".join(unpacked(io.BytesIO(stored), compression)) if stored else b""
    return data, len(data) == size and checksum in (0, zlib.crc32(data))


def _string(content: bytes, at: int) -> str:
    (length,) = struct.unpack_from("<I", content, at)
    return content[at + 4 : at + 4 + length].decode(errors="replace")
