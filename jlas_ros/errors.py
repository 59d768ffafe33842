"""The one exception that users are meant to see."""

import shlex
import sys
from importlib import import_module
from importlib.util import find_spec


class JlasError(Exception):
    """Bad input or set-up. The message is one line that names the cause."""


def require_module(module: str, purpose: str) -> None:
    """For the libraries that only an optional part needs."""
    if find_spec(module) is None:
        package = "pyserial" if module == "serial" else module
        raise JlasError(
            f"{purpose} needs {package}. Install it with: {_installer(module, package)}"
        )


def _installer(module: str, package: str) -> str:
    pip = f"{shlex.quote(sys.executable)} -m pip install"
    if sys.prefix != "/usr":  # a virtual environment, or conda's
        return f"{pip} {package}"
    if module != "rosbags":  # which apt lacks
        return f"sudo apt install python3-{module}"
    # Ubuntu 24.04 refuses pip without this. The pip of 22.04 would refuse the flag of that name.
    return f"PIP_BREAK_SYSTEM_PACKAGES=1 {pip} --user {package}"


def require_kernel() -> None:
    try:
        kernel = import_module("jlas_ros._kernel")
    except ImportError as error:
        cause = f"cannot be loaded ({error})"
    else:
        # Without the compiled module, Python takes the folder of its stubs for an empty package.
        if kernel.__file__ is not None:
            return
        cause = "is not built for Python {}.{}".format(*sys.version_info)
    raise JlasError(
        f"the C++ kernel {cause}: build it with colcon or pip, or in a checkout with "
        "`source scripts/environment.sh`"
    )
