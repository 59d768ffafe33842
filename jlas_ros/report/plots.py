"""The figures of the report and of `jlas check-site`."""

from __future__ import annotations

import io
import math
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from jlas_ros.core.health.coverage import Coverage
from jlas_ros.core.results import Level
from jlas_ros.core.site import Site
from jlas_ros.report.record import Record
from jlas_ros.scene import LEVEL_COLORS

_MOST_LABELS = 64
_MOST_CLOCKS = 64
_WIDTH = 9.0  # inches


def image(figure: Figure, kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an id may hold letters that the font lacks
        figure.savefig(buffer, format=kind, dpi=110, bbox_inches="tight")
    return buffer.getvalue()


def floor_plan(record: Record) -> Figure:
    figure = Figure((_WIDTH, 6))
    axes = figure.subplots()
    lines = [
        axes.plot(*track.table().T, ".", markersize=2.5)[0] for track in record.tracks.values()
    ]
    levels = [anchor.level for anchor in record.health.anchors] if record.health else None
    _draw_site(axes, record.site, levels)
    if 0 < len(lines) <= 10:
        names = list(map(_literal, record.tracks))
        axes.legend(lines, names, markerscale=4, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def clocks(record: Record) -> Figure:
    """A small plot for each anchor, since the clocks differ by far more than any of them moves."""
    free_running = record.site.clock.free_running
    table = (record.skews if free_running else record.offsets).table()
    names = record.site.anchor_ids[:_MOST_CLOCKS]
    rows = math.ceil(len(names) / 4)
    figure = Figure((_WIDTH, 1.35 * rows + 0.4), constrained_layout=True)
    grid = figure.subplots(rows, 4, sharex=True, squeeze=False).ravel()
    for column, (name, axes) in enumerate(zip(names, grid, strict=False), 1):
        axes.plot(table[:, 0] - table[0, 0], table[:, column], linewidth=1)
        axes.set_title(_literal(name), fontsize=9, pad=2)
        axes.tick_params(labelsize=7)
        axes.ticklabel_format(useOffset=False)
    for axes in grid[len(names) :]:
        axes.set_visible(False)
    figure.supxlabel("seconds from the start", fontsize=9)
    figure.supylabel("skew (ppm)" if free_running else "offset (ns)", fontsize=9)
    return figure


def links(record: Record) -> Figure:
    figure = Figure((_WIDTH, 4), constrained_layout=True)
    names, values = record.site.anchor_ids, np.nan_to_num(record.link_figures()).T * 100
    titles = "NLoS links (%)", "residual (cm)"
    for axes, column, title in zip(figure.subplots(2, sharex=True), values, titles, strict=True):
        axes.bar(range(len(names)), column)
        axes.set_ylabel(title)
    if len(names) <= _MOST_LABELS:
        axes.set_xticks(range(len(names)), list(map(_literal, names)), rotation=90, fontsize=8)
    return figure


def errors(record: Record) -> Figure:
    figure = Figure((_WIDTH, 3))
    axes, errors_m = figure.subplots(), np.sort(record.errors.table().ravel())
    axes.semilogx(np.maximum(errors_m, 1e-3), np.linspace(0, 100, len(errors_m)))
    axes.set(xlabel="error (m)", ylabel="poses within it (%)")
    axes.grid(which="both", alpha=0.3)
    return figure


def expected_accuracy(site: Site, coverage: Coverage) -> Figure:
    figure = Figure((_WIDTH, 6))
    axes, scale = figure.subplots(), LogNorm(0.01, 2.0)
    errors_m = np.minimum(coverage.errors_m, 1e3)
    mesh = axes.pcolormesh(coverage.xs, coverage.ys, errors_m, norm=scale, cmap="viridis_r")
    ticks = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2]
    label = f"expected error (m) at a height of {coverage.height_m:.1f} m"
    figure.colorbar(mesh, ax=axes, label=label, ticks=ticks, format="%g", shrink=0.7)
    _draw_site(axes, site, None)
    return figure


def _draw_site(axes: Axes, site: Site, levels: list[Level] | None) -> None:
    colors = [LEVEL_COLORS[level] for level in levels] if levels else "white"
    x, y, _ = site.anchor_positions.T
    axes.scatter(x, y, 60, colors, marker="^", edgecolors="black", zorder=3)
    for place in site.references.values():
        axes.scatter(place[0], place[1], 90, "white", marker="*", edgecolors="black", zorder=3)
    if len(site.anchors) <= _MOST_LABELS:
        for name, (left, up, _) in {**site.anchors, **site.references}.items():
            axes.annotate(_literal(name), (left, up), (5, 4), textcoords="offset points", size=8)
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")


def _literal(name: str) -> str:
    """Matplotlib reads $ as mathematics, and hides a legend entry that starts with _."""
    return " " * name.startswith("_") + name.replace("$", r"\$")
