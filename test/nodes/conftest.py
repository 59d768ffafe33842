"""Keeps the node tests' DDS on loopback, and starts and stops their processes."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
_numbers = itertools.count()


@pytest.fixture(scope="session", autouse=True)
def private_network():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        if os.environ.get("ROS_DISTRO") == "humble":
            patch.setenv("ROS_LOCALHOST_ONLY", "1")
        patch.setenv("ROS_DOMAIN_ID", str(32 + os.getpid() % 70))
        yield


@pytest.fixture
def namespace():
    """Parts this test's topics from those of any other run."""
    return f"/test_{os.getpid()}_{next(_numbers)}"


@pytest.fixture
def python():
    """Starts Python with these arguments. Its output is text on `stdout` and `stderr`."""
    processes = []

    def start(*arguments):
        command = [sys.executable, *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        processes.append(subprocess.Popen(command, cwd=ROOT, text=True, **pipes))
        return processes[-1]

    yield start
    for process in processes:
        process.terminate()  # SIGKILL would leave shared memory behind
        try:
            process.communicate(timeout=20)
        finally:
            process.kill()


@pytest.fixture
def start_node(python, namespace):
    def start(name, **parameters):
        arguments = [word for k, v in parameters.items() for word in ("-p", f"{k}:={v}")]
        module = f"jlas_ros.nodes.{name}"
        return python(
            "-m", module, "--ros-args", "-r", f"__ns:={namespace}", "-r", "/tf:=tf", *arguments
        )

    return start


@pytest.fixture
def paper_site():
    return str(ROOT / "config" / "paper_site.yaml")


@pytest.fixture
def probe(namespace):
    """Listens in the test's namespace, and knows the paper's site."""
    from system_checks import Probe

    with Probe("paper", namespace) as probe:
        yield probe


@pytest.fixture
def localizer(probe, namespace, paper_site):
    """Starts one in this process, on the probe's executor."""
    from rclpy.node import Node
    from rclpy.parameter import Parameter

    from jlas_ros.nodes.localizer_node import Localizer

    nodes = []

    def start(**parameters):
        parameters = {"site": paper_site, "method": "brmp", **parameters}
        node = Node(
            "localizer",
            context=probe.node.context,
            namespace=namespace,
            cli_args=["--ros-args", "-r", "/clock:=clock", "-r", "/tf:=tf"],
            parameter_overrides=[Parameter(k, value=v) for k, v in parameters.items()],
        )
        nodes.append(node)
        probe.engine = Localizer(node)._engine
        probe.executor.add_node(node)
        return node

    yield start
    for node in nodes:
        probe.executor.remove_node(node)
        node.destroy_node()
    assert not (probe.engine and probe.engine.faults.count), "the node has outlived a bug"
