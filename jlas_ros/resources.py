"""Finds the files that are installed beside the code."""

from __future__ import annotations

from pathlib import Path

from jlas_ros.errors import JlasError

_MARKER = "paper_site.yaml"


def config_dir() -> Path:
    """The folder config/ of a checkout, a pip install or a colcon install."""
    here = Path(__file__).absolute()
    # An install has it under share/ in its prefix, some levels above the code.
    candidates = [
        here.resolve().parent.parent / "config",
        *(parent / "share" / "jlas_ros" / "config" for parent in here.parents),
    ]
    for folder in candidates:
        if (folder / _MARKER).is_file():
            return folder
    raise JlasError(f"the config folder was not found near {here.parent}; install jlas_ros again")
