"""`jlas convert`: turn a capture of a ranging kit's output into a log, and into a site file."""

from __future__ import annotations

import argparse
import math
from collections import Counter
from collections.abc import Mapping
from itertools import combinations
from pathlib import Path
from typing import Any

from jlas_ros.cli.console import printable, say
from jlas_ros.cli.outputs import outputs_of
from jlas_ros.core.site import Site
from jlas_ros.errors import JlasError
from jlas_ros.io.log_file import RANGE_LOG_HEADER, format_ranges
from jlas_ros.io.output_folder import text_files
from jlas_ros.io.site_file import site_to_yaml
from jlas_ros.io.sites.folder import SITE_NAME
from jlas_ros.io.tables.units import TIMES
from jlas_ros.io.wire import FORMATS
from jlas_ros.io.wire.capture import Capture
from jlas_ros.io.wire.decoder import Position
from jlas_ros.io.wire.naming import check_naming

_LOG = "ranges.csv"
_USUAL_TAG = "tag"


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "convert",
        help="turn a capture of a ranging kit's output into a log and a site file",
        description=f"Write {_LOG}, and {SITE_NAME} if the kit reports its anchors' positions.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    formats = [name for name, decoder in FORMATS.items() if decoder.ranging]
    add("capture", type=Path, metavar="CAPTURE", help="the kit's lines, each after a host time")
    add("--format", required=True, choices=formats, help="as in the bridge's config")
    add("--out", required=True, type=Path, metavar="DIR", help="folder for the files")
    add("--tag", metavar="ID", help=f"of the tag that was captured; default: {_USUAL_TAG}")
    add("--anchor", metavar="ID", help="of the anchor that was captured, if it was no tag")
    add("--agent-height", type=float, metavar="M", help="the tags' z, for a site in 2-D")
    add("--time-unit", choices=("s", "ms", "us", "ns"), help="default: found from the times")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    _check_options(arguments)
    path, decoder = arguments.capture, FORMATS[arguments.format]()
    anchor = arguments.anchor
    tag = arguments.tag or (None if anchor or decoder.names_itself else _USUAL_TAG)
    capture = Capture(path, decoder, TIMES.get(arguments.time_unit), _warn)
    with outputs_of("convert", arguments.out, [_LOG], [path]) as draft:
        with text_files(draft, [_LOG]) as (log,):
            log.write(RANGE_LOG_HEADER)
            for time_s, its_anchor, its_tag, range_m in capture:
                log.write(format_ranges([(time_s, anchor or its_anchor, tag or its_tag, range_m)]))
        site = _site(capture.positions, arguments.agent_height) if capture.positions else None
        if site:
            (draft / SITE_NAME).write_text(site_to_yaml(site), encoding="utf-8")
        if not capture.counts["ranges"]:
            cause = f"{path}: {_why_no_ranges(capture, arguments.format)}"
            if not site:
                raise JlasError(cause)
            _warn(f"{cause}; only {SITE_NAME} is written")
            (draft / _LOG).unlink()
    if capture.counts["ranges"]:
        print(printable(f"{arguments.out / _LOG}: {_tally(capture.counts)}."))
    if site:
        print(printable(f"{arguments.out / SITE_NAME}: {len(site.anchors)} anchors."))
    for name, is_new in ((_LOG, capture.counts["ranges"]), (SITE_NAME, site)):
        if not is_new and (arguments.out / name).exists():
            _warn(f"{arguments.out / name} was there before, and is not from this capture")


def _check_options(arguments: argparse.Namespace) -> None:
    try:
        check_naming(arguments.format, arguments.anchor, arguments.tag)
    except JlasError as error:
        raise JlasError(f"--{error}") from None
    if not math.isfinite(arguments.agent_height or 0):
        raise JlasError(f"--agent-height: {arguments.agent_height} is not a finite number")


def _warn(text: str) -> None:
    say(f"warn: {text}")


def _site(seen: Mapping[str, Counter[Position]], agent_height: float | None) -> Site | None:
    """Positions that make no site are no reason to lose the log."""
    # Lost bytes can make up an id, but hardly the same one twice.
    fewest = min(2, max(positions.total() for positions in seen.values()))
    anchors = {}
    for name, positions in sorted(seen.items()):
        if positions.total() < fewest:
            _warn(f"the anchor {name} is in only one line, and is left out of {SITE_NAME}")
            continue
        anchors[name] = positions.most_common(1)[0][0]
        if sum(count >= fewest for count in positions.values()) > 1:
            _warn(f"the anchor {name} has several positions; {SITE_NAME} takes the commonest")
    if len(anchors) > 1 and len(set(anchors.values())) == 1:
        _warn(f"{SITE_NAME} is not written, since the kit has the same position for every anchor")
        return None
    for one, other in combinations(anchors, 2):
        if anchors[one][:2] == anchors[other][:2]:
            _warn(
                f"the anchors {one} and {other} have the same x and y; if the position of one was"
                f" never set in the kit, correct it in {SITE_NAME}"
            )
    if agent_height is None and len({z for _, _, z in anchors.values()}) == 1:
        _warn(
            "the anchors are all at one height, which tells little of a tag's; give --agent-height"
        )
    try:
        return Site(anchors, agent_height=agent_height)
    except JlasError as error:
        _warn(f"{SITE_NAME} is not written: {error}")
        return None


def _why_no_ranges(capture: Capture, format_name: str) -> str:
    times = "such as 1700000000.123, 2026-01-31 23:59:59.123 or [23:59:59.123]"
    if capture.counts["untimed"]:
        return f"no range has a host time before it, {times}"
    last = capture.last_skipped and f" (last skipped: {capture.last_skipped})"
    return (
        f"holds no {format_name} ranges{last}; a line needs a host time, {times},"
        " and then only what the kit sent"
    )


def _tally(counts: Counter[str]) -> str:
    kinds = ("garbled", "failed", "repeated", "untimed")
    skipped = ", ".join(f"{counts[kind]:,} {kind}" for kind in kinds if counts[kind])
    return f"{counts['ranges']:,} ranges" + (skipped and f"; skipped: {skipped}")
