"""Finds a tag that has the id of a reference or of an anchor. As one, it would drag the clocks."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.instant import Instant
from jlas_ros.core.integrity.snapshot import Sender, Snapshot
from jlas_ros.core.integrity.trial import Outcome, Trial
from jlas_ros.core.results import Level, Notice
from jlas_ros.core.site import Site
from jlas_ros.core.worker import Job, delay_s

ON_PROBATION = "a reference or a beacon seems not to be at its position, and is being watched"
_A_TAG = ""  # no sender has this id
_MARGIN = 6.0  # in log-likelihood: what a tag's two coordinates gain by fitting two more links
_AWAY_M = 1.5  # more than the fixes of a misplaced reference scatter
_FIRST_S, _PAUSE_S, _LONGEST_PAUSE_S = 0.5, 0.25, 30.0
_BACK_OFF = 1.3
_HOMECOMINGS = 4  # a tag may pass by the position
_PROBATION_S = 2.0  # in which a tag shows itself by moving, before any pose is given


@dataclass
class _Claim:
    """What is known of the senders that use the id of a fixed transmitter."""

    due_s: float
    pause_s: float = _PAUSE_S
    heard_s: float = -math.inf
    is_tag: bool = False
    seen_at: list[Floats] = field(default_factory=list)  # in a row, away from its position
    distant: int = 0  # examinations in a row in which its own anchor heard it from afar
    at_home: int = 0  # and those in which it fitted its position
    twins: tuple[int, ...] = ()  # the last two that were told apart, the genuine one first
    last_twin: int | None = None

    def hurry(self, now_s: float) -> None:
        self.due_s, self.pause_s = min(self.due_s, now_s + _PAUSE_S), _PAUSE_S


class Impostors:
    def __init__(self, site: Site) -> None:
        self.twins = 0  # counts the times that a second sender was found beside the first
        self.unmasked = 0  # and those that blinks which were in use proved to be a tag's
        self._site = site
        self._known = {*site.references, *site.anchors}
        self._claims: dict[str, _Claim] = {}
        self._probation_until_s = -math.inf
        self._trials = 0

    def screened(self, instant: Instant) -> Instant:
        """Without the stamps of impostors, and of twins that may be one."""
        dropped, now_s = [], float(instant.times_s[-1])
        for name in self._known.intersection(instant.agent_ids):
            claim = self._claims.get(name) or self._claims.setdefault(
                name, _Claim(now_s + _FIRST_S)
            )
            twin, claim.heard_s = instant.twins.get(name), now_s
            if twin is None and claim.last_twin is not None:  # one of the two has stopped
                claim.is_tag, claim.twins = (claim.last_twin,) == claim.twins[1:], ()
                claim.hurry(now_s)
            elif twin is not None and twin != claim.last_twin and twin not in (*claim.twins, -1):
                claim.due_s = min(claim.due_s, now_s + claim.pause_s)
            self.twins += twin is not None and claim.last_twin is None
            claim.last_twin = twin
            if not self.is_genuine(Sender(name, twin)):
                dropped.append(instant.agent_ids.index(name))
        if not dropped:
            return instant
        heard = instant.heard.copy()
        heard[dropped] = False
        return replace(instant, heard=heard)

    def is_genuine(self, sender: Sender) -> bool:
        if (claim := self._claims.get(sender.name)) is None:
            return True
        return not claim.is_tag if sender.twin is None else (sender.twin,) == claim.twins[:1]

    def any_on_probation(self, now_s: float) -> bool:
        return now_s < self._probation_until_s

    def due(self, now_s: float) -> str | None:
        """The id that has waited longest to be examined. The caller must do so."""
        due = [(c.due_s, name) for name, c in self._claims.items() if c.due_s <= c.heard_s]
        if not due:
            return None
        claim = self._claims[min(due)[1]]
        claim.due_s = now_s + claim.pause_s
        claim.pause_s = min(claim.pause_s * _BACK_OFF, _LONGEST_PAUSE_S)
        return min(due)[1]

    def job(self, name: str, snapshot: Snapshot) -> Job[Any] | None:
        """Examines this id."""
        rows = [row for row, sender in enumerate(snapshot.senders) if sender.name == name]
        claim, delay = self._claims[name], delay_s(snapshot.ranges_m.size)
        if len(rows) > 1:
            trials = [self._trial(snapshot, rows, genuine=[row]) for row in rows]
            twins = [snapshot.senders[row].twin or 0 for row in rows]
            return Job(
                lambda: [each.under(self._site).score for each in trials],
                partial(self._tell_twins_apart, claim, twins),
                delay,
            )
        if not rows or snapshot.senders[rows[0]].twin is not None:
            return None
        as_fixed, as_tag = (self._trial(snapshot, rows, genuine) for genuine in (rows, []))
        suspected = claim.is_tag or bool(claim.seen_at)

        def work() -> tuple[Outcome, Outcome | None]:
            fixed = as_fixed.under(self._site)
            return fixed, as_tag.under(
                self._site
            ) if suspected or not fixed.explains_each() else None

        return Job(work, lambda outcomes: self._judge(claim, snapshot, rows[0], *outcomes), delay)

    def notices(self) -> Iterator[Notice]:
        for name, claim in self._claims.items():
            if claim.is_tag and claim.last_twin is None:
                noun = "anchor" if name in self._site.anchors else "reference"
                text = (
                    f"A tag has the id of {noun} {name}: blinks with that id do not come from its"
                    " position. They are not used, and get no pose. Give the tag an id of its own"
                    f"{', or keep the reference still' * (noun == 'reference')}."
                )
                yield Notice("id_shared", name, Level.ERROR, text)

    def _tell_twins_apart(self, claim: _Claim, twins: list[int], scores: list[float]) -> None:
        ranks = np.argsort(scores)[::-1]
        if scores[ranks[0]] > scores[ranks[1]] + _MARGIN / 2:
            claim.twins = tuple(twins[rank] for rank in ranks)
            claim.due_s, claim.pause_s, claim.is_tag = math.inf, _PAUSE_S, False

    def _judge(
        self, claim: _Claim, snapshot: Snapshot, row: int, fixed: Outcome, free: Outcome | None
    ) -> None:
        """By how the sender at this row fits as a fixed transmitter, and as a tag."""
        if free is None:
            for sender in snapshot.senders:  # all of them fit where they should be
                if (
                    sender.twin is None
                    and not (each := self._claims.get(sender.name, claim)).is_tag
                ):
                    each.due_s = math.inf
            return
        name, position = snapshot.senders[row].name, free.positions[row]
        away = np.linalg.norm((position - self._site.known_place(name))[:2]) > _AWAY_M
        # From high above the site, any late paths fit.
        away &= position[2] < self._site.anchor_positions[:, 2].max() + _AWAY_M
        at_home = free.score < fixed.score and fixed.explains()
        claim.at_home = claim.at_home + 1 if at_home else 0
        if at_home and claim.at_home >= (_HOMECOMINGS if claim.is_tag or claim.seen_at else 1):
            claim.is_tag, claim.seen_at, claim.due_s = False, [], math.inf
        elif free.score > fixed.score + _MARGIN and free.explains_each() and away:
            if not claim.seen_at and not claim.is_tag:
                self._probation_until_s, claim.pause_s = claim.heard_s + _PROBATION_S, _PAUSE_S
                claim.hurry(claim.heard_s)
            claim.seen_at = [*claim.seen_at[:2], *claim.seen_at[2:][-1:], position]
            # A beacon is no distance from its own receiver, however wrongly that was surveyed.
            own = np.array(self._site.anchor_ids) == name
            distant = free.inliers[row, own].any() and free.inliers[:, own].mean() > 0.5
            claim.distant = claim.distant + 1 if distant else 0
            if not claim.is_tag and (claim.distant > 1 or _has_moved(claim.seen_at)):
                claim.is_tag, self._probation_until_s = True, -math.inf
                self.unmasked += 1

    def _trial(self, snapshot: Snapshot, rows: Sequence[int], genuine: Sequence[int]) -> Trial:
        """With these `rows` as tags but for the `genuine` ones, and the others as they seem."""
        names = [
            sender.name if (row in genuine if row in rows else self.is_genuine(sender)) else _A_TAG
            for row, sender in enumerate(snapshot.senders)
        ]
        self._trials += 1
        return Trial(names, snapshot.ranges_m, snapshot.jitter_m, self._trials)


def _has_moved(positions: list[Floats]) -> bool:
    """The last two are both away from the first two, so that no one wrong fix can show it."""
    gaps_m = [np.linalg.norm(one - other) for one in positions[:2] for other in positions[2:]]
    return len(gaps_m) == 4 and bool(min(gaps_m) > _AWAY_M / 2)
