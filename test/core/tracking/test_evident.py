"""The short cut for blinks with many links, against the whole search."""

from dataclasses import replace

import numpy as np
import pytest
from drives import TWO_TAGS, drive
from worlds import HALL

from jlas_ros._kernel.model import RangeModel
from jlas_ros.core.links import Links
from jlas_ros.core.results import Fix
from jlas_ros.core.site import Body
from jlas_ros.core.tracking import blockages
from jlas_ros.core.tracking.beam import Beam
from jlas_ros.core.tracking.carrier import Carrier
from jlas_ros.core.tracking.filters import Filter
from jlas_ros.core.tracking.sighting import Sighting
from jlas_ros.core.tracking.update import update
from jlas_ros.sim.scenario import load_scenario

PLACE, NOISE_M = np.array([10.0, 13.0, 1.2]), 0.04
IN_A_ROW = np.array([[x, 13.0, 3.0] for x in range(-6, 26, 2)]).T
IN_A_ROW[:, 0] = 10.0, 3.0, 3.0  # this one alone tells y


def follow(monkeypatch, anchors, delays_m, last_place=PLACE):
    """A tag at rest whose last blink has these delays. Gives that one, and its searched links."""
    searched, search = [], Beam.search

    def watched(beam, links, doubtful):
        searched.append(np.flatnonzero(doubtful).tolist())
        search(beam, links, doubtful)

    monkeypatch.setattr(Beam, "search", watched)
    model, rng = RangeModel.geometric(anchors.T), np.random.default_rng(1)
    fix = Fix(0.0, "t", 0, PLACE, np.eye(3) * 0.03**2, 16, ())
    each = Filter.started(Carrier.of(HALL.site, "t", False, False), fix)
    for step in range(10):
        place, links = last_place if step == 9 else PLACE, Links.none(1, model)
        links.ranges_m = model.ranges_m(place[None]) + rng.normal(7.0, NOISE_M, 16)
        links.ranges_m[0, : len(delays_m)] += np.multiply(delays_m, step == 9)
        links.usable, links.noise_m2 = ~links.usable, links.noise_m2 * NOISE_M**2
        seen = replace(fix, position=place)
        sighting = Sighting(each, "t", (links, 0), (0, 0, 0), step / 10, 0.1, seen, 0.0)
        update([sighting])
    return sighting, searched[-1]


def test_only_doubtful_links_are_searched_and_the_result_is_the_same(monkeypatch):
    anchors, delays_m = HALL.site.anchor_positions.T, [0, 0, 0, 0, 0, 3.0, 0.22, 0, 0, 1.0]
    short, searched = follow(monkeypatch, anchors, delays_m)
    assert 6 in searched and not {5, 9} & set(searched) and len(searched) < 4
    monkeypatch.setattr(
        blockages, "evident_links", lambda links, *_: (links.usable & False, links.usable)
    )
    whole, searched = follow(monkeypatch, anchors, delays_m)
    assert len(searched) == 16
    assert short.place == pytest.approx(whole.place, abs=0.002)
    assert short.score == pytest.approx(whole.score, abs=0.1)
    assert short.spare_links == whole.spare_links
    covariances = (each.filter.states.covariances[0].diagonal() for each in (short, whole))
    assert next(covariances) == pytest.approx(next(covariances), rel=0.15)


def test_a_fix_that_the_motion_did_not_foresee_settles_nothing(monkeypatch):
    anchors = HALL.site.anchor_positions.T
    assert len(follow(monkeypatch, anchors, [], PLACE + np.array([2, 0, 0]))[1]) == 16


def test_a_link_that_no_other_checks_is_searched_although_it_fits(monkeypatch):
    _, searched = follow(monkeypatch, IN_A_ROW, [])
    assert 0 in searched and len(searched) < 4


def test_rounding_does_not_build_up_over_many_short_cuts():
    hall = load_scenario("realistic")
    site = replace(hall.site, bodies={"robot": Body(TWO_TAGS)})
    outcome = drive(replace(hall, site=site, tags={}, seconds=50))
    assert outcome.rms("errors_m", 35) < 0.1 and outcome.misleading() == 0
