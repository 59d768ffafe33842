"""`jlas demo`: run the simulator and the localizer as processes, and show how well they do."""

from __future__ import annotations

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

from jlas_ros.core.settings import SETTING_SPECS
from jlas_ros.errors import JlasError
from jlas_ros.io.site_file import site_to_yaml
from jlas_ros.nodes.startup import require_ros
from jlas_ros.sim.scenario import BUILT_IN, load_scenario
from jlas_ros.stopping import stop_on_signals

if TYPE_CHECKING:
    from rclpy.node import Node

    from jlas_ros.nodes.watcher import Watcher

_START_UP_S = 60.0
_REDRAW_S = 0.25
_EXIT_S = 5.0
_PRIVATE_DOMAINS = range(32, 102)  # clear of the usual low ids, and of Linux's ephemeral ports


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "demo",
        help="run the simulator and the localizer, and show a live table",
        description="Run both nodes, with DDS kept to this machine. Needs ROS 2.",
        allow_abbrev=False,
    )
    method = next(spec for spec in SETTING_SPECS if spec.name == "method")
    add = parser.add_argument
    add("--seconds", type=float, default=math.inf, metavar="N", help="default: until Ctrl-C")
    scenarios = f"{', '.join(BUILT_IN)}, or a file; default: %(default)s"
    add("--scenario", default="realistic", help=scenarios)
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--method", choices=method.choices, default=method.default, help=method.help)
    add(
        "--domain-id",
        type=int,
        metavar="N",
        help="ROS domain to run in, for rviz2 or ros2 topic to join; default: a private one",
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    if not arguments.seconds > 0:
        raise JlasError(f"--seconds: {arguments.seconds:g} is not above 0")
    if arguments.domain_id is not None and not 0 <= arguments.domain_id <= 232:
        raise JlasError(f"--domain-id: {arguments.domain_id} is not between 0 and 232")
    with ExitStack() as stack:
        stop = stack.enter_context(stop_on_signals())
        require_ros()
        from jlas_ros.nodes.spinning import ros_node
        from jlas_ros.nodes.watcher import Watcher

        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="jlas_demo_")))
        scenario, site_path = load_scenario(arguments.scenario), folder / "site.yaml"
        site_path.write_text(site_to_yaml(scenario.site), encoding="utf-8")
        namespace = _isolate(arguments.domain_id)
        parameters = {
            "localizer": {"site": str(site_path), "method": arguments.method},
            "simulator": {"scenario": arguments.scenario, "seed": arguments.seed},
        }
        processes = {
            folder / f"{name}.log": stack.enter_context(_started(name, namespace, values, folder))
            for name, values in parameters.items()
        }
        node = stack.enter_context(ros_node("demo", [], namespace))
        watcher = Watcher(node, scenario.site.bodies, ranging=scenario.ranging is not None)
        _watch(watcher, node, processes, arguments.seconds, stop)


def _isolate(domain_id: int | None) -> str:
    """Keeps simulated reports away from real robots. Returns the namespace to run in."""
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":  # later releases warn of this variable
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    if domain_id is not None:
        os.environ["ROS_DOMAIN_ID"] = str(domain_id)
        return "/"
    os.environ["ROS_DOMAIN_ID"] = str(_PRIVATE_DOMAINS[os.getpid() % len(_PRIVATE_DOMAINS)])
    return f"/jlas_demo_{os.getpid()}"  # in case the domain is in use after all


@contextmanager
def _started(
    name: str, namespace: str, parameters: dict[str, Any], folder: Path
) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-m", f"jlas_ros.nodes.{name}", "--ros-args"]
    command += ["-r", f"__ns:={namespace}", "-r", "/tf:=tf"]  # a real robot has the same frames
    for key, value in parameters.items():
        command += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
    with (folder / f"{name}.log").open("wb") as log:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(_EXIT_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _watch(
    watcher: Watcher,
    node: Node,
    processes: dict[Path, subprocess.Popen[bytes]],
    seconds: float,
    stop: Event,
) -> None:
    """`processes` are keyed by their logs. `seconds` count from the first report."""
    from rich.live import Live

    from jlas_ros.cli.demo_table import demo_tables
    from jlas_ros.nodes.spinning import every, spin

    give_up_s = time.monotonic() + _START_UP_S
    end_s: float | None = None

    def over() -> bool:
        nonlocal end_s
        if end_s is None and watcher.reports_flow:
            end_s = time.monotonic() + seconds
        ended = any(process.poll() is not None for process in processes.values())
        return stop.is_set() or ended or time.monotonic() > (end_s or give_up_s)

    # Off a terminal, Live prints only the last table.
    with Live(get_renderable=lambda: demo_tables(watcher), auto_refresh=False) as live:
        every(node, _REDRAW_S, live.refresh)
        spin(node, until=over)
        live.transient = not watcher.clocks  # empty tables would only hide the error

    for log, process in processes.items():
        if process.poll() is not None and not stop.is_set():
            last_words = log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise JlasError(f"the {log.stem} ended with status {process.returncode}: {last_words}")
    if not watcher.reports_flow:
        raise JlasError("no pose came: no report reached the localizer over DDS on loopback")
    if not watcher.tracks:
        raise JlasError(f"no pose came: {' '.join(watcher.notices) or 'the run was too short'}")
