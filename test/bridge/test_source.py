import os
import socket

import pytest
from endpoints import SerialAnchor, free_port, wait_until
from wire_samples import listener

from jlas_ros.bridge.config import SourceConfig
from jlas_ros.bridge.source import Source
from jlas_ros.core.results import Level


@pytest.fixture
def start():
    sources = []

    def start(**config):
        sources.append(Source(SourceConfig(**config), lambda: 12.5))
        return sources[-1]

    yield start
    for source in sources:
        source.stop()
        source.join()


def reach(source, **counts):
    wait_until(lambda: all(source.counts[name] >= count for name, count in counts.items()))


def test_a_serial_port_that_is_absent_then_plugged_unplugged_and_plugged_again(start, tmp_path):
    source = start(serial=str(tmp_path / "anchor"))
    wait_until(lambda: "No such file" in source.status()[1])
    for round_ in (1, 2):
        anchor = SerialAnchor(tmp_path / "anchor")
        reach(source, connections=round_)
        anchor.sendall(b"a0,t,%d,55\na0,t,9,5" % round_)
        reach(source, reports=round_)
        wait_until(lambda: source._decoders["", 0].has_remainder())
        anchor.close()
        wait_until(lambda: source.status()[0] == Level.ERROR)
    reach(source, garbled=2)
    assert list(source.reports) == [(12.5, "a0", "t", 1, 55), (12.5, "a0", "t", 2, 55)]


def test_an_atlas_anchor_is_greeted(start, tmp_path):
    anchor = SerialAnchor(tmp_path / "anchor")
    reach(start(format="atlas", serial=str(anchor.path)), connections=1)
    assert os.read(anchor.ends[0], 2) == b"\xb5\x62"
    anchor.close()


def test_udp_senders_are_told_apart_by_address(start):
    port = free_port(socket.SOCK_DGRAM)
    source = start(format="listener", udp=str(port), senders={"127.0.0.1": "near"})
    reach(source, connections=1)
    for address in ("127.0.0.2", "127.0.0.1"):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.bind((address, 0))
            sender.sendto(listener("", "b5", 3, 99), ("127.0.0.1", port))
    reach(source, reports=1)
    assert list(source.reports) == [(12.5, "near", "00000000000000b5", 3, 99)]
    assert source.status() == (
        Level.WARN,
        "Garbled input: 127.0.0.2 is not among this source's senders",
    )


def test_datagrams_need_no_newline_after_one_that_had_it(start):
    port = free_port(socket.SOCK_DGRAM)
    source = start(udp=str(port))
    reach(source, connections=1)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for datagram in (b"# boot\n", b"a0,t,1,55", b"a0,t,2,66"):
            sender.sendto(datagram, ("127.0.0.1", port))
    reach(source, reports=2)
    assert [report[3:] for report in source.reports] == [(1, 55), (2, 66)]
    assert source.status() == (Level.OK, "Receiving.")


def test_failed_stamps_are_counted_and_named_only_while_nothing_else_comes(start, tmp_path):
    anchor = SerialAnchor(tmp_path / "anchor")
    source = start(format="listener", serial=str(anchor.path), anchor="a0")
    reach(source, connections=1)
    anchor.sendall(listener("", "b5", 1, 0) + listener("", "b5", 2, 0))
    reach(source, ignored=2)
    assert source.status()[1].endswith("failed to stamp (ts is 0).")
    anchor.sendall(listener("", "b5", 3, 99))
    wait_until(lambda: source.status() == (Level.OK, "Receiving."))
    assert [report[3:] for report in source.reports] == [(3, 99)]
    anchor.close()


def test_tcp_clients_do_not_mix_their_lines(start):
    port = free_port()
    source = start(tcp_listen=str(port))
    reach(source, connections=1)
    with socket.create_connection(("127.0.0.1", port)) as one:
        one.sendall(b"a0,t,1,")
        with socket.create_connection(("127.0.0.1", port)) as other:
            other.sendall(b"a1,t,1,22\n")
        reach(source, reports=1)
        one.sendall(b"11\n")
        reach(source, reports=2)
    assert [(r[1], r[4]) for r in source.reports] == [("a1", 22), ("a0", 11)]
    assert source.status() == (Level.OK, "Receiving.")


def test_a_tcp_server_is_called_again_after_it_hangs_up(start):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        source = start(tcp_connect=str(server.getsockname()[1]), anchor="a7")
        for seq in (1, 2):
            with server.accept()[0] as stream:
                stream.sendall(b",t,%d,5\n" % seq)
        reach(source, reports=2)
    assert [r[1:4] for r in source.reports] == [("a7", "t", 1), ("a7", "t", 2)]
