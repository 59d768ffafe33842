"""A command's outputs, which destroy no file of the user's.

An output never replaces an input. It replaces another file only if the same command wrote that
file and nobody has changed it since, which a list of checksums in the folder tells. Any other is
renamed first. So to lose the list costs only some copies.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from jlas_ros.cli.console import say
from jlas_ros.errors import JlasError
from jlas_ros.io.output_folder import check_targets, draft_folder, set_aside

CHECKSUMS_NAME = ".jlas_outputs.json"

_BLOCK_BYTES = 1 << 20
_MOST_NAMED = 5


@contextmanager
def outputs_of(
    command: str, folder: Path, names: Sequence[str], inputs: Iterable[Path]
) -> Iterator[Path]:
    """A folder to write in, as `draft_folder` gives. `names` are checked before the work starts."""
    inputs = list(inputs)
    _spare_inputs(folder, names, inputs)
    with draft_folder(folder, names) as draft:
        yield draft
        written = {file.name: _mark(command, file) for file in sorted(draft.iterdir())}
        check_targets(folder, [*written, CHECKSUMS_NAME])
        _spare_inputs(folder, written, inputs)
        earlier, kept = _earlier_marks(folder), []
        for name, mark in written.items():
            if os.path.lexists(target := folder / name):
                found = _mark(command, target)
                if found == mark != earlier.get(name):  # the same bytes, so it stays the user's
                    (draft / name).unlink()
                elif not found or found != earlier.get(name):
                    kept.append((target, set_aside(target)))
        marks = earlier | {name: mark for name, mark in written.items() if (draft / name).exists()}
        (draft / CHECKSUMS_NAME).write_text(json.dumps(marks, indent=1) + "\n", encoding="utf-8")
    for target, copy in kept[:_MOST_NAMED]:
        say(
            f"warn: {target} was changed, or not written by jlas {command}, so it is kept as"
            f" {copy.name}."
        )
    if more := len(kept[_MOST_NAMED:]):
        say(f"warn: {more} more files in {folder} are kept likewise.")


def _spare_inputs(folder: Path, names: Iterable[str], inputs: Sequence[Path]) -> None:
    read = set(map(_identity, inputs)) - {None}
    for target in (folder / name for name in names):
        if _identity(target) in read:
            raise JlasError(f"{target}: is an input and would be replaced; choose another --out")


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for every name and link of a file."""
    with suppress(OSError):
        status = path.stat()
        return status.st_dev, status.st_ino
    return None


def _mark(command: str, path: Path) -> str:
    """Empty for what no command writes, such as a link or a file that cannot be read."""
    digest = hashlib.sha256()
    with suppress(OSError):
        if path.is_file() and not path.is_symlink():
            with path.open("rb") as file:
                while block := file.read(_BLOCK_BYTES):
                    digest.update(block)
            return f"{command} {digest.hexdigest()}"
    return ""


def _earlier_marks(folder: Path) -> dict[str, object]:
    with suppress(OSError, ValueError):
        if isinstance(marks := json.loads((folder / CHECKSUMS_NAME).read_bytes()), dict):
            return marks
    return {}
