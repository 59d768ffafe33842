"""What commands show on standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


def say(line: str) -> None:
    """Print above any progress bar."""
    tqdm.write(printable(line), file=sys.stderr)


class Once:
    """For a command that reads its input several times, but says each thing once."""

    def __init__(self, level: str) -> None:
        self.texts: list[str] = []
        self._level = level

    def __call__(self, text: str) -> None:
        if text not in self.texts:
            self.texts.append(text)
            say(f"{self._level}: {text}")


def printable(line: str) -> str:
    """Ids come from outside, so control characters are spelt out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], object]]:
    """Gives a function that takes the share done, from 0 to 1. Only a terminal shows the bar."""
    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(desc=title, total=1000, bar_format=layout, leave=False, disable=None) as bar:
        yield lambda share: bar.update(round(1000 * min(share, 1.0)) - bar.n)
