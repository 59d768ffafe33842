"""Hands blinks and odometry to whatever is being followed, and gathers the tracks."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from jlas_ros.core.arrays import Ints
from jlas_ros.core.instant import Instant
from jlas_ros.core.links import Links
from jlas_ros.core.results import Fix, Notice, Track
from jlas_ros.core.site import Site
from jlas_ros.core.tracking.carrier import Carrier
from jlas_ros.core.tracking.estimates import estimates
from jlas_ros.core.tracking.follower import Follower
from jlas_ros.core.tracking.odometry import Pose
from jlas_ros.core.tracking.update import update

_MOST_UNTAKEN = 200_000
_KEPT_S = 5.0  # of odometry, for blinks that are solved late
_AHEAD_S = 0.5


class Tracker:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._size_m = float(np.linalg.norm(np.ptp(site.anchor_positions, axis=0)))
        self._names: set[str] | None = set()  # None: all
        self._bodies: dict[str, Follower] = {}
        self._tags: dict[str, Follower] = {}
        self._tracks: deque[Track] = deque(maxlen=_MOST_UNTAKEN)

    def keep(self, names: Iterable[str] | None) -> None:
        self._names = None if names is None else set(names)
        self._tags = {name: each for name, each in self._tags.items() if self._wants(name)}
        self._bodies = {
            name: self._bodies.get(name) or self._follower(name, is_body=True)
            for name in self._site.bodies
            if self._wants(name)
        }

    def add_odometry(self, time_s: float, body: str, x: float, y: float, yaw: float) -> None:
        if body in self._bodies and math.isfinite(time_s + x + y + yaw):
            self._bodies[body].odometry.add(time_s, Pose(complex(x, y), yaw))

    def step(
        self, instant: Instant, fixes: Sequence[Fix], read: Callable[[Instant, Ints], Links]
    ) -> None:
        if self._names is not None and not self._names:
            return
        followers = {
            row: follower
            for row, agent_id in enumerate(instant.agent_ids)
            if (follower := self._follower_of(agent_id))
        }
        if not followers:
            return
        links = read(instant, np.array(list(followers)))
        by_tag = {fix.agent_id: fix for fix in fixes}
        turns: list[list[int]] = []  # a body's tags take turns
        taken: dict[Follower, int] = {}
        rows = list(followers)
        for n, row in enumerate(rows):
            turn = taken[followers[row]] = taken.get(followers[row], -1) + 1
            if turn == len(turns):
                turns.append([])
            turns[turn].append(n)
        for picks in turns:
            blinks = [
                (followers[rows[n]], instant.agent_ids[rows[n]], float(instant.times_s[rows[n]]))
                for n in picks
            ]
            self._tell([(f, r.time_s) for f, _, t in blinks for r in f.odometry.due(t)])
            seen = [f.sightings(tag, t, by_tag.get(tag)) for f, tag, t in blinks]
            flat = [s for each in seen for s in each]
            if flat:
                out = update(flat, links.take(np.repeat(picks, [len(s) for s in seen])))
                first = 0
                for (f, _, _), each in zip(blinks, seen, strict=True):
                    if each:
                        span = slice(first, first := first + len(each))
                        f.judge(each, out.scores[span], out.places[span], out.places_m2[span])
            self._tell([(f, t) for f, _, t in blinks])

    def advance(self, now_s: float) -> None:
        for follower in self._bodies.values():
            self._tell([(follower, each.time_s) for each in follower.odometry.due(now_s)])
            if math.isfinite(now_s):
                follower.odometry.forget_before(now_s - _KEPT_S)

    def take(self) -> list[Track]:
        tracks = list(self._tracks)
        self._tracks.clear()
        return tracks

    def forget(self, agent_id: str) -> None:
        self._tags.pop(agent_id, None)

    def start_afresh(self) -> None:
        self._tags.clear()
        for follower in self._bodies.values():
            follower.start_afresh()

    def notices(self, now_s: float) -> list[Notice]:
        return []

    def _tell(self, moments: list[tuple[Follower, float]]) -> None:
        for follower, time_s in moments:
            if request := follower.request(time_s):
                self._tracks += estimates([request], self._size_m)

    def _wants(self, name: str) -> bool:
        return self._names is None or name in self._names

    def _follower(self, name: str, is_body: bool) -> Follower:
        return Follower(Carrier.of(self._site, name, is_body), len(self._site.anchors))

    def _follower_of(self, agent_id: str) -> Follower | None:
        if agent_id in self._site.carriers:
            return self._bodies.get(self._site.carriers[agent_id])
        moves = self._site.known_place(agent_id) is None
        if moves and agent_id not in self._tags and self._wants(agent_id):
            self._tags[agent_id] = self._follower(agent_id, is_body=False)
        return self._tags.get(agent_id)
