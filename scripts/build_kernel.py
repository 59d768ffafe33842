"""Compiles cpp/ for this Python, for setup.py and the scripts. It needs requirements/kernel.txt.

Usage: build_kernel.py FOLDER [options for CMake]. The module is left in FOLDER, and the next build
there compiles only what has changed.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[1] / "cpp"


def require_compiler() -> None:
    compiler = (os.environ.get("CXX", "").split() or ["c++"])[0]
    if not shutil.which(compiler):
        sys.exit(f"jlas_ros needs a C++ compiler, and {compiler} is missing (apt install g++)")
    header = Path(sysconfig.get_path("include"), "Python.h")
    if not header.exists():
        package = "python{}.{}-dev".format(*sys.version_info)
        sys.exit(
            f"jlas_ros needs Python's headers, and {header} is missing (apt install {package})"
        )


def build_kernel(folder: Path, *options: str) -> Path:
    """Returns the path of the module."""
    require_compiler()
    defaults = [
        "-GNinja",
        f"-DCMAKE_BUILD_TYPE={os.environ.get('CMAKE_BUILD_TYPE', 'Release')}",
        "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON",
        "-DCMAKE_UNITY_BUILD=ON",
        f"-DPython3_EXECUTABLE={sys.executable}",
    ]
    for arguments in (["-S", SOURCE, "-B", folder, *defaults, *options], ["--build", folder]):
        if subprocess.run(["cmake", *arguments], check=False).returncode != 0:
            sys.exit("jlas_ros: the kernel did not build; the cause is above")
    return folder / f"_kernel{sysconfig.get_config_var('EXT_SUFFIX')}"


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    build_kernel(Path(sys.argv[1]), *sys.argv[2:])
