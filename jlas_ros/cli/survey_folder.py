"""The site file that a survey finds in its output folder, none of which may be lost."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from jlas_ros.core.site import Site
from jlas_ros.errors import JlasError
from jlas_ros.io.calibration_file import set_aside
from jlas_ros.io.site_file import load_site
from jlas_ros.io.sites.additions import Merged, with_additions
from jlas_ros.io.sites.editing import with_places
from jlas_ros.io.sites.folder import SITE_NAME

TABLE_NAME = "anchors.csv"


class EarlierResult:
    def __init__(self, folder: Path, sketch: Site) -> None:
        self._path = folder / SITE_NAME
        self._merged: Merged | None = None
        # A site file with no table beside it is the user's own, and not an earlier survey's.
        with suppress(JlasError, OSError):
            if (folder / TABLE_NAME).exists():
                self._merged = with_additions(sketch, load_site(self._path))
        self.sketch = self._merged.site if self._merged else sketch

    def text(self, sketch_path: Path, site: Site) -> str:
        return with_places(sketch_path, site, self._path if self._merged else None)

    def make_way(self, warn: Callable[[str], object], note: Callable[[str], object]) -> None:
        merged, path = self._merged, self._path
        if merged and merged.kept:
            note(f"Kept from {path}, as the sketch lacks it: {', '.join(merged.kept)}.")
        if merged and merged.lost:
            keys = ", ".join(merged.lost)
            warn(f"{path} differed from the sketch in {keys}; it is kept as {set_aside(path)}.")
        elif not merged and path.exists():
            warn(f"{path} was there already; it is kept as {set_aside(path)}.")
