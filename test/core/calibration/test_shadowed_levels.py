"""A tag begins in the shadow of a pillar, so that an anchor's level takes up the detour."""

from dataclasses import replace

import numpy as np
import pytest
from worlds import ROOM, run

from jlas_ros.core.locate.locator import Locator
from jlas_ros.core.locate.pseudoranges import Pseudoranges
from jlas_ros.core.locate.transmitters import Hints, search_box
from jlas_ros.core.model.link_model import LinkModel
from jlas_ros.sim.parts import Antennas, Obstacles, Pillar, Tag

# The tag leaves the beacon's shadow after 8 s, and drives into the corner under it.
SHADOWED = replace(
    ROOM,
    seconds=13,
    reference_rate_hz=5,
    antennas=Antennas(range_bias_m=0.15, bearing_bias_m=0.04, transmit_delay_ns=-3),
    obstacles=Obstacles(
        pillars=[Pillar(at=(3.9, 1.95), detour_m=2.3), Pillar(at=(4, 0.5), detour_m=1.0)]
    ),
    tags={"t": Tag(motion="waypoints", waypoints=[(11, 5.5), (2, 1), (1.5, 3)], speed_m_s=1.0)},
)


def test_the_level_is_lowered_once_the_link_comes_early():
    outcome = run(SHADOWED, seed=2)
    assert outcome.available(8) > 0.8 and outcome.worst_m(8) < 0.6
    assert not any("a0" in fix.nlos for fix in outcome.fixes[-15:] if fix)


@pytest.mark.parametrize(("chance", "is_right"), [(0.0, False), (0.15, True)])
def test_until_then_the_early_link_is_left_out_of_a_fix(chance, is_right):
    """Two other links are blocked. Without that chance, a place 1.7 m away fits better."""
    anchors, place = ROOM.site.anchor_positions.T, np.array([[2.0, 2.0, 1.2]])
    ranges_m = np.linalg.norm(place.T - anchors, axis=0) + np.array([[-2.4, 0, 0, 1.4, 1, 0, 0, 0]])
    blinks = Pseudoranges.of(anchors, ranges_m, ranges_m > 0, search_box(ROOM.site, "t")[None])
    model = LinkModel(0.1, shadows=chance * (np.arange(8) == 0))
    locator = Locator(model, np.zeros((8, 8)), mirrored=False)
    located = locator.locate(blinks, Hints.near(place, np.ones(1)), np.full((1, 8), 0.1**2))
    assert (np.linalg.norm(located.fit.states[:, :3] - place) < 0.1) == is_right
