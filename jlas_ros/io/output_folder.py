"""Output files that appear whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TextIO

from jlas_ros.errors import JlasError


@contextmanager
def output_files(
    folder: Path, names: Sequence[str], inputs: Iterable[Path] = ()
) -> Iterator[list[TextIO]]:
    """Open the files under hidden names, and give them their own once all are complete.

    After an error or Ctrl-C, the files of an earlier run are still as they were. A file among
    `inputs` is never replaced.
    """
    targets = [folder / name for name in names]
    drafts = [folder / f".{name}.{os.getpid()}.part" for name in names]
    try:
        _check_targets(folder, targets, {os.path.realpath(path) for path in inputs})
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            files: list[TextIO] = [
                stack.enter_context(draft.open("w", encoding="utf-8", newline=""))
                for draft in drafts
            ]
            yield files
            for file in files:
                file.flush()
                os.fsync(file.fileno())
        for draft, target in zip(drafts, targets, strict=True):
            draft.replace(target)
    except OSError as error:
        raise JlasError(f"{folder}: cannot be written: {error.strerror or error}") from None
    finally:
        for draft in drafts:
            with suppress(OSError):
                draft.unlink()


def _check_targets(folder: Path, targets: Sequence[Path], inputs: set[str]) -> None:
    if folder.exists() and not folder.is_dir():
        raise JlasError(f"{folder}: is a file, but the output needs a folder")
    for target in targets:
        if target.is_dir():
            raise JlasError(f"{target}: is a folder, but an output file needs that name")
        if os.path.realpath(target) in inputs:
            raise JlasError(f"{target}: is an input and would be replaced; choose another folder")
