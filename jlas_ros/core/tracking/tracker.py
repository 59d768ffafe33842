"""Hands blinks and odometry to whatever is being followed, and gathers the tracks."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Ints
from jlas_ros.core.instant import Instant
from jlas_ros.core.intake.refusals import EVENT_S
from jlas_ros.core.links import Links
from jlas_ros.core.mirror_images import has_mirror_images
from jlas_ros.core.results import Fix, Level, Notice, Track
from jlas_ros.core.site import Site
from jlas_ros.core.tracking.carrier import Carrier
from jlas_ros.core.tracking.estimates import Request, estimates
from jlas_ros.core.tracking.follower import Follower
from jlas_ros.core.tracking.odometry import Pose
from jlas_ros.core.tracking.sighting import Sighting
from jlas_ros.core.tracking.update import update

_MOST_UNTAKEN = 100_000  # tracks; the oldest are dropped
_MOST_AT_ONCE = 256
_LARGEST = 1e11  # of a time or a coordinate of odometry


@dataclass(slots=True)
class _Blink:
    follower: Follower
    tag: str
    time_s: float
    row: int  # of the links


class Tracker:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._size_m = float(np.linalg.norm(np.ptp(site.anchor_positions, axis=0)))
        self._mirrored = has_mirror_images(site)
        self._names: set[str] | None = set()  # None: all
        self._bodies: dict[str, Follower] = {}
        self._tags: dict[str, Follower] = {}
        self._requests: list[Request] = []
        self._tracks: deque[Track] = deque(maxlen=_MOST_UNTAKEN)
        self._refusal, self._refused_s = "", -math.inf

    def keep(self, names: Iterable[str] | None) -> None:
        self._names = None if names is None else set(names)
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
            self._bodies[body].wheels.odometry.add(time_s, Pose(complex(x, y), yaw))

    def step(
        self, instant: Instant, fixes: Sequence[Fix], read: Callable[[Instant, Ints], Links]
    ) -> None:
        """`read` gives the links of some of the instant's rows."""
        if self._names is not None and not self._names:
            return
        rounds: dict[int, list[_Blink]] = {}  # a body's tags take turns
        turns: Counter[Follower] = Counter()
        rows: list[int] = []
        for row, tag in enumerate(instant.agent_ids):
            if tag not in instant.twins and (follower := self._follower_of(tag)):
                blink = _Blink(follower, tag, float(instant.times_s[row]), len(rows))
                rounds.setdefault(turns[follower], []).append(blink)
                turns[follower] += 1
                rows.append(row)
        if rows:
            links, by_tag = read(instant, np.array(rows)), {fix.agent_id: fix for fix in fixes}
            for blinks in rounds.values():
                self._follow(blinks, by_tag, links)

    def advance(self, now_s: float) -> None:
        """Gives a track for each sample of odometry up to this time."""
        for follower in self._bodies.values():
            for time_s in follower.wheels.odometry.admit(now_s):
                self._ask(follower, time_s)

    def take(self) -> list[Track]:
        self._answer()
        tracks = list(self._tracks)
        self._tracks.clear()
        return tracks

    def forget(self, agent_id: str) -> None:
        self._tags.pop(agent_id, None)

    def start_afresh(self) -> None:
        self._tags.clear()
        self._refusal = ""
        for follower in self._bodies.values():
            follower.start_afresh()

    def notices(self, now_s: float) -> list[Notice]:
        notices = [notice for each in self._bodies.values() for notice in each.notices(now_s)]
        if self._refusal and math.isnan(self._refused_s):
            self._refused_s = now_s
        if self._refusal and now_s <= self._refused_s + EVENT_S:
            notices.append(Notice("bad_odometry", "", Level.WARN, self._refusal))
        return notices

    def _follow(self, blinks: list[_Blink], fixes: dict[str, Fix], links: Links) -> None:
        """No follower comes twice."""

        def take_in(sightings: list[list[Sighting]]) -> None:
            rows = [blink.row for blink, own in zip(blinks, sightings, strict=True) for _ in own]
            if rows:
                update([each for own in sightings for each in own], links.take(np.array(rows)))

        take_in([b.follower.sight(b.tag, b.time_s, fixes.get(b.tag)) for b in blinks])
        take_in([blink.follower.challenge() for blink in blinks])
        for blink in blinks:
            blink.follower.judge()
            self._ask(blink.follower, blink.time_s)

    def _ask(self, follower: Follower, time_s: float) -> None:
        if request := follower.request(time_s):
            self._requests.append(request)
            if len(self._requests) >= _MOST_AT_ONCE:
                self._answer()

    def _answer(self) -> None:
        if self._requests:
            self._tracks += estimates(self._requests, self._size_m)
            self._requests = []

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
