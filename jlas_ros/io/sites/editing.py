"""A user's site file with new positions, and otherwise as it was typed."""

from __future__ import annotations

import dataclasses
import json
import math
import tempfile
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import yaml

from jlas_ros.core.site import Site
from jlas_ros.errors import JlasError
from jlas_ros.io.sites.site_yaml import load_site, site_to_yaml
from jlas_ros.io.text import StrPath, open_text

_Places = Mapping[str, Sequence[float]]
_Edit = tuple[int, int, str]  # the start and end of a piece of the text, and what replaces it

_SECTIONS = ("anchors", "references")
_DECIMALS = 3
_UNMOVED_M = 1e-6  # over the rounding error of a sum with a UTM coordinate


def with_places(sketch_path: StrPath, site: Site, earlier_path: StrPath | None = None) -> str:
    """The text of a site file that reads as `site` in any folder, with the sketch's comments.

    If the earlier result's text needs only new positions, it is taken instead, with its own. A
    coordinate that has changed is written to the millimetre. The others keep every digit.
    """
    sketch = load_site(sketch_path)
    site = dataclasses.replace(
        site,
        anchors=_rounded(site.anchors, sketch.anchors),
        references=_rounded(site.references, sketch.references),
    )
    for text in _candidates([*filter(None, [earlier_path]), sketch_path], site):
        if _reads_as(text, site):
            return text
    raise JlasError(f"{sketch_path}: cannot be written as a site file that reads back the same")


def _rounded(positions: _Places, sketched: _Places) -> _Places:
    return {
        name: tuple(
            old if abs(new - old) < _UNMOVED_M else round(float(new), _DECIMALS) + 0.0  # not -0.0
            for new, old in zip(position, sketched.get(name, [math.nan] * 3), strict=True)
        )
        for name, position in positions.items()
    }


def _candidates(paths: Sequence[StrPath], site: Site) -> Iterator[str]:
    """The nearest to what the user has typed first."""
    for path in paths:
        with open_text(path, short_lines=False) as file:
            # As the site's reader takes them.
            text = file.stream.read().replace("\u00a0", " ").rstrip("\x1a").expandtabs(4)
        with suppress(yaml.YAMLError):
            if isinstance(root := yaml.compose(text, yaml.BaseLoader), yaml.MappingNode):
                edits = _edits(text, root, load_site(path), site)
                for start, end, new in sorted(edits, reverse=True):
                    text = text[:start] + new + text[end:]
                yield text
    yield (plain := site_to_yaml(site))
    # Escaped, for an id with a character that the reader would take for a space.
    yield yaml.safe_dump(yaml.safe_load(plain), sort_keys=False, default_flow_style=None)


def _edits(text: str, root: yaml.MappingNode, sketch: Site, site: Site) -> Iterator[_Edit]:
    if site.anchor_std_m != sketch.anchor_std_m:
        yield _new_value(root, "anchor_std_m", repr(site.anchor_std_m))
    if site.frame_id != sketch.frame_id:
        yield _new_value(root, "frame_id", json.dumps(site.frame_id, ensure_ascii=False))
    for key, node in root.value:
        if (section := key.value.strip()) not in _SECTIONS:
            continue
        sketched, positions = getattr(sketch, section), getattr(site, section)
        if isinstance(node, yaml.MappingNode):
            yield from _new_coordinates(node, sketched, positions)
        elif positions and root.flow_style:
            yield node.start_mark.index, node.end_mark.index, _dump(positions, flow=True)
        elif positions:
            yield _in_place_of_a_name(text, node, key.start_mark.column + 2, positions)


def _new_value(root: yaml.MappingNode, name: str, value: str) -> _Edit:
    """In the old one's place, or else before the anchors."""
    nodes = {key.value.strip(): (key.start_mark, node) for key, node in root.value}
    if name in nodes:
        node = nodes[name][1]
        return node.start_mark.index, node.end_mark.index, " " * (not node.value) + value
    mark = nodes.get("anchors", (root.start_mark,))[0]
    gap = ", " if root.flow_style else "\n" + " " * mark.column
    return mark.index, mark.index, f"{name}: {value}{gap}"


def _new_coordinates(
    node: yaml.MappingNode, sketched: _Places, positions: _Places
) -> Iterator[_Edit]:
    for key, position in node.value:
        name = key.value.strip()
        for at, old, new in zip(
            position.value, sketched[name], positions.get(name, ()), strict=False
        ):
            if new != old:
                yield at.start_mark.index, at.end_mark.index, f"{new:.{_DECIMALS}f}"


def _in_place_of_a_name(text: str, name: yaml.Node, indent: int, positions: _Places) -> _Edit:
    """The positions go under the line that named a survey's file, which keeps its comment."""
    start, end = len(text[: name.start_mark.index].rstrip(" ")), name.end_mark.index
    comment = text[end:].partition("\n")[0]
    lines = textwrap.indent(_dump(positions, flow=None), " " * indent)
    return start, end + len(comment), f"{comment}\n{lines}"


def _dump(positions: _Places, flow: bool | None) -> str:
    lists = {name: list(position) for name, position in positions.items()}
    legible = all(name.isprintable() for name in positions)
    text = yaml.safe_dump(lists, sort_keys=False, default_flow_style=flow, allow_unicode=legible)
    return text.rstrip("\n")


def _reads_as(text: str, site: Site) -> bool:
    """In a folder of its own, where no other file can help it."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "site.yaml")
        path.write_text(text, encoding="utf-8")
        try:
            found = load_site(path)
        except JlasError:
            return False
    return bool(yaml.safe_load(site_to_yaml(found)) == yaml.safe_load(site_to_yaml(site)))
