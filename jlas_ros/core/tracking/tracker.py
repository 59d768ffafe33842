"""Hands blinks and odometry to the targets, and collects their tracks."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter

from jlas_ros.core.health.faults import Faults
from jlas_ros.core.instant import Instant
from jlas_ros.core.intake.odometry import Odometry
from jlas_ros.core.intake.odometry_intake import OdometryIntake
from jlas_ros.core.links import Links
from jlas_ros.core.model.geometry import Geometry
from jlas_ros.core.results import Fix, Notice, Track
from jlas_ros.core.site import Site
from jlas_ros.core.tracking.carrier import Carrier
from jlas_ros.core.tracking.heading import Hint
from jlas_ros.core.tracking.target import BodyState, Target

_MOST_UNTAKEN = 100_000  # tracks; the oldest are dropped


class Tracker:
    def __init__(self, site: Site, odometry: OdometryIntake, faults: Faults) -> None:
        self._site, self._odometry, self._faults = site, odometry, faults
        self._geometry = Geometry(site)
        self._names: set[str] | None = set()  # None: all
        self._bodies: dict[str, Target] = {}
        self._tags: dict[str, Target] = {}
        self._hints: dict[str, Hint] = {}  # that wait for their body's odometry
        self._tracks: deque[Track] = deque(maxlen=_MOST_UNTAKEN)
        self._generation = 0  # of the links

    def keep(self, names: Iterable[str] | None) -> None:
        self._names = None if names is None else set(names)
        self._tags = {name: each for name, each in self._tags.items() if self._wants(name)}
        self._bodies = {
            name: self._bodies.get(name) or self._new_target(name, is_body=True)
            for name in self._site.bodies
            if self._wants(name)
        }

    def expect(self, ranging: bool) -> None:
        """Forgets all, and awaits two-way ranges or arrival times."""
        self._geometry, self._bodies, self._tags = Geometry(self._site, ranging), {}, {}
        self.keep(self._names)

    def hint(self, body: str, hint: Hint) -> None:
        self._hints[body] = hint

    def state_of(self, body: str) -> BodyState:
        return self._bodies[body].state() if body in self._bodies else BodyState()

    def offer(self, fixes: Sequence[Fix]) -> None:
        """Those of slow rounds, whose ranges the tracks have had one by one."""
        for fix in fixes:
            if target := self._target_of(fix.agent_id):
                target.offer(fix)

    def step(
        self, instant: Instant, fixes: Sequence[Fix], read: Callable[[Instant], Links]
    ) -> None:
        """Gives a track for each blink. `read` gives the instant's links."""
        if self._names is not None and not self._names:
            return
        tracked = [
            (row, tag)
            for row, tag in enumerate(instant.agent_ids)
            if tag not in instant.twins and self._target_of(tag)
        ]
        if not tracked:
            return
        links = read(instant)
        if links.generation != self._generation:
            self._generation = links.generation
            for target in (*self._bodies.values(), *self._tags.values()):
                target.outdate()
        table = links.table()
        times_s, fix_of = instant.times_s.tolist(), {fix.agent_id: fix for fix in fixes}
        for row, tag in tracked:
            body = self._site.carriers.get(tag)  # whose other tag may just have replaced it
            target = self._bodies[body] if body else self._tags[tag]
            target.elsewhere_m2 = links.elsewhere_m2
            try:
                if track := target.observe(times_s[row], tag, table, row, fix_of.get(tag)):
                    self._tracks.append(track)
            except Exception as error:
                self._replace(target, error)

    def advance(self, now_s: float) -> None:
        """Admits the odometry up to this time, and gives a track for each sample."""
        tracks = []
        for name, odometry in self._odometry.bodies.items():
            for reading in odometry.admit(now_s):
                if body := self._bodies.get(name):
                    try:
                        if track := body.roll(reading, self._hints.pop(name, None)):
                            tracks.append(track)
                    except Exception as error:
                        self._replace(body, error)
        self._tracks += sorted(tracks, key=attrgetter("time_s"))

    def deadline_s(self) -> float:
        """The time of the first sample of odometry that waits."""
        return min((body.odometry.next_s() for body in self._bodies.values()), default=math.inf)

    def has_tracks(self) -> bool:
        return bool(self._tracks)

    def take(self) -> list[Track]:
        tracks = list(self._tracks)
        self._tracks.clear()
        return tracks

    def forget(self, agent_id: str) -> None:
        self._tags.pop(agent_id, None)

    def start_afresh(self) -> None:
        self._tags.clear()
        for body in self._bodies.values():
            body.start_afresh()

    def notices(self, now_s: float) -> list[Notice]:
        return [notice for each in self._bodies.values() for notice in each.notices(now_s)]

    def findings(self) -> list[Notice]:
        return [finding for each in self._bodies.values() for finding in each.findings()]

    def _replace(self, target: Target, error: Exception) -> None:
        """By one that knows nothing, since any of its states may be spoilt."""
        self._faults.record("the tracker", error)
        name, is_body = target.carrier.name, target.carrier.is_body
        target.odometry.forget_corrections()
        (self._bodies if is_body else self._tags)[name] = self._new_target(name, is_body)

    def _wants(self, name: str) -> bool:
        return self._names is None or name in self._names

    def _new_target(self, name: str, is_body: bool) -> Target:
        odometry = self._odometry.bodies[name] if is_body else Odometry()
        return Target(Carrier.of(self._geometry, name, is_body), self._geometry, odometry)

    def _target_of(self, tag: str) -> Target | None:
        if tag in self._site.carriers:
            return self._bodies.get(self._site.carriers[tag])
        if tag not in self._tags and self._wants(tag) and self._site.known_place(tag) is None:
            self._tags[tag] = self._new_target(tag, is_body=False)
        return self._tags.get(tag)
