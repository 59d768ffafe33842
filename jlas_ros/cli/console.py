"""What commands show on standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def say(line: str) -> None:
    """Print above any progress bar."""
    if _has_terminal():
        from tqdm import tqdm

        tqdm.write(printable(line), file=sys.stderr)
    elif sys.stderr:
        sys.stderr.write(f"{printable(line)}\n")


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
    if not _has_terminal():
        yield lambda share: None
        return
    from tqdm import tqdm

    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(desc=title, total=1000, bar_format=layout, leave=False) as bar:
        yield lambda share: bar.update(round(1000 * min(share, 1.0)) - bar.n)


def _has_terminal() -> bool:
    """Without one tqdm is not needed, and it is slow to import."""
    return bool(sys.stderr) and sys.stderr.isatty()
