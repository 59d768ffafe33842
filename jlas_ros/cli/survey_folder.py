"""An earlier survey's result in the output folder, whose additions the next survey keeps."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from jlas_ros.core.site import Site
from jlas_ros.errors import JlasError
from jlas_ros.io.output_folder import set_aside
from jlas_ros.io.site_file import load_site
from jlas_ros.io.sites.additions import Merged, with_additions
from jlas_ros.io.sites.editing import with_places
from jlas_ros.io.sites.folder import SITE_NAME
from jlas_ros.io.tables.table import open_table

TABLE_NAME = "anchors.csv"
TABLE_COLUMNS = "id", "x", "y", "z", "std_m", "state"


class EarlierResult:
    def __init__(self, folder: Path, sketch: Site) -> None:
        self._path = folder / SITE_NAME
        self._merged: Merged | None = None
        # A site file with no survey's table beside it is the user's own.
        with suppress(JlasError, OSError), open_table(folder / TABLE_NAME, TABLE_COLUMNS, {}):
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
