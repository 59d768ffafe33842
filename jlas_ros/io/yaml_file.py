"""Reads a YAML file into a dataclass, led by the dataclass's type annotations.

YAML's own guessing is left out, since it would turn the ids 0010 and 1e3 into numbers.
"""

from __future__ import annotations

import dataclasses
import difflib
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import NoneType, UnionType
from typing import Any, TypeVar, cast, get_args, get_origin, get_type_hints

import yaml

from jlas_ros.errors import JlasError
from jlas_ros.io.numbers import parse_number, parse_whole_number
from jlas_ros.io.text import StrPath, excerpt
from jlas_ros.io.yaml_syntax import Document

T = TypeVar("T")
Includes = Mapping[Any, Callable[[str], Any]]

_NULLS = ("null", "Null", "NULL", "~")
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def load_dataclass(path: StrPath, kind: type[T], includes: Includes | None = None) -> T:
    """Build `kind` from a file, or raise one line with the file, line, key and cause.

    `includes` maps a type to the function that loads it where the file gives a name in its place.
    The errors that a dataclass raises must start with the key, so that its line can be found.
    """
    document = Document(path)
    return cast(T, _Reader(document, includes or {}).read(document.root, kind, ""))


class _Reader:
    def __init__(self, document: Document, includes: Includes) -> None:
        self._document = document
        self._includes = includes
        self._key_nodes: dict[str, yaml.Node] = {}

    def read(self, node: yaml.Node, kind: Any, key: str) -> Any:
        if get_origin(kind) is UnionType:
            (kind,) = (option for option in get_args(kind) if option is not NoneType)
            if node.value in _NULLS:
                return None
        if kind in self._includes and isinstance(node, yaml.ScalarNode) and not _is_blank(node):
            try:
                return self._includes[kind](self._scalar(node, str, key))
            except JlasError as error:
                raise self._error(node, key, str(error)) from None
        if dataclasses.is_dataclass(kind):
            return self._dataclass(node, kind, key)
        if get_origin(kind) is Mapping:
            return {
                name: self.read(value, get_args(kind)[1], _join(key, name))
                for name, value in self._entries(node, key)
            }
        if get_origin(kind) in (tuple, Sequence):
            return self._list(node, kind, key)
        return self._scalar(node, kind, key)

    def _dataclass(self, node: yaml.Node, kind: Any, key: str) -> Any:
        kinds = get_type_hints(kind)
        values = {}
        for name, value in self._entries(node, key):
            inner = _join(key, name)
            if name not in kinds:
                raise self._error(self._key_nodes[inner], inner, _unknown_key(name, kinds))
            values[name] = self.read(value, kinds[name], inner)
        for field in dataclasses.fields(kind):
            required = field.default is field.default_factory is dataclasses.MISSING
            if required and field.name not in values:
                raise self._error(node, _join(key, field.name), "is missing")
        try:
            return kind(**values)
        except JlasError as error:
            blamed, _, cause = str(error).partition(": ")
            if not blamed.startswith(f"{key}."):
                blamed = _join(key, blamed)
            raise self._error(self._key_nodes.get(blamed, node), blamed, cause) from None

    def _entries(self, node: yaml.Node, key: str) -> Iterator[tuple[str, yaml.Node]]:
        if _is_blank(node):
            return
        if not isinstance(node, yaml.MappingNode):
            raise self._error(node, key, f"expected 'name: value' lines, found {_describe(node)}")
        lines: dict[str, int] = {}
        for name_node, value in node.value:
            name = self._scalar(name_node, str, key)
            inner = _join(key, name)
            if name in lines:
                raise self._error(name_node, inner, f"is listed twice, first on line {lines[name]}")
            lines[name] = name_node.start_mark.line + 1
            self._key_nodes[inner] = name_node
            yield name, value

    def _list(self, node: yaml.Node, kind: Any, key: str) -> tuple[Any, ...]:
        if not isinstance(node, yaml.SequenceNode):
            raise self._error(node, key, f"expected a list in [ ], found {_describe(node)}")
        kinds = get_args(kind)
        if get_origin(kind) is Sequence or kinds[-1] is Ellipsis:
            kinds = kinds[:1] * len(node.value)
        if len(kinds) != len(node.value):
            raise self._error(node, key, f"needs {len(kinds)} values, found {len(node.value)}")
        return tuple(
            self.read(item, item_kind, f"{key}[{index}]")
            for index, (item, item_kind) in enumerate(zip(node.value, kinds, strict=True))
        )

    def _scalar(self, node: yaml.Node, kind: type, key: str) -> Any:
        if not isinstance(node, yaml.ScalarNode):
            raise self._error(node, key, f"expected a single value, found {_describe(node)}")
        text = node.value.strip()
        if not text:
            raise self._error(node, key, "is empty")
        parsers: dict[type, Callable[[str], Any]] = {
            str: str,
            float: parse_number,
            int: parse_whole_number,
            bool: _parse_boolean,
        }
        try:
            return parsers[kind](text)
        except ValueError as error:
            raise self._error(node, key, str(error)) from None

    def _error(self, node: yaml.Node, key: str, cause: str) -> JlasError:
        what = ": ".join(filter(None, (" ".join(key.split())[:120], cause)))
        return self._document.error(node.start_mark.line + 1, what)


def _unknown_key(name: str, kinds: Mapping[str, Any]) -> str:
    # A key that has lost its indentation belongs to a section further in.
    homes = {
        inner: f"{inner}, indented under {section}"
        for section, kind in kinds.items()
        if dataclasses.is_dataclass(kind)
        for inner in get_type_hints(kind)
    } | {known: known for known in kinds}
    close = difflib.get_close_matches(name.lower(), homes, n=1)
    if close:
        return f"unknown key; did you mean {homes[close[0]]}?"
    return f"unknown key; the keys here are {', '.join(kinds)}"


def _parse_boolean(text: str) -> bool:
    if text.lower() not in _BOOLEANS:
        raise ValueError(f"{excerpt(text)} is neither true nor false")
    return _BOOLEANS[text.lower()]


def _is_blank(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and node.value in ("", *_NULLS)


def _describe(node: yaml.Node) -> str:
    if isinstance(node, yaml.ScalarNode):
        return excerpt(node.value) if node.value else "nothing"
    return "a list" if isinstance(node, yaml.SequenceNode) else "'name: value' lines"


def _join(key: str, name: str) -> str:
    return f"{key}.{name}" if key else name
