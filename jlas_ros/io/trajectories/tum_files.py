"""Trajectories in the TUM format that evo reads: `time x y z qx qy qz qw`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from pathlib import Path

from jlas_ros.core.results import Fix, Track
from jlas_ros.names import tag_name

_MOST_BUFFERED = 20000


class TumWriter:
    """Appends in bursts, since a site may have more tags than a process has open files."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lines: dict[str, list[str]] = {}  # by the file's stem
        self._last_stamps: dict[str, str] = {}  # of the bodies
        self._buffered = 0

    def add(self, fixes: Iterable[Fix]) -> None:
        for fix in fixes:
            x, y, z = fix.position.tolist()
            self._add(tag_name(fix.agent_id), f"{fix.time_s:.6f} {x:.4f} {y:.4f} {z:.4f} 0 0 0 1\n")

    def add_tracks(self, tracks: Iterable[Track]) -> None:
        """In order of time. An unknown heading is written as no rotation."""
        for track in tracks:
            stamp, (x, y, z) = f"{track.time_s:.6f}", track.position.tolist()
            if track.is_body:  # its tags may blink at one moment, but a file's times must rise
                if self._last_stamps.get(track.name) == stamp:
                    continue
                self._last_stamps[track.name] = stamp
            half = track.yaw / 2
            turn = "0 1" if math.isnan(half) else f"{math.sin(half):.6f} {math.cos(half):.6f}"
            stem = f"body_{track.name}" if track.is_body else f"track_{tag_name(track.name)}"
            self._add(stem, f"{stamp} {x:.4f} {y:.4f} {z:.4f} 0 0 {turn}\n")

    def flush(self) -> None:
        for stem, lines in self._lines.items():
            with (self._folder / f"{stem}.tum").open("a") as file:
                file.writelines(lines)
        self._lines, self._buffered = {}, 0

    def _add(self, stem: str, line: str) -> None:
        self._lines.setdefault(stem, []).append(line)
        self._buffered += 1
        if self._buffered > _MOST_BUFFERED:
            self.flush()
