"""The reports in a rosbag2 recording, MCAP or sqlite3."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from jlas_ros.core.intake.timeline import Report, batch_times_s
from jlas_ros.errors import JlasError
from jlas_ros.io.bag_types import typestore

_TOA, _BATCH = "jlas_ros/msg/Toa", "jlas_ros/msg/ToaBatch"
_MOST_WARNINGS = 5


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix in (".mcap", ".db3") or path.name == "metadata.yaml"


class BagReader:
    """Iterates as `LogReader` does. A damaged message is counted and costs only itself."""

    def __init__(self, path: Path, warn: Callable[[str], object]) -> None:
        self.damaged_rows = 0
        self._path = path.parent if path.name == "metadata.yaml" else path
        self._warn = warn
        self._store = typestore()
        self._read, self._count = 0, 1

    def share_read(self) -> float:
        return self._read / self._count

    def __iter__(self) -> Iterator[Report]:
        for path in self._files():
            with closing(self._open(path)) as bag:
                yield from self._reports(bag)

    def _files(self) -> list[Path]:
        """A recording that was cut off has no metadata.yaml, but its files still read."""
        path = self._path
        if not path.is_dir() or (path / "metadata.yaml").exists():
            return [path]
        files = [*path.glob("*.mcap"), *path.glob("*.db3")]
        if not files:
            raise JlasError(f"{path}: is a folder, but holds no bag")
        return sorted(files, key=lambda file: (len(file.name), file.name))

    def _open(self, path: Path) -> Any:
        from rosbags.rosbag2 import Reader

        try:
            bag = Reader(path)
            bag.open()
        except Exception as error:  # the storage libraries share no narrower base
            hint = "; `mcap recover` mends one that was cut off" * (path.suffix == ".mcap")
            raise JlasError(f"{path}: cannot be read as a bag: {error}{hint}") from None
        return bag

    def _reports(self, bag: Any) -> Iterator[Report]:
        wanted = [c for c in bag.connections if c.msgtype in (_TOA, _BATCH)]
        if not wanted:
            topics = ", ".join(sorted({c.topic for c in bag.connections})) or "none"
            raise JlasError(f"{self._path}: has no {_TOA} or {_BATCH}; its topics are: {topics}")
        self._read, self._count = 0, max(sum(c.msgcount for c in wanted), 1)
        try:
            for connection, received_ns, data in bag.messages(wanted):
                self._read += 1
                yield from self._decode(connection.msgtype, received_ns * 1e-9, data)
        except Exception as error:
            self.damaged_rows += 1
            self._warn(f"{self._path}: cannot be read past message {self._read}: {error}")

    def _decode(self, kind: str, received_s: float, data: bytes) -> list[Report]:
        try:
            message = self._store.deserialize_cdr(data, kind)
            stamp_s = message.header.stamp.sec + message.header.stamp.nanosec * 1e-9
            if kind == _TOA:
                ids = message.anchor_id, message.agent_id
                return [(stamp_s or received_s, *ids, message.seq, message.ticks)]
            offsets_s = message.time_offsets_s.tolist() or [0.0] * len(message.ticks)
            times_s = batch_times_s(stamp_s, offsets_s, lambda: received_s)
            numbers = message.seqs.tolist(), message.ticks.tolist()
            return list(zip(times_s, message.anchor_ids, message.agent_ids, *numbers, strict=True))
        except Exception:
            self.damaged_rows += 1
            if self.damaged_rows <= _MOST_WARNINGS:
                cause = "is damaged, or has arrays of unequal length"
                self._warn(f"{self._path}: message {self._read} {cause}; skipped")
            return []
