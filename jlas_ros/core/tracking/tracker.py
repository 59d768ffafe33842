"""Hands blinks and odometry to whatever is being followed, and gathers the tracks.

An update costs little more for many blinks than for one. So blinks wait until their tracks are
taken, and are then followed in rounds, with one blink of each carrier in a round. The tracks do not
depend on when they are taken.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from operator import itemgetter

import numpy as np

from jlas_ros.core.arrays import Ints
from jlas_ros.core.instant import Instant
from jlas_ros.core.intake.refusals import EVENT_S
from jlas_ros.core.links import Links
from jlas_ros.core.model.mirror_images import has_mirror_images
from jlas_ros.core.results import Fix, Level, Notice, Track
from jlas_ros.core.site import Site
from jlas_ros.core.tracking.carrier import Carrier
from jlas_ros.core.tracking.estimates import Request, estimates
from jlas_ros.core.tracking.follower import Follower
from jlas_ros.core.tracking.odometry import Pose
from jlas_ros.core.tracking.update import update

_MOST_UNTAKEN = 100_000  # tracks; the oldest are dropped
_MOST_AT_ONCE = 512
_MOST_INSTANTS = 64  # that wait, each with two matrices of anchors by anchors
_LARGEST = 1e11  # of a time or a coordinate of odometry

# With its place in the order of use: a time, and a number for a blink or -1 for odometry.
_Asked = tuple[tuple[float, int], Request | None]


@dataclass(slots=True)
class _Blink:
    follower: Follower
    tag: str
    time_s: float
    fix: Fix | None
    links: tuple[Links, int]  # its instant's, and its row there
    now_s: float  # when it was solved
    number: int = 0  # among those that waited with it


class Tracker:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._size_m = float(np.linalg.norm(np.ptp(site.anchor_positions, axis=0)))
        self._mirrored = has_mirror_images(site)
        self._names: set[str] | None = set()  # None: all
        self._bodies: dict[str, Follower] = {}
        self._tags: dict[str, Follower] = {}
        self._waiting: list[list[_Blink]] = []  # by instant
        self._waiting_blinks = 0
        self._now_s = -math.inf
        self._requests: list[Request] = []
        self._tracks: deque[Track] = deque(maxlen=_MOST_UNTAKEN)
        self._refusal, self._refused_s = "", -math.inf

    def keep(self, names: Iterable[str] | None) -> None:
        wanted = None if names is None else set(names)
        if wanted != self._names:
            self._catch_up()
        self._names = wanted
        self._tags = {name: each for name, each in self._tags.items() if self._wants(name)}
        self._bodies = {
            name: self._bodies.get(name) or self._follower(name, is_body=True)
            for name in self._site.bodies
            if self._wants(name)
        }

    def add_odometry(self, time_s: float, body: str, x: float, y: float, yaw: float) -> None:
        if body not in self._site.bodies:
            self._refuse(f"Odometry came for {body[:80]!r}, which is no body of the site file.")
        elif not all(abs(value) < _LARGEST for value in (time_s, x, y, yaw)):
            self._refuse(f"A sample of the odometry of {body} is not finite, and was left out.")
        elif body in self._bodies:
            if time_s <= self._now_s:  # too late for the blinks that wait
                self._catch_up()
            self._bodies[body].wheels.odometry.add(time_s, Pose(complex(x, y), yaw))

    def step(
        self, instant: Instant, fixes: Sequence[Fix], read: Callable[[Instant, Ints], Links]
    ) -> None:
        """`read` gives the links of some of the instant's rows."""
        if self._names is not None and not self._names:
            return
        followed = [
            (row, tag, follower)
            for row, tag in enumerate(instant.agent_ids)
            if tag not in instant.twins and (follower := self._follower_of(tag))
        ]
        if not followed:
            return
        links = read(instant, np.array([row for row, _, _ in followed]))
        if self._waiting and self._waiting[0][0].links[0].model is not links.model:
            self._catch_up()
        times_s, by_tag = instant.times_s.tolist(), {fix.agent_id: fix for fix in fixes}
        self._waiting.append(
            [
                _Blink(follower, tag, times_s[row], _own(by_tag.get(tag)), (links, n), self._now_s)
                for n, (row, tag, follower) in enumerate(followed)
            ]
        )
        self._waiting_blinks += len(followed)
        if self._waiting_blinks >= _MOST_AT_ONCE or len(self._waiting) >= _MOST_INSTANTS:
            self._catch_up()

    def advance(self, now_s: float) -> None:
        """Gives a track for each sample of odometry up to this time."""
        if now_s < self._now_s:
            self._catch_up()
        self._now_s = now_s
        if self._bodies and not self._waiting:
            self._ask(self._odometry_until(now_s, self._bodies.values()))

    def take(self) -> list[Track]:
        self._catch_up()
        self._answer()
        tracks = list(self._tracks)
        self._tracks.clear()
        return tracks

    def forget(self, agent_id: str) -> None:
        self._tags.pop(agent_id, None)

    def start_afresh(self) -> None:
        self._catch_up()
        self._tags.clear()
        self._refusal = ""
        for follower in self._bodies.values():
            follower.start_afresh()

    def notices(self, now_s: float) -> list[Notice]:
        if self._bodies:
            self._catch_up()
        notices = [notice for each in self._bodies.values() for notice in each.notices(now_s)]
        if self._refusal and math.isnan(self._refused_s):
            self._refused_s = now_s
        if self._refusal and now_s <= self._refused_s + EVENT_S:
            notices.append(Notice("bad_odometry", "", Level.WARN, self._refusal))
        return notices

    def _catch_up(self) -> None:
        if not self._waiting:
            return
        rounds: dict[tuple[bool, int], list[_Blink]] = {}
        turns: dict[Follower, int] = {}
        for number, blink in enumerate(chain.from_iterable(self._waiting)):
            blink.number = number
            turn = turns[blink.follower] = turns.get(blink.follower, 0) + 1
            rounds.setdefault((blink.follower.carrier.is_body, turn), []).append(blink)
        self._waiting, self._waiting_blinks = [], 0
        asked = [each for blinks in rounds.values() for each in self._follow(blinks)]
        self._ask(asked + self._odometry_until(self._now_s, self._bodies.values()))

    def _follow(self, blinks: list[_Blink]) -> list[_Asked]:
        """No follower comes twice."""
        asked: list[_Asked] = []
        if blinks[0].follower.carrier.is_body:
            for blink in blinks:
                asked += self._odometry_until(blink.now_s, [blink.follower])
        if seen := [s for b in blinks for s in b.follower.sight(b.tag, b.time_s, b.fix, b.links)]:
            update(seen)
        if seen := [sighting for blink in blinks for sighting in blink.follower.challenge()]:
            update(seen)
        for blink in blinks:
            blink.follower.judge()
            asked.append(((blink.now_s, blink.number), blink.follower.request(blink.time_s)))
        return asked

    def _odometry_until(self, now_s: float, followers: Iterable[Follower]) -> list[_Asked]:
        return [
            ((time_s, -1), follower.request(time_s))
            for follower in followers
            for time_s in follower.wheels.odometry.admit(now_s)
        ]

    def _ask(self, asked: list[_Asked]) -> None:
        self._requests += [request for _, request in sorted(asked, key=itemgetter(0)) if request]
        if len(self._requests) >= _MOST_AT_ONCE:
            self._answer()

    def _answer(self) -> None:
        requests, self._requests = self._requests, []
        for first in range(0, len(requests), _MOST_AT_ONCE):
            self._tracks += estimates(requests[first : first + _MOST_AT_ONCE], self._size_m)

    def _refuse(self, text: str) -> None:
        self._refusal, self._refused_s = text, math.nan  # it counts from when it is first told

    def _wants(self, name: str) -> bool:
        return self._names is None or name in self._names

    def _follower(self, name: str, is_body: bool) -> Follower:
        return Follower(Carrier.of(self._site, name, is_body, self._mirrored))

    def _follower_of(self, tag: str) -> Follower | None:
        if tag in self._site.carriers:
            return self._bodies.get(self._site.carriers[tag])
        if tag not in self._tags and self._wants(tag) and self._site.known_place(tag) is None:
            self._tags[tag] = self._follower(tag, is_body=False)
        return self._tags.get(tag)


def _own(fix: Fix | None) -> Fix | None:
    """A copy, since the engine's caller may change the fix before its turn comes."""
    return fix and Fix(
        fix.time_s,
        fix.agent_id,
        fix.seq,
        fix.position.copy(),
        fix.covariance.copy(),
        fix.links,
        fix.nlos,
    )
