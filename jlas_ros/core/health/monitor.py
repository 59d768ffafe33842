"""Follows the state of every anchor and tag, whichever method runs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from jlas_ros.core.health.anchor_statistics import AnchorStatistics
from jlas_ros.core.health.ids import IdCheck
from jlas_ros.core.instant import Instant, Solution
from jlas_ros.core.intake.refusals import GARBLE_CASES, Refusals
from jlas_ros.core.intake.stamp_check import MOST_SUSPECTS
from jlas_ros.core.results import AnchorHealth, Clock, ClockState, Health, Level, Notice, TagHealth
from jlas_ros.core.site import Site
from jlas_ros.core.wording import listed

_KEPT_STALE_PERIODS = 10
_LONE_GARBLES, _LONE_GARBLES_HZ = 6, 0.2  # of an id that never more than one anchor reports
_NO_POSE_S = 5.0  # an NLoS region or an acquisition is mostly over by then
_START_UP_S = 10.0  # for tags that are switched on with the anchors, and for drivers to connect

_UNLOCATED = "it could not be located"
_NEVER_HEARD = Level.ERROR, "Missing: the site file lists it, but no anchor has heard it."

_ANCHOR_WORDS = {
    ClockState.UNHEARD: (Level.STALE, "No report yet."),
    ClockState.ACQUIRING: (Level.WARN, "Its clock is not known yet."),
    ClockState.SYNCHRONIZED: (Level.OK, "Synchronized."),
    ClockState.SILENT: (Level.STALE, "Silent."),
    ClockState.DISTRUSTED: (Level.ERROR, "Not trusted."),
}
_RANGING_WORDS = {
    ClockState.ACQUIRING: (Level.WARN, "Its antenna delay is not known yet."),
    ClockState.SYNCHRONIZED: (Level.OK, "Ranging."),
}


@dataclass(slots=True)
class _Tag:
    first_s: float
    heard_s: float = -math.inf
    fixed_s: float = -math.inf
    blinks: int = 0
    reports: int = 0
    fixes: int = 0
    withheld: str = _UNLOCATED
    departed: bool = False
    garbled: bool = False
    genuine: bool = False  # its id cannot be another's with a transmission error


def after_silence(health: Health, silent_s: float, stale_s: float) -> Health:
    """Marks expected tags as missing. The engine cannot: it has no time before its first blink."""
    if silent_s <= _start_up_s(stale_s):
        return health
    level, text = _NEVER_HEARD
    tags = (tag if tag.blinks else replace(tag, level=level, text=text) for tag in health.tags)
    return replace(health, tags=tuple(tags))


def is_an_absence(notice: Notice) -> bool:
    """Whether it only says that anchors are silent, or that tags are missing or get no pose."""
    return notice.kind in ("anchor_silent", "no_reports") or notice.text.endswith(notice.kind)


def _is_too_often_for_a_garble(tag: _Tag) -> bool:
    """A bit error strikes one anchor's report, and can strike the same bit again now and then."""
    if tag.reports > tag.blinks:
        return tag.blinks > GARBLE_CASES
    return tag.blinks > _LONE_GARBLES + _LONE_GARBLES_HZ * (tag.heard_s - tag.first_s)


def _start_up_s(stale_s: float) -> float:
    return max(_START_UP_S, stale_s)


class Monitor:
    def __init__(
        self, site: Site, stale_s: float, refusals: Refusals, ranging: bool = False
    ) -> None:
        self._words = _ANCHOR_WORDS | (_RANGING_WORDS if ranging else {})
        self._refusals = refusals
        self._ids = IdCheck(site)
        self._site = site
        self._stale_s = stale_s
        self._expected = {*site.carriers, *site.expected_tags}
        self._tags = {name: _Tag(-math.inf) for name in sorted(self._expected)}
        self._first_s = math.inf
        self._anchors = AnchorStatistics(len(site.anchors))

    def record(self, instant: Instant, solution: Solution, now_s: float) -> None:
        self._first_s = min(self._first_s, now_s)
        if self._refusals.new_strays:
            self._refusals.blame_hosts(self._heard_s())
        self._anchors.add(instant, solution, now_s)
        self._ids.record(instant)
        outcomes = zip(instant.agent_ids, solution.located.tolist(), strict=True)
        for row, (agent_id, located) in enumerate(outcomes):
            tag = self._tags.get(agent_id)
            if tag is None or not tag.blinks:
                tag = self._tags[agent_id] = _Tag(now_s)
            tag.heard_s, tag.departed = now_s, False
            tag.blinks += 1
            if not tag.genuine:
                tag.reports += int(instant.heard[row].sum())
                tag.genuine = self._is_listed(agent_id) or _is_too_often_for_a_garble(tag)
                if tag.genuine:
                    self._ids.add(agent_id)
            if located:
                tag.fixes += 1
                tag.fixed_s = now_s
            else:
                tag.withheld = solution.withheld.get(row, _UNLOCATED)

    def drop_departed(self, now_s: float) -> list[str]:
        """The tags whose state can now be freed. Expected ones stay listed, as errors."""
        for name, tag in self._tags.items():
            if not tag.garbled and self._may_be_garbled(name, tag) and self._is_stale(tag, now_s):
                tag.garbled = True
                self._refusals.count("garbled_id", name)
        oldest_s = now_s - _KEPT_STALE_PERIODS * self._stale_s
        departed = [
            name
            for name, tag in self._tags.items()
            if tag.heard_s < oldest_s and tag.blinks and not tag.departed
        ]
        for name in departed:
            self._tags[name].departed = True
            self._ids.forget(name)
            if name not in self._expected:
                del self._tags[name]
        return departed

    def with_silence(self, clocks: list[Clock], now_s: float) -> list[Clock]:
        """The method's clocks, marked where the anchor is unheard or silent."""
        for m, heard_s in enumerate(self._anchors.heard_s()):
            if not heard_s > now_s - self._stale_s:
                state = ClockState.SILENT if heard_s > -math.inf else ClockState.UNHEARD
                clocks[m] = replace(clocks[m], state=state)
        return clocks

    def anchors(self, clocks: list[Clock], notices: list[Notice]) -> tuple[AnchorHealth, ...]:
        about = {n.subject: n for n in sorted(notices, key=lambda n: n.level)}
        health = []
        for clock, figures in zip(clocks, self._anchors.figures(), strict=True):
            level, text = self._words[clock.state]
            if notice := about.get(clock.anchor_id):
                level, text = max(level, notice.level), notice.text
            health.append(AnchorHealth(clock.anchor_id, clock.state, level, text, *figures))
        return tuple(health)

    def tags(self, now_s: float) -> tuple[TagHealth, ...]:
        return tuple(
            TagHealth(name, *self._verdict(name, tag, now_s), tag.blinks, tag.fixes)
            for name, tag in self._tags.items()
            if self._site.known_place(name) is None and self._is_shown(name, tag, now_s)
        )

    def unheard_anchors(self) -> list[str]:
        return [name for name, heard_s in self._heard_s().items() if heard_s == -math.inf]

    def notices(self, now_s: float, causes: Sequence[Notice] = ()) -> list[Notice]:
        """What is wrong, leaving out the symptoms of the `causes` that are known already."""
        started = now_s > self._first_s + _start_up_s(self._stale_s)
        notices = list(self._ids.notices(started))
        recent_s = now_s - self._stale_s
        if not self._first_s < recent_s:
            return notices
        silent = {name: heard_s for name, heard_s in self._heard_s().items() if heard_s < recent_s}
        if len(silent) == len(self._site.anchors):
            return [Notice("no_reports", "", Level.ERROR, "No anchor is reporting.")]
        explained = {cause.subject for cause in causes}
        if not started:
            explained.update(self.unheard_anchors())
        elif any(cause.kind == "anchor_id_shared" for cause in causes):
            explained.update(self.unheard_anchors()[:MOST_SUSPECTS])
        for name, heard_s in silent.items():
            what = "is silent" if heard_s > -math.inf else "has not reported"
            text = (
                f"Anchor {name} {what}. Check its power and its connection, and that a tag is in"
                " its range."
            )
            if name not in explained:
                notices.append(Notice("anchor_silent", name, Level.WARN, text))
        return notices + self._tag_notices(now_s, causes)

    def _tag_notices(self, now_s: float, causes: Sequence[Notice]) -> list[Notice]:
        troubled: dict[tuple[Level, str], list[str]] = {}
        misspelt = self._ids.misspelt()
        for name, tag in self._tags.items():
            level, text = self._verdict(name, tag, now_s)
            if level == Level.OK or name in misspelt or self._may_be_garbled(name, tag):
                continue
            if level == Level.WARN and any(tag.withheld in cause.text for cause in causes):
                continue
            lasting = tag.blinks and tag.first_s < now_s - self._stale_s
            if level == Level.WARN:
                lasting = max(tag.first_s, tag.fixed_s) < now_s - _NO_POSE_S
            if level == Level.ERROR:
                troubled.setdefault((level, text), []).append(name)
            elif lasting and self._site.known_place(name) is None:
                troubled.setdefault((Level.WARN, text), []).append(name)
        return [
            Notice(text, "", level, f"{listed('Tag', names)}: {text}")
            for (level, text), names in troubled.items()
        ]

    def _is_listed(self, name: str) -> bool:
        site = self._site
        return name in self._expected or name in site.agent_heights or name in site.references

    def _may_be_garbled(self, name: str, tag: _Tag) -> bool:
        """Whether its id may be another tag's with a transmission error."""
        return not (tag.genuine or self._is_listed(name) or name in self._site.anchors)

    def _is_shown(self, name: str, tag: _Tag, now_s: float) -> bool:
        has_recent_pose = tag.fixes > 0 and not self._is_stale(tag, now_s)
        return has_recent_pose or not self._may_be_garbled(name, tag)

    def _is_stale(self, tag: _Tag, now_s: float) -> bool:
        return tag.heard_s < now_s - self._stale_s

    def _heard_s(self) -> dict[str, float]:
        return dict(zip(self._site.anchor_ids, self._anchors.heard_s(), strict=True))

    def _verdict(self, name: str, tag: _Tag, now_s: float) -> tuple[Level, str]:
        if not tag.blinks:
            overdue = now_s > self._first_s + _start_up_s(self._stale_s)
            return _NEVER_HEARD if overdue else (Level.STALE, "Not heard yet.")
        if self._is_stale(tag, now_s):
            if name in self._expected:
                return Level.ERROR, "Lost: no anchor has heard it lately."
            return Level.STALE, "Stale: no anchor has heard it lately."
        if tag.fixed_s < tag.heard_s - 1.0:
            return Level.WARN, f"No pose: {tag.withheld}."
        return Level.OK, "Located."
