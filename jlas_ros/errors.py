"""The one exception that users are meant to see."""

from importlib.util import find_spec


class JlasError(Exception):
    """Bad input or set-up. The message is one line that names the cause."""


def require_module(module: str, purpose: str) -> None:
    """For the libraries that only an optional part needs."""
    if find_spec(module) is None:
        package = "pyserial" if module == "serial" else module
        raise JlasError(f"{purpose} needs {package}: pip install {package}, or jlas_ros[all]")
