"""A simulated day of tracked tags that come and go; 100,000 instants of the paper's recursions."""

from __future__ import annotations

import argparse
from collections import deque
from pathlib import Path

import checkout  # noqa: F401
import numpy as np
from processes import timed
from sites import NOISE_NS, accuracy, errors_m, ring_site

from jlas_ros.core.brmp.recursion import OffsetRecursion, centred, centring_sum
from jlas_ros.core.engine import Engine
from jlas_ros.core.intake.timeline import Report
from jlas_ros.core.results import Fix, Track
from jlas_ros.sim.parts import Channel, Tag
from jlas_ros.sim.scenario import Scenario
from jlas_ros.sim.simulation import Truth, simulate

_EPOCH_S = 1.8e9  # host time is Unix time
_STAY_S = 120.0  # after which a tag leaves, and one with a new id takes its place


def day(hours: float) -> None:
    scenario = Scenario(
        site=ring_site(),
        tags={"t": Tag(count=4, rate_hz=0.5)},
        beacons=["a0"],
        reference_rate_hz=1,
        channel=Channel(noise_ns=NOISE_NS, nlos_share=0.03, loss=0.01),
    )
    engine, reports, truths = _tracking(scenario), list[Report](), deque[Truth](maxlen=400)
    errors, cpu_s, shown = list[float](), 0.0, 0
    track_errors: list[float] = []
    young, ratios = _tracking(scenario), list[float]()
    for step in simulate(scenario, 0, hours * 3600):
        reports += step.reports
        truths += step.truths
        if len(reports) < 500:
            continue
        renamed = [(t + _EPOCH_S, m, _visitor(tag, t), *rest) for t, m, tag, *rest in reports]
        took_s, (fixes, tracks) = timed(_feed, engine, renamed)
        cpu_s += took_s
        spans = step.time_s / (hours * 3600) * 8
        if spans > shown + 0.9:  # a machine's speed drifts, so a new engine is the yardstick
            ratios.append(took_s / timed(_feed, young, renamed)[0])
        for fix in fixes:
            fix.agent_id = fix.agent_id.partition("_")[0]
        errors += errors_m(fixes, truths)
        times_s = np.array([truth.time_s + _EPOCH_S for truth in truths])
        for track in tracks:
            near = (truths[row] for row in np.flatnonzero(np.abs(times_s - track.time_s) < 0.1))
            truth = next(each for each in near if track.name.startswith(each.agent_id))
            track_errors.append(float(np.linalg.norm((track.position - truth.position)[:2])))
        reports.clear()
        if int(spans + 1e-3) > shown:
            shown += 1
            memory_mb = int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 2**20
            cost = (
                f"{cpu_s / len(errors) * 1e6:.0f} us a fix, {np.median(ratios):.2f} of a new"
                f" engine's time, {memory_mb:.0f} MB"
            )
            print(f"{step.time_s / 3600:4.1f} h: {len(errors)} fixes, {cost}; {accuracy(errors)}")
            print(f"        {len(track_errors)} tracks; {accuracy(track_errors)}", flush=True)
            track_errors.clear()
            errors, cpu_s, young, ratios = [], 0.0, _tracking(scenario), []


def _tracking(scenario: Scenario) -> Engine:
    engine = Engine(scenario.site)
    engine.keep_tracks()
    return engine


def _feed(engine: Engine, reports: list[Report]) -> tuple[list[Fix], list[Track]]:
    return engine.add_many(reports), engine.take_tracks()


def _visitor(agent_id: str, time_s: float) -> str:
    return (
        agent_id
        if agent_id == "a0"
        else f"{agent_id}_{int(time_s / _STAY_S + int(agent_id[1]) / 4)}"
    )


def recursions(instants: int, anchors: int = 25, forgetting: float = 0.8) -> None:
    """Against the pseudo-inverse of the normal equations, which are summed apart."""
    rng = np.random.default_rng(0)
    offsets_ns = rng.uniform(-8, 8, anchors)
    forms = {"full": False, "simplified": True}
    solvers = {name: OffsetRecursion(anchors, forgetting, simplify=s) for name, s in forms.items()}
    normal, gradient = np.zeros((anchors, anchors)), np.zeros(anchors)
    for _ in range(instants):
        selected = rng.random((4, anchors)).argsort(axis=1) >= 3
        excess_ns = offsets_ns + rng.normal(0, 0.4, selected.shape)
        normal = forgetting**2 * normal + centring_sum(selected, np.ones(4))
        gradient = forgetting**2 * gradient + centred(excess_ns, selected).sum(axis=0)
        for solver in solvers.values():
            solver.update(selected, excess_ns)
    for name, solver in solvers.items():
        gap_ns = np.abs(solver.offsets_ns - np.linalg.pinv(normal, 1e-10) @ gradient).max()
        print(f"The {name} recursion after {instants} instants: {gap_ns:.1e} ns from the batch")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24.0)
    parser.add_argument("--instants", type=int, default=100_000)
    options = parser.parse_args()
    recursions(options.instants)
    day(options.hours)
