"""Reports as each kind of anchor would send them, written without the decoders' help."""

import json


def plain(anchor_id, agent_id, seq, ticks):
    return f"{anchor_id},{agent_id},{seq},{ticks}\r\n".encode()


def listener(_, agent_id, seq, ticks):
    frame = bytes([0xC5, seq]) + int(agent_id, 16).to_bytes(8, "little")
    return json.dumps({"utime": 1, "ts": [ticks], "dlen": 10, "d": frame.hex()}).encode() + b"\n"


def atlas(anchor_id, agent_id, seq, ticks, message_id=0x0101, more=b""):
    numbers = int(agent_id, 16), int(anchor_id, 16), ticks
    payload = b"".join(number.to_bytes(8, "little") for number in numbers) + bytes([seq]) + more
    body = message_id.to_bytes(2, "little") + len(payload).to_bytes(2, "little") + payload
    a = b = 0
    for byte in body:
        a = (a + byte) % 256
        b = (b + a) % 256
    return b"\xb5\x62" + body + bytes([a, b])


ENCODERS = {"plain": plain, "listener": listener, "atlas": atlas}
