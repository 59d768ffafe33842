"""Obstacles and antennas, read back from the ticks."""

from dataclasses import replace

import numpy as np
import pytest
from worlds import KIT

from jlas_ros.core.site import ClockSpec
from jlas_ros.sim.parts import Antennas, Channel, Clocks, Obstacles, Pillar, Tag
from jlas_ros.sim.simulation import record

EXACT = replace(
    KIT,
    site=replace(KIT.site, clock=ClockSpec(free_running=False)),
    clocks=Clocks(offset_ns=0),
    channel=Channel(noise_ns=0),
)
TICK_M = 299_792_458 / 63.8976e9


def added_m(**changes):
    """(blinks, anchors) what the changes add to each sender's links, and the tags' truths."""
    plain = replace(EXACT, **{k: v for k, v in changes.items() if k in ("tags", "seconds")})
    (before, _), (after, truths) = record(plain), record(replace(EXACT, **changes))
    added = {}
    for old, new in zip(before, after, strict=True):
        added.setdefault(new[2], {}).setdefault(new[1], []).append((new[4] - old[4]) * TICK_M)
    columns = KIT.site.anchor_ids
    return {k: np.array([links[a] for a in columns]).T for k, links in added.items()}, truths


def test_a_pillar_delays_the_links_through_it_and_no_other():
    obstacles = Obstacles(pillars=[Pillar(at=(3.5, 3.5), detour_m=2.0)])
    tags = {"t": Tag(motion="still", start=(5, 2))}
    added, truths = added_m(obstacles=obstacles, tags=tags, seconds=1)
    assert np.allclose(added["a0"], [0, 0, 0, 2], atol=0.01)
    assert np.allclose(added["t"], [0, 2, 0, 0], atol=0.01)
    assert {truth.nlos for truth in truths} == {("a1",)}


def test_people_block_tags_for_a_while_but_not_paths_over_their_heads():
    added, _ = added_m(obstacles=Obstacles(people=5, person_detour_m=(0.5, 0.5)))
    blocked = added["t"] > 0.1
    assert not added["a0"].any()
    assert 0.03 < blocked.mean() < 0.3
    assert np.allclose(added["t"][blocked], 0.5, atol=0.01)
    assert blocked[1:][blocked[:-1]].mean() > 0.5


def test_the_bias_by_range():
    added, truths = added_m(antennas=Antennas(range_bias_m=0.3))
    ranges_m = np.linalg.norm([t.position - KIT.site.anchor_positions for t in truths], axis=2)
    slope_m = np.polyfit(np.log10(ranges_m).ravel(), added["t"].ravel(), 1)[0]
    assert slope_m == pytest.approx(0.3, abs=0.005)


def test_the_bias_by_bearing_has_its_size_and_repeats():
    turns = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    circle = 3 * np.column_stack([np.cos(turns), np.sin(turns)])  # around a0
    lap_m = np.linalg.norm(circle[1] - circle[0]) * len(circle)
    tags = {"t": Tag(motion="waypoints", waypoints=circle.tolist(), speed_m_s=lap_m / 10)}
    added_a0 = added_m(antennas=Antennas(bearing_bias_m=0.1), tags=tags)[0]["t"][:, 0]
    assert added_a0[:100].std() == pytest.approx(0.1, abs=0.005)
    assert np.allclose(added_a0[:100], added_a0[100:200], atol=0.01)


def test_a_beacons_own_stamp():
    added, _ = added_m(antennas=Antennas(transmit_delay_ns=-4, transmit_jitter_ns=2))
    own_ns = added["a0"][:, 0] / 0.299792458
    assert (own_ns.mean(), own_ns.std()) == pytest.approx((-4, 2), abs=0.3)
    assert not added["a0"][:, 1:].any() and not added["t"].any()
