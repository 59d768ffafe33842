"""Prints the table of Qorvo's stamps in docs/bridge.md. Run it with PYTHONPATH=.:test."""

from dataclasses import replace
from functools import partial

import numpy as np
from wire_samples import qorvo
from worlds import KIT, ROOM, run

from jlas_ros.core.site import ClockSpec
from jlas_ros.io.wire.qorvo import QorvoDecoder
from jlas_ros.sim.parts import Tag

TAG, REFERENCE = f"{1:016x}", f"{2:016x}"
SCENES = {
    "8 anchors, moving": (ROOM, (5, 7, 2), ROOM.tags["t"]),
    "8 anchors, still": (ROOM, (5, 7, 2), Tag(motion="still", start=(9, 3))),
    "4 anchors, moving": (KIT, (3, 4, 2), KIT.tags["t"]),
}


def decoded(key, reports):
    stamps = QorvoDecoder().feed(b"".join(qorvo(*report[1:], key) for report in reports))
    return [(*r[:2], s.agent_id, s.seq, s.ticks) for r, s in zip(reports, stamps, strict=True)]


def print_row(key, counter_bits, name):
    world, position, tag = SCENES[name]
    site = replace(world.site, references={REFERENCE: position})
    scenario = replace(world, site=site, tags={TAG: tag}, beacons=[], seconds=40)
    told = replace(site, clock=ClockSpec(counter_bits=counter_bits))
    outcomes = [run(scenario, seed, told, partial(decoded, key)) for seed in range(5)]
    errors_m = np.concatenate([outcome.errors_m for outcome in outcomes])
    median_m, most_m = np.nanpercentile(errors_m, [50, 95])
    print(
        f"| `{key}` | {name} | {np.isfinite(errors_m).mean():.0%} | {median_m:.2f} m |"
        f" {most_m:.2f} m | {sum(outcome.misleading() for outcome in outcomes)} |"
    )


if __name__ == "__main__":
    for key, counter_bits in (("TS40", 40), ("TS", 32), ("TS4ns", 40)):
        for name in SCENES:
            print_row(key, counter_bits, name)
