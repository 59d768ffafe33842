"""A filter on made-up links, whose truth is exact."""

from dataclasses import replace

import numpy as np
import pytest
from worlds import ROOM

from jlas_ros._kernel.model import RangeModel
from jlas_ros.core.links import Links
from jlas_ros.core.results import Fix
from jlas_ros.core.tracking.carrier import Carrier
from jlas_ros.core.tracking.faults import DELAY, LATE
from jlas_ros.core.tracking.filters import Filter
from jlas_ros.core.tracking.sighting import Sighting
from jlas_ros.core.tracking.update import update

ANCHORS, PLACE = ROOM.site.anchor_positions.T, np.array([[4.0, 5.0, 1.2]])
MODEL, NOISE_M = RangeModel.geometric(ANCHORS.T), 0.05


def mimic_m(shift_m):
    """Errors of the ranges that move the tag so far along x."""
    return (MODEL.ranges_m(PLACE + np.array([shift_m, 0, 0])) - MODEL.ranges_m(PLACE))[0]


def watch(errors_m, links_at=lambda step, links: links, steps=80):
    """A tag that rests. Gives its filter, and its place after each blink."""
    fix = Fix(0.0, "t", 0, PLACE[0], np.eye(3) * 0.01, 8, ())
    each, places = Filter.started(Carrier.of(ROOM.site, "t", False, False), fix), []
    rng = np.random.default_rng(0)
    for step in range(steps):
        links = Links.none(1, MODEL)
        links.link_model.excess_m, links.link_model.persistence = 2.0, 0.9
        links.ranges_m = MODEL.ranges_m(PLACE) + errors_m(step) + rng.normal(0, NOISE_M, 8)
        links.usable, links.noise_m2 = ~links.usable, links.noise_m2 * NOISE_M**2
        sighting = Sighting(
            each, "t", (links_at(step, links), 0), (0, 0, 0), step / 10, 0.1, None, 0.0
        )
        update([sighting])
        places.append(sighting.place)
    return each, np.array(places)


def test_a_blockage_is_known_again_by_its_delay():
    def clear_after(last_m):
        """The chance that a link is clear which now reads 0.2 m long, after `last_m`."""
        first = np.eye(8)[0]
        each, _ = watch(lambda step: first * (last_m if step < 30 else 0.2), steps=31)
        return 1 - each.faults["t"][0, LATE]

    assert clear_after(0.3) < clear_after(3.0) / 10


def test_three_links_in_a_shadow_leave_the_track_where_it_is():
    each, places = watch(lambda step: np.array([0.7, 1.2, 2, 0, 0, 0, 0, 0]) * (step >= 30))
    assert np.abs(places[32:] - PLACE).max() < 0.15
    assert each.faults["t"][:3, DELAY] == pytest.approx([0.7, 1.2, 2], abs=0.15)


def test_a_new_calibration_moves_the_track_at_once_and_gives_it_no_speed():
    levels_m = mimic_m(0.6)
    calibrated = RangeModel.geometric(ANCHORS.T)

    def links_at(step, links):
        return replace(links, model=calibrated, corrections_m=levels_m) if step >= 30 else links

    each, places = watch(lambda step: levels_m * (step < 30), links_at, steps=32)
    assert places[29, 0] > 4.5 and np.abs(places[30:] - PLACE).max() < 0.08
    assert np.abs(each.states.means[0, 3:5]).max() < 0.2
