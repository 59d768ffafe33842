"""The simulated sites that the speed benchmarks share."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from jlas_ros.core.results import Fix
from jlas_ros.core.site import ClockSpec, Site
from jlas_ros.sim.parts import Channel, Tag
from jlas_ros.sim.scenario import Scenario
from jlas_ros.sim.simulation import Truth

NOISE_NS = 0.15
HEIGHT_M = 1.5


def grid_site(columns: int, rows: int, free_running: bool = True) -> Site:
    """Anchors 8 m apart and 5 m up."""
    positions = [(8.0 * i, 8.0 * j, 5.0) for i in range(columns) for j in range(rows)]
    anchors = {f"a{m}": position for m, position in enumerate(positions)}
    return Site(anchors, agent_height=HEIGHT_M, clock=ClockSpec(free_running=free_running))


def ring_site() -> Site:
    """Eight anchors around a floor of 16 by 16 m."""
    anchors = dict(grid_site(3, 3).anchors)
    del anchors["a4"]
    return Site(anchors, agent_height=HEIGHT_M)


def crowd(
    site: Site,
    tags: int,
    seconds: float,
    in_step: bool = False,
    nlos_share: float = 0.12,
    range_m: float = np.inf,
    rate_hz: float = 10.0,
) -> Scenario:
    """Tags that walk at 1 m/s."""
    channel = Channel(noise_ns=NOISE_NS, nlos_share=nlos_share, range_m=range_m, jitter_s=0.0005)
    group = {"t": Tag(count=tags, rate_hz=rate_hz)}
    return Scenario(site=site, tags=group, seconds=seconds, in_step=in_step, channel=channel)


def room(tags: int, seconds: float) -> Scenario:
    """Eight anchors and a reference, on a network that loses 3% of the reports."""
    site = replace(ring_site(), references={"ref": (7.0, 9.0, 3.0)})
    scenario = crowd(site, tags, seconds, nlos_share=0.05)
    return replace(scenario, channel=replace(scenario.channel, loss=0.03, jitter_s=0.002))


def warehouse(tags: int, seconds: float) -> Scenario:
    """250 anchors, of which about 20 hear each tag."""
    return crowd(grid_site(25, 10), tags, seconds, range_m=21.5)


def errors_m(fixes: Iterable[Fix], truths: Iterable[Truth]) -> list[float]:
    """For runs of under 25 s, in which no sequence number comes twice."""
    positions = {(truth.agent_id, truth.seq): truth.position for truth in truths}
    return [float(np.linalg.norm(f.position - positions[f.agent_id, f.seq])) for f in fixes]


def accuracy(errors: Iterable[float]) -> str:
    values = np.fromiter(errors, float)
    return f"median {np.median(values):.4f} m, RMSE {np.sqrt(np.mean(values**2)):.4f} m"
