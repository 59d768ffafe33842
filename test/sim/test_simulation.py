from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from worlds import HALL

from jlas_ros.errors import JlasError
from jlas_ros.sim.parts import Channel, Faults, Outage
from jlas_ros.sim.scenario import load_scenario
from jlas_ros.sim.simulation import record


def test_the_seed_decides_everything():
    scenario = load_scenario("realistic")
    assert record(scenario, 3, 1)[0] == record(scenario, 3, 1)[0] != record(scenario, 4, 1)[0]


def test_the_papers_scenario_has_the_papers_statistics():
    scenario = load_scenario("paper")
    site, (reports, truths) = scenario.site, record(scenario, 0, 10)
    ticks = {(agent, seq, anchor): count for _, anchor, agent, seq, count in reports}
    noise_ns, delays_ns = [], []
    for truth in truths:
        counts = np.array([ticks[truth.agent_id, truth.seq, name] for name in site.anchor_ids])
        flights_ns = np.linalg.norm(site.anchor_positions - truth.position, axis=1) / 0.299792458
        excess_ns = (counts - counts[0]) / 63.8976 - flights_ns - truth.clock_offsets_ns
        blocked = np.isin(site.anchor_ids, truth.nlos)
        excess_ns -= excess_ns[~blocked].mean()
        noise_ns += excess_ns[~blocked].tolist()
        delays_ns += excess_ns[blocked].tolist()
    assert (len(truths), len(delays_ns)) == (400, 1200)
    assert np.std(noise_ns) == pytest.approx(0.4 * (21 / 22) ** 0.5, rel=0.03)
    assert np.percentile(delays_ns, [2, 98]) == pytest.approx([10.6, 39.4], abs=0.6)


def test_loss_and_outages():
    faults = Faults(outages=[Outage(anchors=["a0"], from_s=2)])
    reports = record(replace(HALL, seconds=10, channel=Channel(loss=0.2), faults=faults))[0]
    counts = Counter(report[1] for report in reports)
    assert counts.pop("a0") == pytest.approx(64, abs=15)
    assert np.mean(list(counts.values())) == pytest.approx(320, abs=12)
    assert [r[0] for r in reports] == sorted(r[0] for r in reports)


def test_a_fault_of_an_unknown_anchor_is_refused():
    with pytest.raises(JlasError, match="'a99' is not an anchor"):
        replace(HALL, faults=Faults(outages=[Outage(anchors=["a99"])]))
