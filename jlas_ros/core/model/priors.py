"""The model's priors: what is assumed of radios, clocks and sites before any data.

Each has its unit in its name, and its reason beside it. Standard deviations are one sigma.
"""

from __future__ import annotations

from jlas_ros._kernel.model import LinkModel

# A tag's link. The first two are where learning starts.
NLOS_SHARE = 0.15  # of the links, in a furnished room
EXCESS_PATH_M = 5.0  # of an NLoS link; a person adds decimetres, and an echo off a wall many metres
EARLY_SHARE = 1e-3  # of the links: only a wrong stamp or a wrong clock bias makes one early
STEADY_NLOS_SHARE = 0.7  # of the blockages that last, those that keep their excess path
EXCESS_SCATTER = 0.1  # of an excess path: an echo is stamped less steadily than a direct path


def link_model(noise_m: float) -> LinkModel:
    """The likelihood of a tag's link, before anything but its noise is known."""
    return LinkModel(
        noise_m, NLOS_SHARE, EARLY_SHARE, EXCESS_PATH_M, 0.0, STEADY_NLOS_SHARE, EXCESS_SCATTER
    )
