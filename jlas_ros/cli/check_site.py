"""`jlas check-site`: judge a layout before the anchors are mounted."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jlas_ros.cli.console import printable, say
from jlas_ros.cli.outputs import outputs_of
from jlas_ros.core.health.coverage import Coverage, cover, weaknesses
from jlas_ros.core.site import Site
from jlas_ros.errors import JlasError, require_module
from jlas_ros.io.site_file import load_site
from jlas_ros.io.text import files_read

_LEVELS_M = (0.05, 0.1, 0.2, 0.5, 1.0)
_SHADES = " .:+#@"
_PICTURES = (".png", ".svg", ".pdf")


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "check-site",
        help="validate a site file and draw the accuracy that its layout allows",
        description="Validate a site, warn of weak geometry, and map the expected error.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("site", type=Path, metavar="SITE", help="site file, its folder, or a survey's CSV")
    add("--out", type=Path, metavar="FILE", help="also draw the map as .png, .svg or .pdf")
    add("--ranging", action="store_true", help="for two-way ranges, and not arrival times")
    add("--noise-ns", type=float, default=0.2, metavar="N", help="Default: %(default)s.")
    add("--range-m", type=float, default=math.inf, metavar="N", help="radio range; default: any")
    add("--height-m", type=float, metavar="N", help="of the tags; default: the site's, or 1")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    _check_options(arguments)
    with files_read() as inputs:
        site = load_site(arguments.site)
    noise_ns, ranging = arguments.noise_ns, arguments.ranging
    coverage = cover(site, noise_ns, arguments.range_m, arguments.height_m, ranging=ranging)
    noise = (
        f"{coverage.noise_m:.3f} m of noise in a range" if ranging else f"{noise_ns:g} ns of noise"
    )
    errors_m = np.sort(coverage.errors_m[coverage.among_anchors])
    print(printable(f"{arguments.site} is valid: {len(site.anchors)} anchors."))
    print(*_text_map(site, coverage), sep="\n")
    print(
        f"Expected error among the anchors, {coverage.height_m:g} m up, with"
        f" {noise}: median {errors_m[len(errors_m) // 2]:.3f} m,"
        f" 95th percentile {errors_m[len(errors_m) * 95 // 100]:.3f} m.",
        flush=True,
    )
    for text in weaknesses(site, coverage, ranging=ranging):
        say(f"warn: {text}")
    if out := arguments.out:
        from jlas_ros.report.plots import expected_accuracy, image

        with outputs_of("check-site", out.parent, [out.name], inputs) as draft:
            picture = image(expected_accuracy(site, coverage), out.suffix[1:].lower())
            (draft / out.name).write_bytes(picture)
        say(f"Wrote {out}")


def _check_options(arguments: argparse.Namespace) -> None:
    if not 0 < arguments.noise_ns < 1e6:
        raise JlasError(f"--noise-ns: {arguments.noise_ns:g} is not between 0 and 1e6")
    if not arguments.range_m > 0:
        raise JlasError(f"--range-m: {arguments.range_m:g} is not above 0")
    if not abs(arguments.height_m or 0) < 1e8:
        raise JlasError(f"--height-m: {arguments.height_m:g} is no height")
    if arguments.out:
        if arguments.out.suffix.lower() not in _PICTURES:
            raise JlasError(f"--out: {arguments.out} does not end in {', '.join(_PICTURES)}")
        require_module("matplotlib", "--out")


def _text_map(site: Site, coverage: Coverage) -> Iterator[str]:
    """Every other row, since a letter is twice as tall as wide."""
    letters = np.array(list(_SHADES))[np.searchsorted(_LEVELS_M, coverage.errors_m[::2])]
    for x, y, _ in site.anchor_positions:
        letters[np.abs(coverage.ys[::2] - y).argmin(), np.abs(coverage.xs - x).argmin()] = "A"
    yield (edge := f"+{'-' * len(coverage.xs)}+")
    yield from (f"|{''.join(row)}|" for row in letters[::-1])
    yield edge
    under = (f"'{shade}' <{level:g} m" for shade, level in zip(_SHADES, _LEVELS_M, strict=False))
    yield f"A anchor  {'  '.join(under)}  '{_SHADES[-1]}' worse"
