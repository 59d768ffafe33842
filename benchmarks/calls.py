"""Feeds a log to an engine report by report, as a live program does, and prints what it saw.

It uses the released library alone, so that it runs on any release. See `latency.py`.
"""

from __future__ import annotations

import csv
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jlas_ros.core.engine import Engine
from jlas_ros.io.site_file import load_site

_POLL_S = 0.001


def main() -> None:
    with Path("toa.csv").open() as log:
        rows = list(csv.reader(log))[1:]
    reports = [(float(t), anchor, tag, int(seq), int(ticks)) for t, anchor, tag, seq, ticks in rows]
    engine, clock_s = Engine(load_site("site.yaml")), reports[0][0]
    last_s: dict[tuple[str, int], float] = {}
    poses: list[tuple[float, float]] = []  # when each was given, and how long it was held back
    cpu_s: list[float] = []

    def call(method: Callable[..., list[Any]], time_s: float, *rest: object) -> None:
        start_s = time.process_time()
        fixes = method(time_s, *rest)
        cpu_s.append(time.process_time() - start_s)
        poses.extend((time_s, time_s - last_s[fix.agent_id, fix.seq]) for fix in fixes)

    for report in reports:
        while (clock_s := clock_s + _POLL_S) < report[0]:
            call(engine.advance, clock_s)
        clock_s = last_s[report[2:4]] = report[0]
        call(engine.add, *report)
    print(json.dumps({"poses": poses, "longest_s": max(cpu_s), "cpu_s": sum(cpu_s)}))


if __name__ == "__main__":
    main()
