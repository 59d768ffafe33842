"""Why there is no pose, in the words that the user sees."""

from __future__ import annotations

from enum import Enum

FEW_LINKS = "too few synchronized anchors hear it"
FEW_HELD = "too few of the anchors that hear it also hear a reference or a beacon"
NO_AGREEMENT = "too few of its links agree on a place; most may be blocked"
UNCONFIRMED = "the clocks' offsets are too uncertain for it; move a tag some metres to confirm them"
TOO_WIDE = "the anchors that hear it cannot pin it down; it may be far outside them"


class Obstacle(Enum):
    """What keeps the clocks from being known."""

    WAITING = "the clocks are still being acquired"
    SELDOM = (
        "blinks come too seldom; add a reference that blinks once a second or more, or let a few"
        " tags blink that fast"
    )
    COUNTERS = (
        "too few anchors' counters keep step with each other; check clock.free_running and"
        " clock.counter_bits, and that at least 3 anchors hear the same blinks"
    )
    GEOMETRY = (
        "the tags are too few or too close together to tell their positions from the clocks;"
        " add a reference at a surveyed place, or another tag some metres away"
    )
    FIT = (
        "no one set of clocks explains the arrival times; check the anchors' coordinates and"
        " agent_height, or add a reference or more tags in line of sight"
    )
