"""Output files that appear whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TextIO

from jlas_ros.errors import JlasError


@contextmanager
def draft_folder(folder: Path, names: Sequence[str], inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A hidden folder to write in, whose files move to `folder` once all are complete.

    After an error or Ctrl-C, the files of an earlier run are still as they were. A file among
    `inputs` is never replaced. `names` are checked before the work starts, and the rest after it.
    """
    kept = {os.path.realpath(path) for path in inputs}
    try:
        _check_targets(folder, names, kept)
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".jlas_draft_", dir=folder) as draft:
            yield Path(draft)
            files = sorted(Path(draft).iterdir())
            _check_targets(folder, [file.name for file in files], kept)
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


def _check_targets(folder: Path, names: Iterable[str], inputs: set[str]) -> None:
    if folder.exists() and not folder.is_dir():
        raise JlasError(f"{folder}: is a file, but the output needs a folder")
    for target in (folder / name for name in names):
        if target.is_dir():
            raise JlasError(f"{target}: is a folder, but an output file needs that name")
        if os.path.realpath(target) in inputs:
            raise JlasError(f"{target}: is an input and would be replaced; choose another folder")
