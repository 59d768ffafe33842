"""Makes a launch file's arguments win over parameter files. This module works without ROS."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import yaml

from jlas_ros.errors import JlasError

_PARAMETERS_KEY = "ros__parameters"


def write_overrides(path: Path, parameters: Mapping[str, object], files: Iterable[Path]) -> None:
    """Writes a parameter file that wins over `files` if it is given after them.

    Coming last is not enough. ROS merges all files' sections by name, and then applies them in the
    order in which the names first appeared. So the parameters are repeated under every name.
    """
    names = ["/**", *(name for file in files for name in _sections(_read(file)))]
    sections = {name: {_PARAMETERS_KEY: parameters} for name in names}
    # JSON is YAML with all text in quotes, so a frame called "1" or "no" stays text.
    path.write_text(json.dumps(sections, indent=1, ensure_ascii=False), encoding="utf-8")


def _read(file: Path) -> object:
    try:
        return yaml.load(file.read_bytes(), yaml.BaseLoader)
    except (OSError, yaml.YAMLError) as error:
        raise JlasError(f"{file}: is no parameter file: {' '.join(str(error).split())}") from None


def _sections(tree: object, name: str = "") -> Iterator[str]:
    """A section's name may be spread over nested keys, which ROS joins with slashes."""
    if isinstance(tree, dict):
        for key, branch in tree.items():
            if key == _PARAMETERS_KEY:
                yield name
            else:
                separator = "/" if name and not name.endswith("/") else ""
                yield from _sections(branch, f"{name}{separator}{key}")
