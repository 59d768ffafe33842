"""Output files that appear whole or not at all."""

from __future__ import annotations

import fcntl
import itertools
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TextIO

from jlas_ros.errors import JlasError

_DRAFT_PREFIX = ".jlas_draft_"


@contextmanager
def draft_folder(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """A hidden folder to write in, whose files move to `folder` once all are complete.

    After an error or Ctrl-C, the files of an earlier run are still as they were. `names` are
    checked before the work starts, and the rest after it.
    """
    try:
        check_targets(folder, names)
        folder.mkdir(parents=True, exist_ok=True)
        _remove_abandoned_drafts(folder)
        with _new_draft(folder) as draft:
            yield draft
            files = sorted(draft.iterdir())
            check_targets(folder, [file.name for file in files])
            for file in files:
                with file.open("ab") as written:
                    os.fsync(written.fileno())
            for file in files:
                file.replace(folder / file.name)
    except OSError as error:
        raise JlasError(f"{folder}: cannot be written: {error.strerror or error}") from None


@contextmanager
def text_files(folder: Path, names: Sequence[str]) -> Iterator[list[TextIO]]:
    with ExitStack() as stack:
        paths = (folder / name for name in names)
        yield [stack.enter_context(path.open("w", encoding="utf-8", newline="")) for path in paths]


def set_aside(path: Path) -> Path:
    """Renames a file that is in a new one's way, over no other."""
    names = (Path(f"{path}.old{number or ''}") for number in itertools.count())
    return path.rename(next(name for name in names if not os.path.lexists(name)))


def check_targets(folder: Path, names: Iterable[str]) -> None:
    if folder.exists() and not folder.is_dir():
        raise JlasError(f"{folder}: is a file, but the output needs a folder")
    for target in (folder / name for name in names):
        if target.is_dir():
            raise JlasError(f"{target}: is a folder, but an output file needs that name")


@contextmanager
def _new_draft(folder: Path) -> Iterator[Path]:
    """It is locked while in use. The system frees a lock however its process ends."""
    while True:
        with TemporaryDirectory(prefix=_DRAFT_PREFIX, dir=folder) as name, ExitStack() as stack:
            with suppress(OSError):  # some network drives have no locks, and keep their drafts
                stack.enter_context(_locked(Path(name), fcntl.LOCK_EX))
            if os.path.isdir(name):  # another run may have removed it just before the lock
                yield Path(name)
                return


def _remove_abandoned_drafts(folder: Path) -> None:
    for draft in folder.glob(f"{_DRAFT_PREFIX}*"):
        with suppress(OSError), _locked(draft, fcntl.LOCK_EX | fcntl.LOCK_NB):
            shutil.rmtree(draft)


@contextmanager
def _locked(folder: Path, mode: int) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(descriptor, mode)
        yield
    finally:
        os.close(descriptor)
