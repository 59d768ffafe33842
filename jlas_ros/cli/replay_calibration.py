"""The calibration that a replay starts from, and the one that it leaves."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from jlas_ros.core.calibration.saved import SavedCalibration
from jlas_ros.core.engine import Engine
from jlas_ros.errors import JlasError
from jlas_ros.io.calibration_file import NOT_USED, load_calibration, save_calibration
from jlas_ros.io.output_folder import set_aside
from jlas_ros.io.sites.folder import CALIBRATION_NAME, calibration_in, site_file


def resolve_folder(arguments: argparse.Namespace) -> None:
    """A folder as `--site` stands for its site file, and by default for its calibration."""
    if not arguments.calibration and (kept := calibration_in(arguments.site)) and kept.exists():
        arguments.calibration = kept
    arguments.site = Path(site_file(arguments.site))


def read_calibration(path: Path | None) -> tuple[SavedCalibration | None, str]:
    """Or why it cannot be used. A replay can do without one, but a wrong path is a slip."""
    try:
        return load_calibration(path) if path else None, ""
    except JlasError as error:
        if not (path and path.is_file()):
            raise
        return None, NOT_USED.format(error)


def write_calibration(
    engine: Engine, draft: Path, folder: Path, warn: Callable[[str], None]
) -> list[str]:
    """Into the draft of that folder. Returns the file's name, if there was one to write."""
    if (calibration := engine.calibration()) is None:
        cause = "none was learned. That takes poses of a tag that moves some metres"
        if engine.settings.method == "brmp" and not engine.ranging:
            cause = "the method brmp has none"
        warn(f"No calibration is saved, as {cause}.")
        return []
    save_calibration(draft / CALIBRATION_NAME, calibration)
    if (target := folder / CALIBRATION_NAME).exists() and not _suits(target, engine):
        kept = set_aside(target)
        warn(f"{target} was no calibration of this site and kind of input; it is kept as {kept}.")
    return [CALIBRATION_NAME]


def _suits(path: Path, engine: Engine) -> bool:
    with suppress(JlasError):
        return load_calibration(path).suits(engine.site, engine.ranging)
    return False
