"""Who sent a radio frame, and its number. Addresses are lower-case hex, highest digit first."""

from __future__ import annotations

from typing import NamedTuple

# The IEEE 802.15.4 blink, and uwb-core's tag and anchor blinks. After this first byte each has a
# sequence number, and then the sender's 64-bit address with its lowest byte first.
_BLINK_CONTROLS = (0xC5, 0x56, 0x57)
_BLINK_BYTES = 10

_DATA_TYPE = 1
_VERSION_2015 = 2
_ADDRESS_BYTES = (0, 0, 2, 8)  # by addressing mode
_PAN_ID_BYTES = 2


class Origin(NamedTuple):
    agent_id: str
    seq: int  # 0 if the frame has none


def blink_origin(frame: bytes) -> Origin | None:
    if len(frame) < _BLINK_BYTES or frame[0] not in _BLINK_CONTROLS:
        return None
    return Origin(frame[2:_BLINK_BYTES][::-1].hex(), frame[1])


def data_origin(frame: bytes) -> Origin | None:
    """Of an IEEE 802.15.4 data frame that has a source address."""
    control = int.from_bytes(frame[:2], "little")
    target_bytes, source_bytes = _ADDRESS_BYTES[control >> 10 & 3], _ADDRESS_BYTES[control >> 14]
    if control & 7 != _DATA_TYPE or not source_bytes:
        return None
    since_2015 = control >> 12 & 3 == _VERSION_2015
    numbered = not (since_2015 and control >> 8 & 1)
    pan_ids = bool(target_bytes) + (not control >> 6 & 1)  # bit 6 leaves one out
    if since_2015 and target_bytes == source_bytes == 8:
        pan_ids -= 1
    start = 2 + numbered + pan_ids * _PAN_ID_BYTES + target_bytes
    address = frame[start : start + source_bytes]
    if len(address) < source_bytes:
        return None
    return Origin(address[::-1].hex(), frame[2] if numbered else 0)
