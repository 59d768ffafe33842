"""Trajectories in the TUM format that evo reads: `time x y z qx qy qz qw`, a file for each tag."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from jlas_ros.core.results import Fix
from jlas_ros.names import tag_name

_MOST_BUFFERED = 20000


class TumWriter:
    """Appends in bursts, since a site may have more tags than a process has open files."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lines: dict[str, list[str]] = {}
        self._buffered = 0

    def add(self, fixes: Iterable[Fix]) -> None:
        for fix in fixes:
            x, y, z = fix.position.tolist()
            line = f"{fix.time_s:.6f} {x:.4f} {y:.4f} {z:.4f} 0 0 0 1\n"
            self._lines.setdefault(fix.agent_id, []).append(line)
            self._buffered += 1
        if self._buffered > _MOST_BUFFERED:
            self.flush()

    def flush(self) -> None:
        for agent_id, lines in self._lines.items():
            with (self._folder / f"{tag_name(agent_id)}.tum").open("a") as file:
                file.writelines(lines)
        self._lines, self._buffered = {}, 0
