"""What all wire formats share."""

from __future__ import annotations

import json
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from jlas_ros.core.intake.limits import MAX_ID_LENGTH
from jlas_ros.io.text import excerpt

_LONGEST_LINE = 65536  # a listener's line with a channel response has some thousand bytes
_LINE_END = re.compile(rb"[\r\n]+")
_PADDING = b" \t\0"


@dataclass(frozen=True, slots=True)
class Stamp:
    """A report, less its host time. Making one that no message could hold is a ValueError."""

    anchor_id: str  # empty if the format does not say
    agent_id: str
    seq: int
    ticks: int

    def __post_init__(self) -> None:
        if not (0 <= self.seq < 1 << 32 and 0 <= self.ticks < 1 << 64):
            raise ValueError("seq or ticks is negative or too large")
        if not self.agent_id or max(len(self.agent_id), len(self.anchor_id)) > MAX_ID_LENGTH:
            raise ValueError(f"an id needs 1 to {MAX_ID_LENGTH} characters")
        if not (self.agent_id + self.anchor_id).isprintable():
            raise ValueError("an id holds a control character")


@dataclass(frozen=True, slots=True)
class Skipped:
    """A line or frame that gave no report. It is `garbled`, or else whole but of no use."""

    why: str
    garbled: bool = True


class Decoder(ABC):
    """Decodes the bytes of one connection, in whatever pieces they come."""

    names_anchor: ClassVar[bool] = True
    greeting: ClassVar[bytes] = b""  # sent to an anchor on connecting

    @abstractmethod
    def feed(self, data: bytes, datagram: bool = False) -> Iterator[Stamp | Skipped]: ...

    @abstractmethod
    def has_remainder(self) -> bool:
        """Whether a line or frame has begun and not ended."""


class LineDecoder(Decoder):
    def __init__(self) -> None:
        self._rest = b""
        self._overlong = False

    @abstractmethod
    def parse(self, line: str) -> Stamp | Skipped:
        """Raises a ValueError with the cause if the line is garbled."""

    def feed(self, data: bytes, datagram: bool = False) -> Iterator[Stamp | Skipped]:
        """A datagram's end ends a line, unless a gateway has plainly cut it inside its braces."""
        if datagram and (self._rest or self._overlong) and self._starts_with_report(data):
            data = b"\n" + data  # the rest of the cut line never came
        *lines, self._rest = _LINE_END.split(self._rest + data)
        if datagram and self._rest.count(b"{") <= self._rest.count(b"}"):
            lines, self._rest = [*lines, self._rest], b""
        for line in lines:
            if self._overlong:
                self._overlong = False
            elif line := line.strip(_PADDING):
                yield self._parse_or_skip(line)
        if len(self._rest) > _LONGEST_LINE:
            if not self._overlong:
                yield Skipped("a line has no end; check the format and the baud rate")
            self._rest, self._overlong = b"", True

    def has_remainder(self) -> bool:
        return bool(self._rest.strip())

    def _starts_with_report(self, data: bytes) -> bool:
        line = _LINE_END.split(data, maxsplit=1)[0].strip(_PADDING)
        return isinstance(self._parse_or_skip(line), Stamp)

    def _parse_or_skip(self, line: bytes) -> Stamp | Skipped:
        try:
            return self.parse(line.decode("utf-8-sig"))
        except UnicodeDecodeError:
            return Skipped("a line is not text; check the format and the baud rate")
        except ValueError as error:
            return Skipped(f"{excerpt(line.decode())}: {error}")


def json_object(line: str) -> dict[str, Any]:
    """Numbers stay text, so that ids stay as typed and ticks keep every digit."""
    try:
        fields = json.loads(line, parse_int=str, parse_float=str)
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise ValueError("is not a whole JSON object")
    return fields


def text_field(fields: dict[str, Any], key: str) -> str:
    value = fields.get(key)
    if not isinstance(value, str):
        raise ValueError(f"{key} is missing, or is neither a number nor text")
    return value
