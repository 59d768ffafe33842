"""Reports as each kind of anchor would send them, written without the decoders' help."""

import json


def plain(anchor_id, agent_id, seq, ticks):
    return f"{anchor_id},{agent_id},{seq},{ticks}\r\n".encode()


def blink(agent_id, seq):
    return bytes([0xC5, seq]) + int(agent_id, 16).to_bytes(8, "little")


def listener(_, agent_id, seq, ticks):
    frame = blink(agent_id, seq)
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


LOCO_BANNER = (
    b"\r\n\r\n====================\r\nSYSTEM\t: CPU-ID: 1c0033000d57334d32313620\r\n"
    b"TEST\t: Initialize UWB  ... [OK]\r\nCONFIG\t: Address is 0x3\r\nCONFIG\t: Mode is Sniffer\r\n"
    b"SYSTEM\t: Node started ...\r\nSYSTEM\t: Press 'h' for help.\r\n"
)


def tdoa3(seq):
    """A Loco payload, with bytes that look like a frame's start and a line's end."""
    return bytes([0x30, seq]) + b"\xbc\r\n\xbc\x00"


def loco_text(source, ticks, payload):
    return f"From {source:02x} to ff @{ticks:010x}: {payload.hex()}\r\n".encode()


def loco_binary(source, ticks, payload, length=None):
    size = (length or len(payload)).to_bytes(2, "little", signed=True)
    return b"\xbc" + ticks.to_bytes(5, "little") + bytes([source, 0xFF]) + size + payload + size


def loco(_, agent_id, seq, ticks, encode=loco_binary):
    return encode(int(agent_id[-2:], 16), ticks, tdoa3(seq))


def qorvo_line(frame, ticks, key="TS40", cut=False):
    cells = "".join(f"{byte:02X}," for byte in frame) + "+," * cut
    digits = f"{ticks:010X}"
    stamp = {"TS40": digits, "TS4ns": digits[:8], "TS": digits[2:]}[key]
    start = f'{{"LSTN":[{cells}'[:-1]
    rest = f'{start}],"{key}":"0x{stamp}","O":-253,"rsl":-64.71,"fsl":-64.95}}\r\n'
    return f"JS{len(rest):04X}{rest}".encode()


def qorvo(_, agent_id, seq, ticks, key="TS40"):
    return qorvo_line(blink(agent_id, seq) + b"\x12\x34", ticks, key)  # and the frame's checksum


ENCODERS = {"plain": plain, "listener": listener, "atlas": atlas, "loco": loco, "qorvo": qorvo}
