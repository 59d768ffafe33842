"""Reads a `Site` from YAML or from a survey's CSV, and writes one as YAML."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from jlas_ros.core.site import Body, Site
from jlas_ros.errors import JlasError
from jlas_ros.io.sites.folder import site_file
from jlas_ros.io.sites.survey_file import load_survey
from jlas_ros.io.text import StrPath
from jlas_ros.io.yaml_file import load_dataclass


def load_site(path: StrPath) -> Site:
    """Read a site file, or a folder's. A JlasError names the file, the line, the key and the cause.

    A survey's CSV may stand for `anchors` or `references`, or for the whole of a 3-D site.
    """
    path = site_file(path)
    if Path(path).suffix.lower() in (".csv", ".tsv"):
        anchors = load_survey(path)
        try:
            return Site(anchors)
        except JlasError as error:
            raise JlasError(f"{path}: {error}") from None
    surveys = {Mapping[str, Sequence[float]]: lambda name: load_survey(Path(path).parent / name)}
    return load_dataclass(path, Site, surveys)


def site_to_yaml(site: Site) -> str:
    """The text that `load_site` reads back as the same site."""
    tick_hz = float(site.clock.tick_hz)
    content: dict[str, Any] = {
        "frame_id": site.frame_id,
        "anchors": _places(site.anchors),
        "references": _places(site.references) or None,
        "agent_height": None if site.agent_height is None else float(site.agent_height),
        "agent_heights": {name: float(z) for name, z in site.agent_heights.items()} or None,
        "height_range": site.height_range and [float(z) for z in site.height_range],
        "sequence_bits": site.sequence_bits,
        "clock": {
            "tick_hz": int(tick_hz) if tick_hz.is_integer() else tick_hz,
            "counter_bits": site.clock.counter_bits,
            "free_running": site.clock.free_running,
        },
        "bodies": {name: _body(body) for name, body in site.bodies.items()} or None,
        "expected_tags": list(site.expected_tags) or None,
        "anchor_std_m": float(site.anchor_std_m) or None,
    }
    given = {key: value for key, value in content.items() if value is not None}
    return yaml.dump(given, Dumper=_SiteDumper, sort_keys=False, allow_unicode=True)


def _body(body: Body) -> dict[str, Any]:
    defaults = Body(body.tags)
    given = {key: value for key, value in vars(body).items() if value != getattr(defaults, key)}
    return {"tags": _places(body.tags)} | given


def _places(positions: Mapping[str, Sequence[float]]) -> dict[str, list[float]]:
    return {name: [float(value) for value in position] for name, position in positions.items()}


class _SiteDumper(yaml.SafeDumper):
    """Writes each position on one line."""


_SiteDumper.add_representer(
    list, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True)
)
