"""The JSON lines of the `listener` app in Decawave/uwb-apps: one for each frame that it hears."""

from __future__ import annotations

from jlas_ros.io.numbers import parse_whole_number
from jlas_ros.io.wire.decoder import LineDecoder, Skipped, Stamp, json_object, text_field

# The IEEE 802.15.4 blink, and uwb-core's tag and anchor blinks. After this first byte each has a
# sequence number, and then the sender's 64-bit address with its lowest byte first.
_BLINK_CONTROLS = (0xC5, 0x56, 0x57)
_BLINK_BYTES = 10


class ListenerDecoder(LineDecoder):
    names_anchor = False

    def parse(self, line: str) -> Stamp | Skipped:
        fields = json_object(line[max(line.find("{"), 0) :])  # the console may put a prompt first
        if "ts" not in fields and "d" not in fields:
            return Skipped("a status line", garbled=False)
        if isinstance(fields.get("ts"), list) and fields["ts"]:
            fields["ts"] = fields["ts"][0]  # a board with several receivers lists each
        frame = bytes.fromhex(text_field(fields, "d"))
        if fields.get("dlen", str(len(frame))) != str(len(frame)):
            raise ValueError("d is not dlen bytes long")
        if len(frame) < _BLINK_BYTES or frame[0] not in _BLINK_CONTROLS:
            return Skipped("a frame that is no blink", garbled=False)
        address = frame[2:_BLINK_BYTES][::-1].hex()
        return Stamp("", address, frame[1], parse_whole_number(text_field(fields, "ts")))
