"""The site's position in a map, as a ROS parameters file for the localizer."""

from __future__ import annotations

import json
import textwrap
import zlib
from collections.abc import Iterable

from jlas_ros.core.site import Site

ALIGNMENT_NAME = "alignment.yaml"

_PURPOSE = (
    "The localizer's parameters, from `jlas align`. Pass this file as params_file, or copy its"
    " keys into yours. Without them, poses are in the site file's own coordinates, even if"
    " its frame_id has the map's name. Align again after a new survey or a new map."
)


def survey_mark(site: Site) -> str:
    """It changes with any anchor's position, and with nothing else in the site file."""
    millimetres = sorted([round(1000 * value) for value in each] for each in site.anchors.values())
    return f"survey-{zlib.crc32(json.dumps(millimetres).encode()):08x}"


def format_alignment(
    site: Site, frame: str, xyz: Iterable[float], rpy: Iterable[float], remarks: Iterable[str]
) -> str:
    lines = [line for text in (_PURPOSE, *remarks) for line in textwrap.wrap(text, 98)]
    return "".join(f"# {line}\n" for line in lines) + (
        "/**/localizer:\n"
        "  ros__parameters:\n"
        f"    parent_frame: {json.dumps(frame, ensure_ascii=False)}\n"
        f"    site_xyz: {_decimals(xyz, 4)}\n"
        f"    site_rpy: {_decimals(rpy, 10)}\n"  # enough for a site in UTM coordinates
        f"    aligned_survey: {survey_mark(site)}\n"
    )


def _decimals(values: Iterable[float], digits: int) -> str:
    """ROS refuses a list that mixes whole numbers and decimals."""
    return f"[{', '.join(f'{round(value, digits) + 0.0:.{digits}f}' for value in values)}]"
