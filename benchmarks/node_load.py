"""The localizer over DDS, on one core, from a quiet room to overload. Needs Linux.

source scripts/environment.sh && python benchmarks/node_load.py
"""

from __future__ import annotations

import argparse
import gc
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import checkout  # noqa: F401
import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from processes import environment_of, source_trees
from rclpy.serialization import deserialize_message, serialize_message
from sites import crowd, ring_site, room, warehouse

from jlas_ros.core.arrays import Floats
from jlas_ros.core.intake.timeline import Report
from jlas_ros.core.site import Site
from jlas_ros.io.site_file import site_to_yaml
from jlas_ros.msg import Toa, ToaBatch
from jlas_ros.nodes.messages import batch_message, stamp_s, toa_message
from jlas_ros.nodes.qos import REPORT_QUEUE, reliable_publisher
from jlas_ros.nodes.spinning import Executor, ros_node
from jlas_ros.sim.scenario import Scenario
from jlas_ros.sim.simulation import simulate

_WARM_UP_S = 10.0  # for acquisition, and for DDS to connect each tag's topic
_STAMP_ORIGIN_S = 1000.0
_BATCH_S = 0.005
_IDLE_S = 20.0


def _ring(tags: int, seconds: float, rate_hz: float = 10.0) -> Scenario:
    return crowd(ring_site(), tags, seconds, nlos_share=0.05, rate_hz=rate_hz)


@dataclass
class Run:
    phases: list[tuple[int, float]]  # tags that blink, and until when
    watched: int  # tags whose poses are subscribed to
    single: bool = False
    scenario: Callable[[int, float], Scenario] = _ring  # of so many tags and seconds
    warm_up_s: float = _WARM_UP_S
    neighbours: int = 0  # busy processes on the node's core
    tracked: int = 0  # tags whose tracks are subscribed to


RUNS = {
    "room": Run([(4, _WARM_UP_S + 50)], 4, scenario=room),
    "room_singles": Run([(4, _WARM_UP_S + 50)], 4, scenario=room, single=True),
    "warehouse": Run([(40, 20)], 40, scenario=warehouse, warm_up_s=0.0),
    "batches": Run([(330, _WARM_UP_S + 30)], 330),
    "tracked": Run([(330, _WARM_UP_S + 30)], 330, tracked=100),
    "singles": Run([(125, _WARM_UP_S + 20)], 125, single=True),
    "capacity": Run([(330, 12), *((1500 + 300 * k, 18 + 6 * k) for k in range(5))], 30),
    "overload": Run(
        [(165, 12), (3200, 22), (3200, 32), (165, 36), (165, 42)],
        30,
        scenario=partial(_ring, rate_hz=20),
    ),
    "shared": Run(
        [(10, 12), (160, 22), (160, 42), (10, 46), (10, 52)], 10, single=True, neighbours=3
    ),
}


class Traffic:
    """The messages, made beforehand to keep the sender light."""

    def __init__(self, run: Run) -> None:
        phases, single = run.phases, run.single
        self.messages: list[tuple[float, bytes]] = []  # when to send each
        self.reports = 0
        self._blinks: list[list[float]] = []  # the times of its first report and last message
        self._latest: dict[tuple[str, int], list[float]] = {}
        scenario = run.scenario(max(tags for tags, _ in phases), phases[-1][1])
        self.site = scenario.site
        for step in simulate(scenario):
            tags = next((tags for tags, until_s in phases if step.time_s < until_s), phases[-1][0])
            reports = [r for r in step.reports if r[2][0] != "t" or int(r[2][1:]) < tags]
            early = sum(report[0] < step.time_s - _BATCH_S for report in reports)
            groups = [[r] for r in reports] if single else [reports[:early], reports[early:]]
            for group in filter(None, groups):
                self._add(group, single)

    def _add(self, group: list[Report], single: bool) -> None:
        origin_s, due_s = _STAMP_ORIGIN_S, group[-1][0]
        message = toa_message(group[0], origin_s) if single else batch_message(group, origin_s)
        self.messages.append((due_s, serialize_message(message)))
        self.reports += len(group)
        for time_s, _, agent_id, seq, _ in group:
            blink = self._latest.get((agent_id, seq))
            if blink is None or blink[0] < time_s - 1:
                blink = self._latest[agent_id, seq] = [time_s, due_s]
                self._blinks.append(blink)
            blink[1] = due_s

    def last_sent_s(self, firsts_s: Floats) -> Floats:
        """When the last report was sent of each blink whose first report has this time."""
        table = np.array(sorted(self._blinks))
        return table[table[:, 0].searchsorted(firsts_s - 1e-8), 1]


@contextmanager
def localizer(tree: Path, site: Site, core: int, neighbours: int) -> Iterator[int]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "site.yaml").write_text(site_to_yaml(site))
        node = [sys.executable, "-m", "jlas_ros.nodes.localizer", "--ros-args"]
        commands = [[*node, "-p", f"site:={folder}/site.yaml"]]
        commands += [[sys.executable, "-c", "while True: pass"]] * neighbours
        start = partial(subprocess.Popen, cwd=folder, env=environment_of(tree))
        processes = [start(["taskset", "-c", str(core), *each]) for each in commands]
        try:
            yield processes[0].pid
        finally:
            for process in processes:
                process.terminate()
                process.wait()


def usage(pid: int) -> tuple[float, float]:
    """CPU seconds and resident megabytes."""
    fields = Path(f"/proc/{pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / 100, int(fields[23]) * 4096 / 2**20


def measure(node: Any, tree: Path, core: int, run: Run, traffic: Traffic) -> None:
    executor, phases = Executor(), run.phases
    gc.disable()  # the sender's own pauses would count as latency
    poses: list[tuple[float, bytes]] = []
    tracks: list[tuple[float, bytes]] = []
    counts: dict[str, str] = {}
    diagnosed_s: list[float] = []

    def on_pose(data: bytes) -> None:
        poses.append((time.monotonic(), data))

    def on_track(data: bytes) -> None:
        tracks.append((time.monotonic(), data))

    def on_diagnostics(array: DiagnosticArray) -> None:
        diagnosed_s.append(time.monotonic())
        counts.update({pair.key: pair.value for pair in array.status[0].values})

    for tag in range(run.watched):
        node.create_subscription(PoseStamped, f"agents/tag_t{tag}/pose", on_pose, 100, raw=True)
    for tag in range(run.tracked):
        node.create_subscription(Odometry, f"agents/tag_t{tag}/track", on_track, 100, raw=True)
    node.create_subscription(DiagnosticArray, "/diagnostics", on_diagnostics, 10)
    kind, topic = (Toa, "toa") if run.single else (ToaBatch, "toa_batch")
    publisher = reliable_publisher(node, kind, topic, REPORT_QUEUE)
    executor.add_node(node)
    with localizer(tree, traffic.site, core, run.neighbours) as pid:
        give_up_s = time.monotonic() + 30
        while not counts:
            if time.monotonic() > give_up_s:
                sys.exit("The localizer did not start.")
            executor.spin_once(timeout_sec=0.1)
        start_s, marks = time.monotonic() + 1.0, []
        ends_s = [run.warm_up_s, *(until_s - 0.1 for _, until_s in phases)]
        for due_s, data in traffic.messages:
            while (wait_s := start_s + due_s - time.monotonic()) > 0:
                executor.spin_once(timeout_sec=wait_s)
            publisher.publish(data)
            if len(marks) < len(ends_s) and due_s > ends_s[len(marks)]:
                marks.append((*usage(pid), int(counts["overload"])))
        while time.monotonic() < start_s + phases[-1][1] + 3:
            executor.spin_once(timeout_sec=0.1)
    executor.shutdown()

    def timed(messages: list[tuple[float, bytes]], kind: Any) -> tuple[Floats, Floats]:
        """The times of their blinks' first reports, and when they came."""
        stamps = (deserialize_message(data, kind).header.stamp for _, data in messages)
        blinks_s = np.array(list(map(stamp_s, stamps))) - _STAMP_ORIGIN_S
        return blinks_s, np.array([at_s for at_s, _ in messages]) - start_s

    outputs = [("poses", run.watched, *timed(poses, PoseStamped))]
    outputs += [("tracks", run.tracked, *timed(tracks, Odometry))] if run.tracked else []
    print(
        f"  {traffic.reports} reports sent, {counts['reports']} received; at most"
        f" {np.diff(diagnosed_s).max():.1f} s between two diagnostics"
    )
    for i, (tags, _) in enumerate(phases):
        span_s, (before, after) = ends_s[i + 1] - ends_s[i], marks[i : i + 2]
        print(
            f"  {tags} tags for {span_s:.0f} s: {after[2] - before[2]} blinks dropped,"
            f" {(after[0] - before[0]) / span_s:.1%} CPU, {after[1]:.0f} MB"
        )
        for name, watched, blinks_s, came_s in outputs:
            own = (blinks_s > ends_s[i]) & (blinks_s < ends_s[i + 1])
            print(
                f"    {own.sum() / span_s / watched:.2f} {name} a second for each of {watched} tags"
            )
            if own.any():
                print(f"      from the first report: {_spread(came_s[own] - blinks_s[own])}")
                lasts_s = traffic.last_sent_s(blinks_s[own])
                print(f"      from the last report: {_spread(came_s[own] - lasts_s)}")


def measure_idle(tree: Path, core: int) -> None:
    with localizer(tree, room(4, 1).site, core, neighbours=0) as pid:
        time.sleep(_WARM_UP_S)
        before_s = usage(pid)[0]
        time.sleep(_IDLE_S)
        print(f"  {(usage(pid)[0] - before_s) / _IDLE_S:.1%} CPU")


def _spread(latencies_s: Floats) -> str:
    median, high, most = np.percentile(latencies_s, [50, 99, 100]) * 1e3
    return f"{median:.1f} ms (median), {high:.1f} ms (99%), {most:.0f} ms (most)"


if __name__ == "__main__":
    names = ["idle", *RUNS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", default=names, help=", ".join(names))
    parser.add_argument("--released", action="store_true", help="load the last release too")
    options = parser.parse_args()
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(20 + os.getpid() % 80)
    own_core, *others = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, others or [own_core])
    with source_trees() as trees:
        for name in options.runs:
            sent = Traffic(RUNS[name]) if name in RUNS else None
            for version in trees if options.released else ["now"]:
                print(f"{name}, {version}")
                if sent is None:
                    measure_idle(trees[version], own_core)
                    continue
                with ros_node("load", []) as sender:
                    measure(sender, trees[version], own_core, RUNS[name], sent)
