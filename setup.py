"""The part of `pip install` that depends on the machine. colcon never runs this file.

It compiles the kernel. With the ROS wheels it also generates the messages, through the same
CMakeLists.txt as colcon. Beside a sourced ROS 2, or where there are no wheels, it installs the core
and the `jlas` command alone.
"""

import os
import runpy
import shutil
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build import build
from setuptools.command.build_ext import build_ext

HERE = Path(__file__).resolve().parent
build_kernel = runpy.run_path(str(HERE / "scripts" / "build_kernel.py"))["build_kernel"]
ros_source = runpy.run_path(str(HERE / "scripts" / "ros_source.py"))["ros_source"]


def requirements(*names: str) -> list[str]:
    text = "".join((HERE / "requirements" / f"{name}.txt").read_text() for name in names)
    return [
        line.partition("  #")[0] for line in text.splitlines() if line and not line.startswith("#")
    ]


class FreshBuild(build):
    """Starts from nothing, or modules that were deleted since the last build would be shipped."""

    def run(self) -> None:
        shutil.rmtree(self.build_lib, ignore_errors=True)
        # CMake's cache names pip's previous build environment, which is gone.
        shutil.rmtree(self.build_temp, ignore_errors=True)
        super().run()


class BuildKernel(build_ext):
    def build_extension(self, extension: Extension) -> None:
        module = build_kernel(Path(self.build_temp) / "kernel")
        destination = Path(self.get_ext_fullpath(extension.name))
        destination.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(module, destination)


class BuildKernelAndMessages(BuildKernel):
    """Installs the ROS packages into a scratch prefix, and puts that prefix into the wheel."""

    def run(self) -> None:
        if self.editable_mode:
            sys.exit("jlas_ros: an editable install cannot hold the messages; see docs/install.md")
        super().run()
        prefix = Path(self.build_temp).resolve() / "prefix"
        self.install_with_cmake(HERE / "standalone" / "tf2_msgs", prefix)
        self.install_with_cmake(HERE, prefix)

        clutter = shutil.ignore_patterns("__pycache__", "*.egg-info", "*.c")
        (modules,) = prefix.glob("lib/python*/site-packages")
        shutil.copytree(modules, self.build_lib, dirs_exist_ok=True, ignore=clutter)
        shutil.rmtree(modules)
        (prefix / "bin" / "jlas").unlink()  # pip writes its own
        self.distribution.data_files = [
            (str(path.parent.relative_to(prefix)), [str(path)])
            for path in sorted(prefix.rglob("*"))
            if path.is_file()
        ]

    def install_with_cmake(self, source: Path, prefix: Path) -> None:
        # The wheels are in <ros>/lib/pythonX.Y/site-packages of pip's build environment.
        ros = Path(str(distribution("ros-ament-cmake").locate_file(""))).resolve().parents[2]
        env = dict(os.environ, AMENT_PREFIX_PATH=str(ros), CMAKE_PREFIX_PATH=str(ros))
        folder = prefix.parent / "cmake" / source.name
        options = [
            "-GNinja",
            "--no-warn-unused-cli",
            "-DBUILD_TESTING=OFF",
            "-DCMAKE_BUILD_TYPE=Release",
            f"-DCMAKE_INSTALL_PREFIX={prefix}",
            "-DENTRY_POINT_TEMPLATE=cmake/relocatable_entry_point.in",
            "-DJLAS_BUILD_KERNEL=OFF",
            f"-DPython3_EXECUTABLE={sys.executable}",
        ]
        subprocess.run(["cmake", "-S", source, "-B", folder, *options], env=env, check=True)
        subprocess.run(["cmake", "--build", folder, "--target", "install"], env=env, check=True)


extras = {"all": requirements("optional")}
kernel = Extension("jlas_ros._kernel", sources=[])  # CMake finds them

if ros_source() == "wheels":
    setup(
        setup_requires=requirements("kernel", "ros-run", "ros-build"),
        install_requires=requirements("core", "ros-run"),
        extras_require=extras,
        ext_modules=[kernel],
        cmdclass={"build": FreshBuild, "build_ext": BuildKernelAndMessages},
        data_files=[("share/ament_index/resource_index/packages", ["resource/jlas_ros"])],
    )
else:
    print("jlas_ros: installing the core alone; docs/install.md says what the nodes need")
    configs = sorted(f"config/{path.name}" for path in (HERE / "config").glob("*.*"))
    setup(
        setup_requires=requirements("kernel"),
        install_requires=requirements("core"),
        extras_require=extras,
        ext_modules=[kernel],
        cmdclass={"build": FreshBuild, "build_ext": BuildKernel},
        data_files=[("share/jlas_ros/config", configs)],
    )
