"""The picture of `jlas survey`: the sketch, the result, its error ellipses and the walk."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse

from jlas_ros.core.arrays import Floats
from jlas_ros.report.plots import WIDTH, label_places

_STATES = {  # the legend's words, the marker and its colour
    "placed": ("placed", "^", "white"),
    "pinned": ("pinned", "s", "black"),
    "unplaced": ("not placed: as sketched", "X", "tab:red"),
}
_ELLIPSE_STYLE: dict[str, Any] = {"facecolor": "#ff7f0e40", "edgecolor": "tab:orange", "zorder": 2}
_SIGMAS_95 = math.sqrt(-2 * math.log(0.05))  # in two dimensions
# Half axes on the page, as shares of the site's size:
_USUAL_ELLIPSE = 0.04  # clear of the marker, and of the next of 64 anchors
_LARGEST_ELLIPSE = 0.2
_MOST_DOTS = 20_000
_MOST_LABELS = 128  # on a larger site, only those that need attention are named


def survey_picture(
    ids: Sequence[str],
    sketched: Floats,
    found: Floats,
    covariances_m2: Floats,
    states: Sequence[str],
    walks: Floats,
) -> Figure:
    """Places are (K, 2) and `walks` (N, 2), in m. Of the (K, 2, 2) covariances, those of the
    "placed" are drawn; the other states are "pinned" and "unplaced"."""
    figure = Figure((WIDTH, 7))
    axes, state_of = figure.subplots(), np.array(states)
    size_m = max(float(np.ptp(np.vstack([sketched, found]), axis=0).max()), 1.0)
    _draw_walks(axes, np.reshape(walks, (-1, 2)), found, size_m)
    moves = LineCollection(list(np.stack([sketched, found], 1)), colors="0.3", linewidths=0.8)
    axes.add_collection(moves)
    axes.scatter(*sketched.T, 16, "white", edgecolors="0.3", zorder=2.5, label="sketched")
    for state, (label, marker, color) in _STATES.items():
        if len(positions := found[state_of == state]):
            axes.scatter(*positions.T, 36, color, marker=marker, ec="black", zorder=3, label=label)
    handles = axes.get_legend_handles_labels()[0]
    drawn = (state_of == "placed") & np.isfinite(covariances_m2).all(axis=(1, 2))
    if drawn.any():
        handles.append(_draw_ellipses(axes, found[drawn], covariances_m2[drawn], size_m))
    axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1))
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    # Anchors along a line would leave a strip with no room for labels.
    middle = (found.min(axis=0) + found.max(axis=0)) / 2
    axes.update_datalim([middle - size_m / 4, middle + size_m / 4])
    axes.margins(0.08)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(axis="x", nbins=4)  # room for UTM's digits
    named = np.full(len(ids), True) if len(ids) <= _MOST_LABELS else state_of == "unplaced"
    label_places(axes, {ids[k]: found[k] for k in np.flatnonzero(named)[:_MOST_LABELS]})
    return figure


def _draw_walks(axes: Axes, walks: Floats, anchors: Floats, size_m: float) -> None:
    """Without places far outside the site, which would shrink it to a dot."""
    low, high = anchors.min(axis=0) - size_m / 2, anchors.max(axis=0) + size_m / 2
    near = walks[((low < walks) & (walks < high)).all(axis=1)]
    if len(near):
        dots = near[:: 1 + len(near) // _MOST_DOTS].T
        axes.plot(*dots, ".", color="tab:blue", markersize=3, alpha=0.4, zorder=1, label="tags")


def _draw_ellipses(axes: Axes, positions: Floats, covariances_m2: Floats, size_m: float) -> Line2D:
    """Returns their entry in the legend."""
    variances, directions = np.linalg.eigh(covariances_m2)
    half_axes_m = _SIGMAS_95 * np.sqrt(np.maximum(variances, 0))
    factor = _magnification(half_axes_m[:, 1] / size_m)
    for position, (minor, major), (x, y) in zip(
        positions, 2 * factor * half_axes_m, directions[:, :, 1], strict=True
    ):
        angle = math.degrees(math.atan2(y, x))
        axes.add_patch(Ellipse(position, major, minor, angle=angle, **_ELLIPSE_STYLE))
    label = "95% ellipse, " + (f"magnified {factor} times" if factor > 1 else "to scale")
    colors = {"mfc": _ELLIPSE_STYLE["facecolor"], "mec": _ELLIPSE_STYLE["edgecolor"]}
    return Line2D([], [], linestyle="", marker="o", markersize=12, label=label, **colors)


def _magnification(shares: Floats) -> int:
    """The largest round factor at which these half axes, in sizes of the site, fit the page."""
    fullness = max(np.median(shares) / _USUAL_ELLIPSE, shares.max() / _LARGEST_ELLIPSE)
    factors = (digit * 10**power for power in range(3) for digit in (1, 2, 5))
    return max((factor for factor in factors if factor * fullness <= 1), default=1)
