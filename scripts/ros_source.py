"""Decides where ROS 2 comes from on this machine, for setup.py and for the scripts."""

import os
import platform
import sys
import sysconfig

WHEEL_PYTHONS = ((3, 10), (3, 14))  # the first and the last that the pinned wheels are built for
WHEEL_GLIBC = (2, 28)


def ros_source() -> str:
    """Return "stock" (a sourced ROS 2), "wheels" (from PyPI) or "none"."""
    if os.environ.get("JLAS_CORE_ONLY") == "1":
        return "none"
    if os.environ.get("ROS_DISTRO") and os.environ.get("AMENT_PREFIX_PATH"):
        return "stock"
    return "wheels" if _has_wheels() else "none"


def _has_wheels() -> bool:
    libc, libc_version = platform.libc_ver()
    oldest, newest = WHEEL_PYTHONS
    return (
        (sys.platform, platform.machine(), libc) == ("linux", "x86_64", "glibc")
        and tuple(int(part) for part in libc_version.split(".")[:2]) >= WHEEL_GLIBC
        and platform.python_implementation() == "CPython"
        and oldest <= sys.version_info[:2] <= newest
        and not sysconfig.get_config_var("Py_GIL_DISABLED")
    )


if __name__ == "__main__":
    print(ros_source())
