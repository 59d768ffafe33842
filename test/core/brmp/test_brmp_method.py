from dataclasses import replace

import numpy as np
import pytest
from worlds import HALL, grid, run

from jlas_ros.core.engine import Engine
from jlas_ros.core.settings import Settings
from jlas_ros.core.site import ClockSpec, Site
from jlas_ros.errors import JlasError
from jlas_ros.sim.parts import Channel, Tag
from jlas_ros.sim.scenario import load_scenario

PAPER = replace(load_scenario("paper"), seconds=20)


def test_the_papers_scenario():
    outcome = run(PAPER, method="brmp")
    assert outcome.available() == 1
    assert outcome.rmse_m(10) < 0.1
    assert outcome.recall(10) > 0.995
    offsets_ns = [clock.offset_ns for clock in outcome.engine.clocks()]
    assert np.std(offsets_ns - outcome.truths[-1].clock_offsets_ns) < 0.15


def test_three_dimensions():
    anchors = {k: (x, y, 8.0 * (i % 2)) for i, (k, (x, y, _)) in enumerate(grid(5, 5).items())}
    site = Site(anchors, clock=ClockSpec(free_running=False))
    outcome = run(replace(PAPER, site=site), method="brmp")
    assert np.median(outcome.errors_m[outcome.rows(10)]) < 0.15
    assert np.ptp([fix.position[2] for fix in outcome.fixes if fix]) > 6


def test_alpha_sets_how_many_links_are_rejected():
    clear = replace(PAPER, seconds=1, channel=Channel(), tags={"t": Tag(count=4, motion="jump")})
    for alpha, rejected in ((0.88, 3), (0.8, 5), (1.0, 0)):
        assert {len(fix.nlos) for fix in run(clear, method="brmp", alpha=alpha).fixes} == {rejected}


def test_it_refuses_free_running_clocks():
    with pytest.raises(JlasError, match=r"brmp needs constant clock offsets.*use kalman"):
        Engine(HALL.site, Settings(method="brmp"))
