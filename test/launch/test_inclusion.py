"""The launch files under the real `ros2 launch`: alone, and included in a parent's."""

import os
import re
import signal
import subprocess
from pathlib import Path

import pytest
from launch_support import LAUNCH_FOLDER, keep_dds_private

# isort: split
from endpoints import free_port
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from system_checks import PATIENCE_S, Probe

from jlas_ros.resources import config_dir

SITE = config_dir() / "paper_site.yaml"
PARENT = """
from launch import LaunchDescription
from launch.actions import *
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import *

def include(file, **arguments):
    source = f"{folder}/{{file}}.launch.py"
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())

def generate_launch_description():
    return LaunchDescription([{actions}])
"""


class Launch:
    def __init__(self, folder, file, arguments):
        self._log = folder / "launch.log"
        words = [f"{name}:={value}" for name, value in arguments.items()]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                ["ros2", "launch", "--noninteractive", str(file), *words],
                stdout=log,
                stderr=log,
                env=os.environ | {"PYTHONUNBUFFERED": "1"},
            )

    def said(self, pattern):
        return re.findall(pattern, self._log.read_text())

    def pids(self, name):
        return list(map(int, self.said(rf"\[{name}-\d+\]: process started with pid \[(\d+)\]")))


@pytest.fixture
def probe():
    keep_dds_private()
    with Probe() as probe:
        yield probe


@pytest.fixture
def launch(probe, tmp_path):
    """Starts one of our files by its name, or else a parent with these actions."""
    launches = []

    def start(what, **arguments):
        file = LAUNCH_FOLDER / f"{what}.launch.py"
        if not what.isalpha():
            file = tmp_path / "parent.launch.py"
            file.write_text(PARENT.format(folder=LAUNCH_FOLDER, actions=what))
        launches.append(Launch(tmp_path, file, arguments))
        return launches[-1]

    yield start
    for each in launches:
        each.process.send_signal(signal.SIGINT)
        each.process.wait(PATIENCE_S)
        assert not each.said("Traceback")


def parameter(probe, node, name):
    request = GetParameters.Request(names=[name])
    values = probe.wait_for(
        name, lambda: probe.call(GetParameters, f"{node}/get_parameters", request).values
    )
    return parameter_value_to_python(values[0])


def write_config(folder, name):
    (folder / f"{name}.yaml").write_text(SITE.read_text())
    config = folder / f"{name}_anchors.yaml"
    config.write_text(f"site: {name}.yaml\nsources: [{{tcp_listen: {free_port()}}}]\n")
    return config


def test_each_inclusion_has_its_own_site(launch, probe, tmp_path):
    configs = {name: write_config(tmp_path, name) for name in "ab"}
    launch(
        ",".join(f"include('anchors', config='{c}', namespace='{n}')" for n, c in configs.items())
    )
    assert [Path(parameter(probe, f"/{n}/localizer", "site")).stem for n in "ab"] == ["a", "b"]


@pytest.mark.parametrize(
    "inclusion",
    [f"'anchors', site='{SITE}'", "'simulation'", f"'zones', sites='{SITE}'"],
    ids=["anchors", "simulation", "zones"],
)
def test_no_default_leaks_into_the_parent(launch, probe, inclusion):
    names = ["use_sim_time", "params_file", "namespace", "config", "respawn"]
    running = launch(
        f"include({inclusion}),"
        + "".join(
            f"DeclareLaunchArgument('{name}', default_value='own'),"
            f"LogInfo(msg=['parent has ', LaunchConfiguration('{name}'), '.']),"
            for name in names
        )
    )
    probe.wait_for("the parent", lambda: len(running.said("parent has")) == len(names))
    probe.wait_for("the localizer", lambda: running.said("ready"))
    assert set(running.said(r"parent has (.*)\.")) == {"own"}


def test_a_parent_like_nav2s_hands_down_its_time_file_and_namespace(launch, probe, tmp_path):
    file = tmp_path / "nav2.yaml"
    file.write_text("amcl: {ros__parameters: {alpha1: 0.2}}\n/**: {ros__parameters: {stale_s: 9}}")
    config = write_config(tmp_path, "a")
    push = "PushRosNamespace(LaunchConfiguration('namespace'))"
    parent = f"GroupAction([{push}, include('anchors', config='{config}')])"
    launch(parent, namespace="robot", use_sim_time="True", params_file=file)
    assert parameter(probe, "/robot/localizer", "stale_s") == 9
    assert parameter(probe, "/robot/localizer", "use_sim_time") is True
    assert parameter(probe, "/robot/anchor_bridge", "use_sim_time") is True


def test_zones_take_simulated_time_and_frames_of_their_own(launch, probe):
    launch("zones", sites=SITE, use_sim_time="true", prefix_frames="true")
    assert parameter(probe, "/paper_site/localizer", "use_sim_time") is True
    assert parameter(probe, "/paper_site/localizer", "tag_frame_prefix") == "paper_site/"


def test_a_failure_ends_our_nodes_and_spares_the_parents(launch, probe):
    running = launch(
        f"include('anchors', site='{SITE}', namespace='other'),"
        "include('simulation', site='absent.yaml', namespace='broken')"
    )
    probe.wait_for("the simulator's end", lambda: running.said(r"\[simulator-\d\]: process has"))
    assert parameter(probe, "/other/localizer", "site") == str(SITE)
    assert not running.said(r"sending signal.*localizer")


@pytest.mark.parametrize(
    ("file", "arguments", "words"),
    [
        ("anchors", {}, "site:=PATH to ros2 launch"),
        ("simulation", {"method": "brmp"}, "localizer ended with status 1"),
        ("zones", {"sites": "absent.yaml"}, "absent/localizer ended with status 1"),
    ],
)
def test_alone_a_failure_ends_the_launch_with_status_1(launch, file, arguments, words):
    running = launch(file, **arguments)
    assert running.process.wait(PATIENCE_S) == 1
    assert running.said(words)


def test_its_own_files_outlast_the_nodes_but_not_the_launch(launch, probe):
    running = launch("simulation")
    site = Path(parameter(probe, "/localizer", "site"))
    (pid,) = running.pids("localizer")
    os.kill(pid, signal.SIGSTOP)
    try:
        running.process.send_signal(signal.SIGINT)
        probe.wait_for("the simulator's end", lambda: running.said(r"simulator-\d\]: process has"))
        assert site.exists()
    finally:
        os.kill(pid, signal.SIGCONT)
    running.process.wait(PATIENCE_S)
    assert not site.parent.exists()


def test_respawn_starts_the_node_again_and_keeps_the_others(launch, probe):
    running = launch("simulation", respawn="true")
    probe.wait_for("the localizer", lambda: running.said("ready"))
    os.kill(*running.pids("localizer"), signal.SIGTERM)
    probe.wait_for("the next localizer", lambda: len(running.said("ready")) == 2)
    assert probe.located_tag()
    assert len(running.pids("simulator")) == 1
