"""Odometry by time, whatever order its file had. It waits on disk, so memory stays constant."""

from __future__ import annotations

import sqlite3
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator

from jlas_ros.errors import JlasError
from jlas_ros.io.trajectories.odometry_file import OdometrySample

_COLUMNS = "time_s, body, x, y, yaw, roll, pitch"
# SQLite keeps NaN as NULL.
_INSERT = "INSERT INTO samples VALUES (?, ?, ?, ?, ?, ifnull(?, 9e999), ifnull(?, 9e999), ?)"
_JUMP_S = 2.0  # a smaller step back is disorder, as it is in a log
_WITNESSES = 3  # samples on each side of a jump, so that a stray stamp is none


class OdometryStore:
    """Where a body's time jumps back and goes on from there, its next *run* starts."""

    def __init__(self, samples: Iterable[OdometrySample]) -> None:
        self.last_runs: dict[str, int] = {}  # of each body that has a sample, counted from 0
        self._database = sqlite3.connect("")  # a temporary file
        try:
            self._fill(samples)
        except sqlite3.Error as error:
            self.close()
            raise JlasError(f"the odometry cannot be kept in a temporary file: {error}") from None
        except BaseException:
            self.close()
            raise

    def _fill(self, samples: Iterable[OdometrySample]) -> None:
        execute = self._database.execute
        execute("PRAGMA journal_mode = OFF")
        execute(f"CREATE TABLE samples ({_COLUMNS}, run)")
        recent: dict[str, deque[tuple[float, int | None]]]  # times and rows
        recent = defaultdict(lambda: deque(maxlen=2 * _WITNESSES))
        for sample in samples:
            time_s, body = sample[:2]
            run = self.last_runs.setdefault(body, 0)
            row = execute(_INSERT, (*sample, run)).lastrowid
            recent[body].append((time_s, row))
            if _jumps_back([time_s for time_s, _ in recent[body]]):
                self.last_runs[body] += 1
                for _, row in list(recent[body])[_WITNESSES:]:
                    execute("UPDATE samples SET run = run + 1 WHERE rowid = ?", (row,))
        execute("CREATE INDEX by_time ON samples (body, run, time_s)")

    def take(self, body: str, run: int, after_s: float, until_s: float) -> Iterator[OdometrySample]:
        """In order of time, and each time once. No sample is given twice."""
        rows = "FROM samples WHERE body = ? AND run = ? AND time_s > ? AND time_s <= ?"
        values = body, run, after_s, until_s
        select = f"SELECT {_COLUMNS} {rows} GROUP BY time_s ORDER BY time_s"
        yield from self._database.execute(select, values)
        self._database.execute(f"DELETE {rows}", values)

    def left(self, body: str) -> tuple[int, float, float]:
        """Of the samples that were not taken: how many, and the first and the last time."""
        select = "SELECT count(*), min(time_s), max(time_s) FROM samples WHERE body = ?"
        return self._database.execute(select, (body,)).fetchone()

    def close(self) -> None:
        self._database.close()


def _jumps_back(times_s: list[float]) -> bool:
    before, after = times_s[:_WITNESSES], times_s[_WITNESSES:]
    if len(after) < _WITNESSES or after[-1] >= min(before):
        return False
    return after[0] < before[-1] - _JUMP_S and after[0] < after[-1] and after == sorted(after)
