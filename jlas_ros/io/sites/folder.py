"""A folder that stands for a site: it holds the site file, and its calibration."""

from __future__ import annotations

import os
from pathlib import Path

from jlas_ros.errors import JlasError
from jlas_ros.io.text import StrPath

SITE_NAME, CALIBRATION_NAME = "site.yaml", "calibration.json"


def site_file(site: StrPath) -> StrPath:
    """Of a site that is given as a file or as a folder."""
    if not (folder := _folder(site)):
        return site
    if not (folder / SITE_NAME).exists():
        raise JlasError(f"{site}: is a folder with no {SITE_NAME}")
    return folder / SITE_NAME


def calibration_in(site: StrPath) -> Path | None:
    """Where a site's folder keeps it, whether or not it is there yet. None for a site file."""
    return (folder := _folder(site)) and folder / CALIBRATION_NAME


def _folder(site: StrPath) -> Path | None:
    return path if os.path.isdir(path := Path(os.path.expanduser(site))) else None
