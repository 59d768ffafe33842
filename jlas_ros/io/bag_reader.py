"""A rosbag2 recording, MCAP or sqlite3, and the reports in it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, TypeVar

from jlas_ros.core.intake.timeline import Report, batch_times_s
from jlas_ros.errors import JlasError
from jlas_ros.io.bag_types import typestore

T = TypeVar("T")

_TOA, _BATCH = "jlas_ros/msg/Toa", "jlas_ros/msg/ToaBatch"
_MOST_WARNINGS = 5


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix in (".mcap", ".db3") or path.name == "metadata.yaml"


class Bag:
    """A damaged message is counted and costs only itself."""

    def __init__(self, path: Path, warn: Callable[[str], object]) -> None:
        self.damaged_rows = 0
        self._path = path.parent if path.name == "metadata.yaml" else path
        self._warn = warn
        self._store = typestore()
        self._read, self._count = 0, 1

    def share_read(self) -> float:
        return self._read / self._count

    def topics(self) -> dict[str, str]:
        """The type of each."""
        types: dict[str, str] = {}
        for path in self._files():
            with closing(self._open(path)) as bag:
                types |= {c.topic: c.msgtype for c in bag.connections}
        return types

    def read(
        self, topics: Collection[str], convert: Callable[[str, Any, float], T], damage: str
    ) -> Iterator[T]:
        """`convert` takes the topic, the message and when it was received; it may raise."""
        for path in self._files():
            with closing(self._open(path)) as bag:
                for topic, kind, received_s, data in self._raw(bag, topics):
                    try:
                        result = convert(topic, self._store.deserialize_cdr(data, kind), received_s)
                    except Exception:
                        self.damaged_rows += 1
                        if self.damaged_rows <= _MOST_WARNINGS:
                            self._warn(f"{self._path}: message {self._read} {damage}; skipped")
                    else:
                        yield result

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

    def _raw(self, bag: Any, topics: Collection[str]) -> Iterator[tuple[str, str, float, bytes]]:
        wanted = [c for c in bag.connections if c.topic in topics]
        self._read, self._count = 0, max(sum(c.msgcount for c in wanted), 1)
        try:
            for connection, received_ns, data in bag.messages(wanted) if wanted else ():
                self._read += 1
                yield connection.topic, connection.msgtype, received_ns * 1e-9, data
        except Exception as error:
            self.damaged_rows += 1
            self._warn(f"{self._path}: cannot be read past message {self._read}: {error}")


class BagReader(Bag):
    """Iterates as `LogReader` does."""

    def __iter__(self) -> Iterator[Report]:
        types = self.topics()
        wanted = {topic for topic, kind in types.items() if kind in (_TOA, _BATCH)}
        if not wanted:
            topics = ", ".join(sorted(types)) or "none"
            raise JlasError(f"{self._path}: has no {_TOA} or {_BATCH}; its topics are: {topics}")
        for reports in self.read(wanted, _reports, "is damaged, or has arrays of unequal length"):
            yield from reports


def stamp_s(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec * 1e-9)


def _reports(_: str, message: Any, received_s: float) -> list[Report]:
    if message.__msgtype__ == _TOA:
        ids = message.anchor_id, message.agent_id
        return [(stamp_s(message) or received_s, *ids, message.seq, message.ticks)]
    offsets_s = message.time_offsets_s.tolist() or [0.0] * len(message.ticks)
    times_s = batch_times_s(stamp_s(message), offsets_s, lambda: received_s)
    numbers = message.seqs.tolist(), message.ticks.tolist()
    return list(zip(times_s, message.anchor_ids, message.agent_ids, *numbers, strict=True))
