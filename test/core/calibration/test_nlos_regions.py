"""A tag begins behind a pillar, so that an anchor's clock bias takes up the excess path."""

from dataclasses import replace

import numpy as np
from worlds import ROOM, runs

from jlas_ros.sim.parts import Antennas, Obstacles, Pillar, Tag

# The tag leaves the beacon's NLoS region after 8 s, and drives into the corner under it.
HIDDEN = replace(
    ROOM,
    seconds=13,
    reference_rate_hz=5,
    antennas=Antennas(range_bias_m=0.15, bearing_bias_m=0.04, transmit_delay_ns=-3),
    obstacles=Obstacles(
        pillars=[Pillar(at=(3.9, 1.95), detour_m=2.3), Pillar(at=(4, 0.5), detour_m=1.0)]
    ),
    tags={"t": Tag(motion="waypoints", waypoints=[(11, 5.5), (2, 1), (1.5, 3)], speed_m_s=1.0)},
)


def test_the_clock_bias_is_mended_once_the_link_comes_early():
    outcomes = runs(HIDDEN, seeds=7)
    assert outcomes.available(8) > 0.8 and outcomes.rmse_m(11) < 0.2
    assert outcomes.misleading_share() < 0.002
    last_fixes = [fix for outcome in outcomes for fix in outcome.fixes[-15:] if fix]
    assert np.mean(["a0" in fix.nlos for fix in last_fixes]) < 0.35
