"""Kits that people can buy: from the simulator, over a pty for each anchor, to poses."""

import os
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import groupby

import pytest
from endpoints import SerialAnchor, wait_until
from wire_samples import LOCO_BANNER, loco, loco_text, qorvo
from worlds import ROOM, run

from jlas_ros.bridge.config import SourceConfig
from jlas_ros.bridge.source import Source
from jlas_ros.core.site import ClockSpec

# For each format: what the bridge must say first, and what the console says.
OPENINGS = {
    "loco": (b"b", LOCO_BANNER),
    "qorvo": (b"\r\nLISTENER2 1\r\nLISTENER 1\r\n", b"\r\nLISTENER2 1\r\nLISTENER 1\r\nok\r\n"),
}
_READ_EVERY_S = 0.02


def room(id_digits, sequence_bits=8):
    """A listening board sends nothing, so the clocks lean on a reference."""
    tag, reference = f"{0x1A:0{id_digits}x}", f"{0xBC:0{id_digits}x}"
    site = replace(ROOM.site, references={reference: (5, 7, 2)}, sequence_bits=sequence_bits)
    return replace(ROOM, site=site, tags={tag: ROOM.tags["t"]}, beacons=[], seconds=10)


def over_ptys(folder, name, encode, reports):
    """The reports as the bridge reads them. Its time is the simulator's, in coarse steps."""
    greeting, console = OPENINGS[name]
    now_s, boards, sources = 0.0, {}, {}
    with ExitStack() as stack:
        for anchor in ROOM.site.anchors:
            boards[anchor] = stack.enter_context(closing(SerialAnchor(folder / anchor)))
            config = SourceConfig(format=name, serial=str(folder / anchor), anchor=anchor)
            sources[anchor] = Source(config, lambda: now_s)
            stack.callback(sources[anchor].stop)
        wait_until(lambda: all(source.counts["connections"] for source in sources.values()))
        for board in boards.values():
            assert os.read(board.ends[0], 100) == greeting
            board.sendall(console)

        sent, deadline_s = 0, time.monotonic() + 60
        for step, group in groupby(reports, lambda report: report[0] // _READ_EVERY_S):
            now_s = (step + 1) * _READ_EVERY_S
            for _, *report in group:
                boards[report[0]].sendall(encode(*report))
                sent += 1
            while sum(len(source.reports) for source in sources.values()) < sent:
                assert time.monotonic() < deadline_s
                time.sleep(0.0005)
        assert not any(source.counts["garbled"] for source in sources.values())
    return sorted(report for source in sources.values() for report in source.reports)


@pytest.mark.parametrize("encode", [loco, partial(loco, encode=loco_text)], ids=["binary", "text"])
def test_loco_sniffers(tmp_path, encode):
    outcome = run(room(2, sequence_bits=7), edit=partial(over_ptys, tmp_path, "loco", encode))
    assert outcome.available(3) > 0.95 and outcome.rmse_m(3) < 0.12
    assert not outcome.misleading() and not outcome.notices


@pytest.mark.parametrize(
    ("key", "counter_bits", "errors_m"),
    [("TS40", 40, (0, 0.12)), ("TS", 32, (0, 0.12)), ("TS4ns", 40, (0.15, 0.7))],
)
def test_qorvo_listeners(tmp_path, key, counter_bits, errors_m):
    scenario = room(16)
    outcome = run(
        scenario,
        site=replace(scenario.site, clock=ClockSpec(counter_bits=counter_bits)),
        edit=partial(over_ptys, tmp_path, "qorvo", partial(qorvo, key=key)),
    )
    assert outcome.available(3) > 0.9 and errors_m[0] < outcome.rmse_m(3) < errors_m[1]
    assert not outcome.misleading() and outcome.inside_95(3) > 0.85
