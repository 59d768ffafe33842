"""Facts that the packaging has to state twice must agree, and what is missing must be named.

These tests need no ROS.
"""

import os
import platform
import re
import runpy
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

import jlas_ros
from jlas_ros.core.settings import SETTING_SPECS
from jlas_ros.nodes.launch_plan import ANCHORS_ARGUMENTS, plan_anchors
from jlas_ros.nodes.options import OF_THE_LOCALIZER

ROOT = Path(__file__).parents[1]
MANIFEST = ElementTree.parse(ROOT / "package.xml")
ros_source = runpy.run_path(str(ROOT / "scripts" / "ros_source.py"))["ros_source"]
build_kernel = runpy.run_path(str(ROOT / "scripts" / "build_kernel.py"))["build_kernel"]


def test_the_parameter_file_has_every_setting_at_its_default():
    file = yaml.safe_load((ROOT / "config" / "localizer.yaml").read_text())
    parameters = file["/**/localizer"]["ros__parameters"]
    defaults = {spec.name: spec.default for spec in (*SETTING_SPECS, *OF_THE_LOCALIZER)}
    assert {name: parameters.get(name) for name in defaults} == defaults


def test_ros_and_python_agree_on_the_version():
    assert MANIFEST.findtext("version") == jlas_ros.__version__


def test_rosdep_and_pip_install_the_same_libraries():
    pip = re.findall(r"^(\w+)>=", (ROOT / "requirements" / "core.txt").read_text(), re.MULTILINE)
    keys = [element.text for element in MANIFEST.iter("exec_depend")]
    rosdep = {key.removeprefix("python3-") for key in keys if key.startswith("python3-")}
    assert rosdep == {name.replace("pyyaml", "yaml") for name in pip} | {"matplotlib", "serial"}


def test_rosdep_and_pip_install_each_library_of_the_kernel():
    names = {"Eigen3": ("eigen", "cmeel-eigen"), "pybind11": ("pybind11-dev", "pybind11")}
    cmake = (ROOT / "cpp" / "CMakeLists.txt").read_text()
    assert set(re.findall(r"find_package\((\w+)", cmake)) == {"Python3", *names}
    pip = re.findall(r"^[\w-]+", (ROOT / "requirements" / "kernel.txt").read_text(), re.MULTILINE)
    rosdep = [element.text for element in MANIFEST.iter("build_depend")]
    assert all(key in rosdep and package in pip for key, package in names.values())


def test_the_manifest_has_every_ros_package_that_is_imported_or_launched(tmp_path):
    code = "".join(path.read_text() for path in (ROOT / "jlas_ros" / "nodes").glob("*.py"))
    imported = set(re.findall(r"from (\w+_msgs|\w+_srvs|\w+_interfaces|launch\w*|rclpy)\b", code))
    texts = {argument.name: argument.default for argument in ANCHORS_ARGUMENTS} | {"rviz": "true"}
    launched = {node.package for node in plan_anchors(texts, tmp_path).nodes} - {"jlas_ros"}
    listed = {each.text for tag in ("depend", "exec_depend") for each in MANIFEST.iter(tag)}
    assert {"nav_msgs", "rviz2"} <= imported | launched <= listed


@pytest.fixture
def machine_with_wheels(monkeypatch):
    for name in ("ROS_DISTRO", "AMENT_PREFIX_PATH", "JLAS_CORE_ONLY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(sys, "version_info", (3, 12, 0))
    monkeypatch.setattr(platform, "machine", lambda: "x86_64")
    monkeypatch.setattr(platform, "libc_ver", lambda: ("glibc", "2.35"))
    assert ros_source() == "wheels"
    return monkeypatch


@pytest.mark.parametrize(
    ("module", "name", "value"),
    [
        (platform, "machine", lambda: "aarch64"),
        (platform, "libc_ver", lambda: ("glibc", "2.17")),
        (platform, "libc_ver", lambda: ("", "")),
        (sys, "platform", "darwin"),
        (sys, "version_info", (3, 15, 0)),
    ],
)
def test_a_machine_without_wheels_gets_the_core_alone(machine_with_wheels, module, name, value):
    machine_with_wheels.setattr(module, name, value)
    assert ros_source() == "none"


def test_a_sourced_ros_is_never_mixed_with_the_wheels(machine_with_wheels):
    machine_with_wheels.setenv("ROS_DISTRO", "humble")
    machine_with_wheels.setenv("AMENT_PREFIX_PATH", "/opt/ros/humble")
    assert ros_source() == "stock"


def test_a_missing_compiler_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("CXX", "absent++ -O1")
    with pytest.raises(SystemExit, match=r"C\+\+ compiler, and absent\+\+ is missing"):
        build_kernel(tmp_path)


def test_missing_python_headers_are_named(monkeypatch, tmp_path):
    monkeypatch.setenv("CXX", sys.executable)
    monkeypatch.setattr(sysconfig, "get_path", lambda _: str(tmp_path))
    with pytest.raises(SystemExit, match=r"Python\.h is missing \(apt install python3\.\d+-dev"):
        build_kernel(tmp_path)


@pytest.mark.parametrize(
    ("damaged", "cause"), [(False, "is not built"), (True, "cannot be loaded")]
)
def test_a_kernel_that_is_missing_or_damaged_gets_one_line(tmp_path, damaged, cause):
    package = tmp_path / "jlas_ros"
    shutil.copytree(ROOT / "jlas_ros", package, ignore=shutil.ignore_patterns("*.so", "*.pyc"))
    if damaged:
        (package / "_kernel.so").write_text("not a library")

    def complaint(*arguments):
        # Without site-packages and the environment, no other installation can lend its kernel.
        command = [sys.executable, "-S", *arguments]
        environment = {"LD_LIBRARY_PATH": os.environ.get("LD_LIBRARY_PATH", "")}
        run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert run.returncode == 1
        return run.stderr.splitlines()

    (line,) = complaint("-m", "jlas_ros.cli", "replay")
    assert line.startswith(f"jlas: the C++ kernel {cause}")
    assert (
        f"JlasError: the C++ kernel {cause}" in complaint("-c", "import jlas_ros.core.engine")[-1]
    )
