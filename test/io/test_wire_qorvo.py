import pytest
from wire_samples import blink, qorvo_line

from jlas_ros.io.wire.decoder import Stamp
from jlas_ros.io.wire.qorvo import QorvoDecoder

TICKS = 0xF1E2D3C4B5
BLINK = blink("0102030405060708", 42)
LONG_TARGET, LONG_SOURCE = "1112131415161718", "0807060504030201"


def decode(data):
    return list(QorvoDecoder().feed(data))


@pytest.mark.parametrize(
    ("start", "stamp", "ticks"),
    [
        ("JS004E", '"TS4ns":"0xF1E2D3C4"', 0xF1E2D3C400),
        ("JS004B", '"TS":"0xE2D3C4B5"', 0xE2D3C4B5),
        ("JS004F", '"TS40":"0xF1E2D3C4B5"', TICKS),
        ("", '"TS4ns":"0xF1E2D3C4","TS40":"0xF1E2D3C4B5"', TICKS),
    ],
)
def test_each_stamp_is_given_in_the_radios_ticks(start, stamp, ticks):
    line = f'{start}{{"LSTN":[C5,2A,08,07,06,05,04,03,02,01,AA,BB],{stamp},"O":-253}}\r\n'
    assert decode(line.encode()) == [Stamp("", "0102030405060708", 42, ticks)]


@pytest.mark.parametrize(
    ("frame", "agent_id", "seq"),
    [
        ("4188 07 cade ffff a1d1", "d1a1", 7),
        ("0188 07 cade ffff cade a1d1", "d1a1", 7),  # two PAN ids
        ("0180 07 cade a1d1", "d1a1", 7),  # no destination
        (f"41cc 07 cade {LONG_TARGET} {LONG_SOURCE}", "0102030405060708", 7),
        (f"41ec 07 {LONG_TARGET} {LONG_SOURCE}", "0102030405060708", 7),  # 2015: no PAN id
        ("41a9 cade ffff a1d1", "d1a1", 0),  # 2015: no sequence number
        (b"T\x0a\x01 quick brown fo".hex(), "tcfm20", 10),
    ],
)
def test_who_sent_a_frame(frame, agent_id, seq):
    line = qorvo_line(bytes.fromhex(frame + "aabb"), TICKS)
    assert decode(line) == [Stamp("", agent_id, seq, TICKS)]


@pytest.mark.parametrize("frame", ["492b 0100 26 1300 ff185a 0808", "", "0200 07", "4188 07 cade"])
def test_a_frame_that_names_no_sender_is_not_garbled(frame):
    (item,) = decode(qorvo_line(bytes.fromhex(frame), TICKS))
    assert "names no sender" in item.why and not item.garbled


def test_the_console_is_not_garbled_and_hides_no_report():
    replies = (
        b'LISTENER2 1\r\nok\r\nerror  incompatible mode\r\nJS0085{"RX Events":{\r\n"CRCG":3}}\r\n'
    )
    *others, stamp = decode(replies + b"LSTA" + qorvo_line(BLINK, TICKS))
    assert [item.garbled for item in others] == [False] * 5 and stamp.ticks == TICKS


def test_a_frame_cut_to_six_bytes_gets_the_remedy():
    (item,) = decode(qorvo_line(BLINK[:6], TICKS, "TS", cut=True))
    assert item.garbled and "LISTENER 1" in item.why


@pytest.mark.parametrize("lost", [1, 3, 6])
def test_a_line_that_lost_bytes_gives_no_wrong_report(lost):
    line = qorvo_line(BLINK + b"\xaa\xbb", TICKS)
    for at in range(len("JS0000"), len(line.strip()) - lost):
        (item,) = decode(line[:at] + line[at + lost :])
        assert item.garbled
