"""Tells the user which anchors' reports are slow, from the lags that the bundler has measured."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from jlas_ros._kernel.intake import FEWEST_LAGS, FIRST_WAIT_S, LONGEST_WAIT_S, Delay
from jlas_ros.core.results import Level, Notice
from jlas_ros.core.wording import listed

_USUAL_LATE_SHARE = 0.05  # any network delivers an occasional report too late


def delay_notices(
    delays: Sequence[Delay], names: Sequence[str], window_s: float
) -> Iterator[Notice]:
    """Warnings of reports that come after their blink was solved."""
    often_late = []
    for delay in delays:
        if delay.median_s > max(window_s, LONGEST_WAIT_S):
            name = names[delay.anchor]
            text = (
                f"Anchor {name}: its reports come {delay.median_s:.1f} s late, so poses go on"
                " without it. A buffer on their way is full, or its link is too slow. Use a"
                " faster link, or let the tags blink less often."
            )
            yield Notice("anchor_late", name, Level.WARN, text)
        elif delay.late > _USUAL_LATE_SHARE * delay.lags + FEWEST_LAGS:
            often_late.append(delay)
    if often_late:
        remedy = "raise window_s, or set it to 0 to learn it" if window_s else "set window_s"
        text = (
            f"{listed('Anchor', [names[each.anchor] for each in often_late])} often reported after"
            f" its blink was solved, up to {max(each.late_s for each in often_late):.2g} s late."
            f" Check the network, or {remedy}."
        )
        yield Notice("late", "", Level.WARN, text)


def delay_findings(
    delays: Sequence[Delay], names: Sequence[str], window_s: float
) -> Iterator[Notice]:
    """The long waits that were learned."""
    slow = [] if window_s else [each for each in delays if each.wait_s > 2 * FIRST_WAIT_S]
    if slow:
        text = (
            f"{listed('Anchor', [names[each.anchor] for each in slow])}: reports take up to"
            f" {max(each.wait_s for each in slow):.2f} s, and poses wait for them. For less delay,"
            " turn off Wi-Fi power saving or use a wire."
        )
        yield Notice("slow_reports", "", Level.OK, text)
