"""A robot with one tag on made-up links, which misjudge its first metres."""

import cmath
from dataclasses import replace

import numpy as np
from worlds import ROOM

from jlas_ros._kernel.model import POINT_UNKNOWNS, SHARED_UNKNOWNS, RangeModel
from jlas_ros.core.health.faults import Faults
from jlas_ros.core.instant import Instant
from jlas_ros.core.intake.odometry import LEVEL
from jlas_ros.core.intake.odometry_intake import OdometryIntake
from jlas_ros.core.links import Links
from jlas_ros.core.results import Fix
from jlas_ros.core.site import Body
from jlas_ros.core.tracking.tracker import Tracker

SITE = replace(ROOM.site, bodies={"robot": Body({"t": (0.0, 0.0, 1.2)})})
MODEL, HEADING = RangeModel.geometric(SITE.anchor_positions), 0.5


def with_uncertain_biases():
    biases = SHARED_UNKNOWNS + POINT_UNKNOWNS * np.arange(8)
    values = np.zeros(SHARED_UNKNOWNS + POINT_UNKNOWNS * 8)
    values[biases[:, None] + [3, 4, 5]] = SITE.anchor_positions
    return RangeModel(values, 8, biases, np.eye(8))


def driven(seen_m, steps, biased_s=0.0, model=MODEL):
    """At 1 m/s. `seen_m(time_s)` is the way that the radio shows, in the robot's frame."""
    odometry = OdometryIntake(SITE)
    tracker, heard = Tracker(SITE, odometry, Faults(float)), np.ones((1, 8), bool)
    tracker.keep(None)
    for step in range(steps):
        time_s, times_s = step / 10, np.array([step / 10])
        at = 3 + 3j + cmath.rect(1, HEADING) * seen_m(time_s)
        position, links = np.array([at.real, at.imag, 1.2]), Links.none(1, model)
        links.ranges_m = MODEL.ranges_m(position[None])
        links.noise_m2 *= 0.05**2
        links.clocks_m2, links.clocks_s = np.eye(8) * (time_s < biased_s), 1.0
        instant = Instant(["t"], [step], times_s, np.zeros((1, 8), np.uint64), heard, times_s)
        odometry.add(time_s, "robot", time_s, 0.0, 0.0, LEVEL)
        tracker.advance(time_s)
        fix = Fix(time_s, "t", step, position, np.eye(3) * 0.1**2, 8, ())
        tracker.step(instant, [fix], lambda *_, links=links: links)
    return tracker


def test_a_heading_is_found_afresh_after_the_map_has_hidden_the_motion():
    # Until 2 s the radio sees a tenth of the way, at right angles.
    tracker = driven(lambda t: max(t - 2, 0) + 0.1j * min(t, 2), steps=45, biased_s=2.5)
    yaws = np.array([track.yaw for track in tracker.take()])
    assert abs(yaws[-1] - HEADING) < 0.05 and np.nanmax(np.abs(yaws - HEADING)) < 0.3
    assert not tracker.notices(4.4)


def test_a_headings_variance_allows_for_the_travel_that_the_maps_doubt_could_feign():
    # The first metre seems to lead 60 degrees to the left.
    model = with_uncertain_biases()
    tracker = driven(lambda t: max(t - 1, 0) + cmath.rect(min(t, 1), 1.05), steps=60, model=model)
    errors, variances = np.array([(t.yaw - HEADING, t.covariance[3, 3]) for t in tracker.take()]).T
    assert abs(errors[-1]) < 0.1 and np.nanmax(errors**2 / variances) < 4
