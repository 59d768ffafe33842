"""The one exception that users are meant to see."""

import sys
from importlib import import_module
from importlib.util import find_spec


class JlasError(Exception):
    """Bad input or set-up. The message is one line that names the cause."""


def require_module(module: str, purpose: str) -> None:
    """For the libraries that only an optional part needs."""
    if find_spec(module) is None:
        package = "pyserial" if module == "serial" else module
        raise JlasError(f"{purpose} needs {package}: pip install {package}, or jlas_ros[all]")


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
