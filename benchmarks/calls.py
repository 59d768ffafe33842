"""Feeds a log to an engine report by report, at the pace of a live program, and prints what it saw.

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
    calls_s: list[float] = []
    origin_s, begun_s = time.perf_counter() - clock_s, time.process_time()

    def call(method: Callable[..., list[Any]], time_s: float, *rest: object) -> None:
        time.sleep(max(origin_s + time_s - time.perf_counter(), 0.0))
        start_s = time.perf_counter()  # a call may wait for the background worker
        fixes = method(time_s, *rest)
        calls_s.append(time.perf_counter() - start_s)
        poses.extend((time_s, time_s - last_s[fix.agent_id, fix.seq]) for fix in fixes)

    for report in reports:
        while (clock_s := clock_s + _POLL_S) < report[0]:
            call(engine.advance, clock_s)
        clock_s = last_s[report[2:4]] = report[0]
        call(engine.add, *report)
    cpu_s = time.process_time() - begun_s
    print(json.dumps({"poses": poses, "longest_s": max(calls_s), "cpu_s": cpu_s}))


if __name__ == "__main__":
    main()
