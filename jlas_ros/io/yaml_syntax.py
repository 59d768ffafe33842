"""A YAML file's text as a tree of nodes, within limits that keep the work on it short."""

from __future__ import annotations

import math
import re

import yaml

from jlas_ros.errors import JlasError
from jlas_ros.io.text import StrPath, read_text

_MOST_CHARACTERS = 2_000_000
_MOST_VALUES = 50_000  # with every alias written out
_CHARACTERS_PER_VALUE = 100  # a longer one counts as several
_DEEPEST = 50
_TAB_WIDTH = 4
_FAST_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_INDENTATION = re.compile(r"[ \t]*(?=[^\s#])")
_TAB_ADVICE = (
    f"is indented with a tab, which counts as {_TAB_WIDTH} spaces; indent with spaces only"
)


class Document:
    def __init__(self, path: StrPath) -> None:
        self._path = path
        # Editors and web pages leave tabs and no-break spaces, which YAML does not take for spaces.
        text = read_text(path, _MOST_CHARACTERS).replace("\u00a0", " ").rstrip("\x1a")
        matches = enumerate(map(_INDENTATION.match, text.split("\n")), 1)
        self._indentations = {line: match[0] for line, match in matches if match}
        root = self._compose(text.expandtabs(_TAB_WIDTH))
        if root is None:
            raise JlasError(f"{path}: is empty")
        self.root = root

    def error(self, line: int, cause: str) -> JlasError:
        """Where other lines have spaces, a tab may have put a key in the wrong place."""
        if self._has_tab(line) and any(" " in each for each in self._indentations.values()):
            cause = f"{cause} (this line {_TAB_ADVICE})"
        return JlasError(f"{self._path}:{line}: {cause}")

    def _compose(self, text: str) -> yaml.Node | None:
        try:
            try:
                return self._within_limits(text, _FAST_LOADER)
            except yaml.YAMLError:  # the slow parser says more of what is wrong
                return self._within_limits(text, yaml.BaseLoader)
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            cause = "holds a control character; is it a text file?"
            raise JlasError(f"{self._path}:{line}: {cause}") from None

    def _within_limits(self, text: str, loader: type) -> yaml.Node | None:
        """An alias repeats a value at no cost in text, so the text's length bounds nothing."""
        count = 0.0
        sizes: dict[str | None, float] = {}  # of the values that have an anchor
        opened: list[tuple[str | None, float]] = []  # anchor, and the count at its start
        for event in yaml.parse(text, loader):
            if isinstance(event, yaml.AliasEvent):
                count += sizes.get(event.anchor, 1)
            elif isinstance(event, yaml.ScalarEvent):
                sizes[event.anchor] = 1 + len(event.value) // _CHARACTERS_PER_VALUE
                count += sizes[event.anchor]
            elif isinstance(event, yaml.CollectionStartEvent):
                sizes[event.anchor] = math.inf  # to an alias inside it
                opened.append((event.anchor, count))
                count += 1
            elif isinstance(event, yaml.CollectionEndEvent):
                anchor, before = opened.pop()
                sizes[anchor] = count - before
            if len(opened) > _DEEPEST:
                raise JlasError(f"{self._path}: is nested too deeply; the limit is {_DEEPEST}")
            if count > _MOST_VALUES:
                line = event.start_mark.line + 1 if event.start_mark else 1
                raise JlasError(
                    f"{self._path}:{line}: is over the limit of"
                    f" {_MOST_VALUES:,} values, with each alias counted as all that it repeats"
                )
        return yaml.compose(text, loader)

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> JlasError:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause, context = error.problem or "", error.context or ""
        if "block" in context or cause.endswith("not allowed here"):  # as wrong indentation gives
            above = max((each for each in self._indentations if each < line), default=line)
            for suspect in filter(self._has_tab, (line, above)):
                return JlasError(f"{self._path}:{suspect}: not valid YAML: this line {_TAB_ADVICE}")
        if context and error.context_mark:
            cause = f"{cause} ({context}, from line {error.context_mark.line + 1})"
        return JlasError(f"{self._path}:{line}: not valid YAML: {cause}")

    def _has_tab(self, line: int) -> bool:
        return "\t" in self._indentations.get(line, "")
