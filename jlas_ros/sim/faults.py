"""The effects of a scenario's faults. A reboot's new offset is with the clocks."""

from __future__ import annotations

import numpy as np

from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.sim.scenario import Scenario
from jlas_ros.sim.schedule import Stretch


def true_place(scenario: Scenario, name: str) -> list[float]:
    """Where an anchor or a reference is, whatever the site file says."""
    surveyed = np.array(scenario.site.known_place(name), dtype=float)
    return list(surveyed + scenario.faults.survey_errors.get(name, (0.0, 0.0, 0.0)))


def anchors_down(scenario: Scenario, stretch: Stretch) -> Mask:
    """(B, M): the anchors that are off at each blink."""
    anchor_ids, faults = scenario.site.anchor_ids, scenario.faults
    periods = [(outage.anchors, outage.from_s, outage.until_s) for outage in faults.outages]
    periods += [(boot.anchors, boot.at_s, boot.at_s + boot.down_s) for boot in faults.reboots]
    down = np.zeros((len(stretch.time_s), len(anchor_ids)), dtype=bool)
    for anchors, from_s, until_s in periods:
        down[np.ix_(_during(stretch, from_s, until_s), np.isin(anchor_ids, anchors))] = True
    return down


def silenced(scenario: Scenario, stretch: Stretch) -> Mask:
    """(B,): the blinks of robots' tags that no anchor hears."""
    unheard = np.zeros(len(stretch.time_s), dtype=bool)
    for name, robot in scenario.robots.items():
        for silence in robot.silences:
            tags = silence.tags or scenario.site.bodies[name].tags
            theirs = np.isin(stretch.sender, [scenario.transmitter_ids.index(tag) for tag in tags])
            unheard |= theirs & _during(stretch, silence.from_s, silence.until_s)
    return unheard


def blocked_link_delays_ns(scenario: Scenario, stretch: Stretch) -> Floats:
    """(B, M): the extra delay of the links that the scenario blocks by name."""
    anchor_ids = scenario.site.anchor_ids
    delays_ns = np.zeros((len(stretch.time_s), len(anchor_ids)))
    for link in scenario.faults.blocked_links:
        blinks = _during(stretch, link.from_s, link.until_s)
        if link.agent is not None:
            blinks &= stretch.sender == scenario.transmitter_ids.index(link.agent)
        delays_ns[blinks, anchor_ids.index(link.anchor)] = link.delay_ns
    return delays_ns


def _during(stretch: Stretch, from_s: float, until_s: float) -> Mask:
    return (from_s <= stretch.time_s) & (stretch.time_s < until_s)
