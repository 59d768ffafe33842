"""Sets up the kernel's bundler, which files reports into blinks and blinks into instants."""

from __future__ import annotations

from jlas_ros._kernel.intake import Bundler
from jlas_ros.core.intake import limits
from jlas_ros.core.intake.refusals import Refusals
from jlas_ros.core.intake.timeline import LATE_S
from jlas_ros.core.settings import Settings
from jlas_ros.core.site import Site


def new_bundler(site: Site, settings: Settings, refusals: Refusals) -> Bundler:
    return Bundler(
        columns={name: column for column, name in enumerate(site.anchor_ids)},
        fixed_ids=[*site.anchors, *site.references],
        tick_hz=site.clock.tick_hz,
        counter_bits=site.clock.counter_bits,
        sequence_bits=site.sequence_bits,
        window_s=settings.window_s,
        instant_s=settings.instant_s,
        # The paper's method forgets by the instant, so small instants would shorten its memory.
        prompt=settings.method != "brmp",
        memory_s=LATE_S,
        most_tags=limits.MAX_TAGS,
        most_open_blinks=limits.MAX_OPEN_BLINKS,
        longest_id=limits.MAX_ID_LENGTH,
        refuse=refusals.count,
    )
