"""The input that a reader could not use."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from jlas_ros.io.text import StrPath

Warn = Callable[[str], object]

FIRST_WARNINGS = 5  # after these, only the 10th, 100th, 1000th ... damaged row is told


@dataclass
class Losses:
    damaged_rows: int = 0  # or messages of a bag
    cut_files: set[str] = field(default_factory=set)  # how much these have lost is unknown


class DamagedRows:
    """Counts the rows of one file that are skipped, and names the first few."""

    def __init__(self, path: StrPath, warn: Warn, losses: Losses) -> None:
        self._path = path
        self._warn = warn
        self._losses = losses
        self._count = 0

    def skip(self, line: int, cause: object) -> None:
        self._count += 1
        self._losses.damaged_rows += 1
        count = self._count
        if count <= FIRST_WARNINGS or str(count).rstrip("0") == "1":
            tally = f" ({count} so far; not all are shown)" if count >= FIRST_WARNINGS else ""
            self._warn(f"{self._path}:{line}: {cause}; row skipped{tally}")

    def skip_the_rest(self, line: int, cause: object) -> None:
        self._losses.cut_files.add(str(self._path))
        self._warn(f"{self._path}:{line}: cannot be read past this line: {cause}")
