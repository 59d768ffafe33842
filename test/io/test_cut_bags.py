"""Bags as a power loss leaves them."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

pytest.importorskip("rosbags")

from odometry_bags import header
from rosbags import rosbag2

from jlas_ros.errors import JlasError
from jlas_ros.io.bags.message_types import typestore
from jlas_ros.io.bags.reader import BagReader

REPORTS = [(1.0 + n, f"a{n % 8}", "tag", n % 256, 2**39 + n**3) for n in range(6000)]


def write(folder, storage, reports=REPORTS, batch=5, packing=None):
    """Gives the bag's one file."""
    kind = "jlas_ros/msg/ToaBatch"
    writer = rosbag2.Writer(folder, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if packing:
        writer.set_compression(rosbag2.CompressionMode[packing], rosbag2.CompressionFormat.ZSTD)
    with writer as bag:
        connection = bag.add_connection("/toa_batch", kind, typestore=typestore())
        for first in range(0, len(reports), batch):
            times_s, anchors, tags, seqs, ticks = zip(*reports[first : first + batch], strict=True)
            arrays = np.array(times_s) - 1, list(anchors), list(tags), np.uint32(seqs)
            message = typestore().types[kind](header(1), *arrays, np.uint64(ticks))
            bag.write(connection, round(times_s[0] * 1e9), typestore().serialize_cdr(message, kind))
    (file,) = set(folder.iterdir()) - {folder / "metadata.yaml"}
    return file


def read(path):
    said = []
    return list(BagReader(path, said.append)), said


@pytest.mark.parametrize("packing", [None, "FILE", "MESSAGE"])
@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_whole_bag_gives_no_warning(tmp_path, storage, packing):
    write(tmp_path / "bag", storage, REPORTS[:50], packing=packing)
    assert read(tmp_path / "bag") == (REPORTS[:50], [])


def test_an_mcap_without_its_last_bytes_loses_nothing(tmp_path):
    file = write(tmp_path / "bag", "MCAP")
    file.write_bytes(file.read_bytes()[:-8])
    assert read(file) == (
        REPORTS,
        [f"{file}: is cut off, as by a power loss; read up to the damage"],
    )


@pytest.mark.parametrize("filling", [b"", b"\0"], ids=["short", "zeros"])
@pytest.mark.parametrize(
    ("storage", "batch", "packing"),
    [
        ("MCAP", 5, None),
        ("MCAP", 5, "STORAGE"),
        ("SQLITE3", 5, None),
        ("SQLITE3", 300, None),  # each message takes several pages
    ],
)
def test_a_cut_file_is_read_up_to_the_damage(tmp_path, storage, batch, packing, filling):
    file = write(tmp_path / "bag", storage, batch=batch, packing=packing)
    whole = file.read_bytes()
    kept = len(whole) * 3 // 4
    file.write_bytes(whole[:kept] + filling * (len(whole) - kept))
    reports, (warning,) = read(tmp_path / "bag")
    assert len(reports) > len(REPORTS) * 0.6 and reports == REPORTS[: len(reports)]
    assert "is cut off" in warning


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("first", [0, 1000])  # SQLite fills a page from its end
def test_zeros_that_begin_inside_a_stamp_give_no_wrong_one(tmp_path, storage, first):
    file = write(tmp_path / "bag", storage)
    whole = file.read_bytes()
    kept = whole.rindex(np.uint64(REPORTS[first + 4][4]).tobytes()) + 2
    file.write_bytes(whole[:kept].ljust(len(whole), b"\0"))
    reports = read(file)[0]
    assert first * 0.8 <= len(reports) <= first and reports == REPORTS[: len(reports)]


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("kept", [0, 0.75])
def test_a_split_bag_loses_only_the_end_of_its_last_part(tmp_path, storage, kept):
    (bag := tmp_path / "bag").mkdir()
    for number, reports in ((9, REPORTS[:100]), (10, REPORTS[100:])):
        file = write(tmp_path / f"bag_{number}", storage, reports)
        last = file.rename(bag / file.name)
    last.write_bytes(last.read_bytes()[: round(kept * last.stat().st_size)])
    reports, (warning,) = read(bag)
    assert len(reports) >= 100 + 4000 * kept and reports == REPORTS[: len(reports)]
    assert f"{last}: is cut off" in warning


@pytest.mark.parametrize("kept", [0, 100])
def test_an_empty_or_cut_metadata_file_costs_nothing(tmp_path, kept):
    write(tmp_path / "bag", "MCAP", REPORTS[:50])
    metadata = tmp_path / "bag/metadata.yaml"
    metadata.write_text(metadata.read_text()[:kept])
    reports, (warning,) = read(tmp_path / "bag")
    assert reports == REPORTS[:50] and "metadata.yaml: is empty or damaged" in warning


def test_what_is_still_in_the_write_ahead_log_is_read(tmp_path):
    file = write(tmp_path / "open", "SQLITE3", REPORTS[:50])
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        rows = database.execute("SELECT * FROM messages").fetchall()
        database.execute("DELETE FROM messages")
        database.execute("PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        shutil.copytree(tmp_path / "open", tmp_path / "bag")
    assert read(tmp_path / "bag") == (REPORTS[:50], [])


@pytest.mark.parametrize("name", ["toa.mcap", "toa.db3"])
def test_a_file_that_is_no_bag(tmp_path, name):
    (tmp_path / name).write_text("host_time_s,anchor_id,agent_id,seq,ticks\n")
    with pytest.raises(JlasError, match="cannot be read as a bag: it does not start as an"):
        read(tmp_path / name)
