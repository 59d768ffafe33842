"""The files of a rosbag2 recording, each opened as far as it can be read."""

from __future__ import annotations

import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol

import yaml

from jlas_ros.errors import JlasError
from jlas_ros.io.bags.cut_db3 import CutDb3
from jlas_ros.io.bags.cut_mcap import CutMcap
from jlas_ros.io.bags.unpacking import unpacked
from jlas_ros.io.losses import Warn
from jlas_ros.io.text import read_text, unreadable

PART_ENDINGS = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")

_LONGEST_METADATA = 2_000_000  # characters


class Part(Protocol):
    is_whole: bool
    topics: dict[str, str]  # the type of each

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, bytes, float]]:
        """Each with its topic, when it was received in ns, and the share of the part read."""


def list_parts(path: Path, warn: Warn) -> list[Path]:
    """In order. A recording that was cut off has no metadata.yaml, or an empty one."""
    if not path.is_dir():
        return [path]
    files = [file for file in path.iterdir() if file.name.endswith(PART_ENDINGS)]
    if not files:
        hint = f"; for its logs, give {path / '*.csv'}" * any(path.glob("*.csv"))
        raise JlasError(f"{path}: is a folder, but holds no bag{hint}")
    if (metadata := path / "metadata.yaml").exists():
        if names := _listed_parts(metadata):
            return [path / name for name in names]
        warn(
            f"{metadata}: is empty or damaged, as after a power loss, so the bag's files are read"
            " without it; `ros2 bag reindex` writes a new one"
        )
    # The recorder removes a file once it has packed it, so where both are, it was cut short.
    files = [file for file in files if file.with_suffix("") not in files]
    return sorted(files, key=lambda file: (len(name := file.name.removesuffix(".zstd")), name))


def _listed_parts(metadata: Path) -> list[str]:
    """Empty unless the file goes on after the list, which may else be cut short."""
    try:
        content = yaml.load(read_text(metadata, _LONGEST_METADATA), yaml.BaseLoader)
        information = content["rosbag2_bagfile_information"]
        names = [Path(name).name for name in information["relative_file_paths"]]
    except (JlasError, yaml.YAMLError, RecursionError, LookupError, TypeError):
        return []
    return names if list(information)[-1] != "relative_file_paths" else []


@contextmanager
def open_part(path: Path) -> Iterator[Part]:
    from rosbags.rosbag2 import Reader

    with ExitStack() as stack:
        try:
            file = _plain_file(path, stack)
            cut = CutDb3 if file.suffix == ".db3" else CutMcap
            part: Part | None = None
            if not cut.lacks_its_end(file):
                with suppress(Exception):  # the storage libraries share no narrower base
                    part = _WholePart(stack.enter_context(Reader(file)))
            part = part or cut(stack.enter_context(file.open("rb")))
        except OSError as error:
            raise unreadable(path, error) from None
        except ValueError as error:
            raise JlasError(f"{path}: cannot be read as a bag: {error}") from None
        yield part


class _WholePart:
    is_whole = True

    def __init__(self, bag: Any) -> None:
        self.topics = {c.topic: c.msgtype for c in bag.connections}
        self._bag = bag

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, bytes, float]]:
        wanted = [c for c in self._bag.connections if c.topic in topics]
        count = max(sum(c.msgcount for c in wanted), 1)
        for read, (connection, time_ns, data) in enumerate(
            self._bag.messages(wanted) if wanted else ()
        ):
            yield connection.topic, time_ns, data, read / count


def _plain_file(path: Path, stack: ExitStack) -> Path:
    """The file itself, or a copy that is unpacked, or has taken in its write-ahead log."""
    journal = path.with_name(f"{path.name}-wal")
    if path.suffix != ".zstd" and not (journal.exists() and journal.stat().st_size):
        return path
    copy = Path(stack.enter_context(TemporaryDirectory()), path.name.removesuffix(".zstd"))
    if path.suffix == ".zstd":
        with path.open("rb") as packed, copy.open("wb") as file:
            file.writelines(unpacked(packed, "zstd"))
        return copy
    shutil.copyfile(path, copy)
    shutil.copyfile(journal, copy.with_name(journal.name))
    with suppress(sqlite3.Error), closing(sqlite3.connect(copy)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return copy
