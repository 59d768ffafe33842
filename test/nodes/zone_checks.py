"""Two zones and a tag that walks from one to the other, for the process and the launch test."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from system_checks import values
from worlds import grid

from jlas_ros.core.site import Site
from jlas_ros.io.site_file import site_to_yaml
from jlas_ros.msg import Fixes, ToaBatch
from jlas_ros.nodes.messages import batch_message, fixes_of
from jlas_ros.sim.parts import Channel, Tag
from jlas_ros.sim.scenario import Scenario
from jlas_ros.sim.simulation import simulate

ZONES = {
    "west": Site(grid(4, 3, prefix="w"), {"west_ref": (11, 7, 3)}, agent_height=1.2),
    "east": Site(grid(4, 3, x=28, prefix="e"), {"east_ref": (41, 9, 3)}, agent_height=1.2),
}
WHOLE = Site(
    {name: position for site in ZONES.values() for name, position in site.anchors.items()},
    {name: position for site in ZONES.values() for name, position in site.references.items()},
    agent_height=1.2,
)
WALK = Scenario(
    site=WHOLE,
    tags={"t": Tag(motion="waypoints", waypoints=[(4, 7), (48, 9)], speed_m_s=4)},
    channel=Channel(noise_ns=0.15, range_m=17),
)


def write_sites(folder):
    for name, site in ZONES.items():
        (folder / f"{name}.yaml").write_text(site_to_yaml(site))
    return [folder / f"{name}.yaml" for name in ZONES]


def check_a_tag_is_handed_over(probe):
    heard = {name: probe.listen(Fixes, f"{name}/fixes") for name in ZONES}
    diagnostics = probe.listen(DiagnosticArray, "/diagnostics")
    publisher = probe.node.create_publisher(ToaBatch, "toa_batch", 1000)
    probe.wait_for("both zones", lambda: publisher.get_subscription_count() == 2)

    def engines():
        prefix = probe.node.get_namespace().rstrip("/")
        latest = {status.name: status for array in diagnostics for status in array.status}
        return [latest.get(f"{prefix}/{name}/localizer: engine") for name in ZONES]

    probe.wait_for("both zones' diagnostics", lambda: all(engines()))
    truths = {}
    for step in simulate(WALK, 0, 25):
        truths |= {truth.seq: truth for truth in step.truths}
        if step.reports:
            publisher.publish(batch_message(step.reports, 1000.0))
        probe.executor.spin_once(timeout_sec=0.001)

    def best():
        """What a consumer does: of a blink's poses, it takes the one with the least variance."""
        fixes = [(f, name) for name in ZONES for m in heard[name] for f in fixes_of(m)]
        fixes.sort(key=lambda pair: -np.trace(pair[0].covariance))
        return {fix.seq: (fix, name) for fix, name in fixes if fix.agent_id == "t"}

    late = {seq for seq, truth in truths.items() if 3 < truth.time_s < 24.5}

    def accounted_for():
        """On a busy machine a zone may drop some blinks of this burst, and counts them."""
        return len(late & set(best())) + sum(int(values(e)["overload"]) for e in engines())

    probe.wait_for("nearly every blink", lambda: accounted_for() > 0.97 * len(late))
    probe.wait_for("the far zone", lambda: any(truths[seq].position[0] > 34 for seq in best()))
    chosen = [(truths[seq].position, *pair) for seq, pair in best().items() if seq in late]
    assert {name for position, _, name in chosen if position[0] < 18} == {"west"}
    assert {name for position, _, name in chosen if position[0] > 34} == {"east"}
    assert (
        np.median([np.linalg.norm(fix.position - position) for position, fix, _ in chosen]) < 0.15
    )
    probe.wait_for("the counts", lambda: all(int(values(e)["other_zone"]) for e in engines()))
    assert {values(engine)["unknown_anchor"] for engine in engines()} == {"0"}
