"""What the method has to tell of clocks that it cannot learn, and of noise."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator

from jlas_ros.core.health import reasons
from jlas_ros.core.health.reasons import Obstacle
from jlas_ros.core.intake.refusals import EVENT_S
from jlas_ros.core.results import Level, Notice
from jlas_ros.core.site import LIGHT_M_PER_NS, Site
from jlas_ros.core.worker import Worker

_PATIENT_ATTEMPTS = 3
_FAILURE_S = 5.0  # for which a failed acquisition is told of
_NOISY_NS = 2.5  # a radio has 0.1 to 0.5, and stamps in steps of 4 ns add 1.2
_NOISY_S = 2.0  # the first estimates are rough


class Complaints:
    def __init__(self, site: Site) -> None:
        self.obstacle = Obstacle.WAITING  # that the last acquisition met
        self._site = site
        self._words = reasons.with_advice(site, hears_fixed=False)
        self._failures = 0
        self._failed_s = -math.inf
        self._noise_ns, self._quiet_s = math.nan, math.inf
        self._stays_noisy = False

    @property
    def is_noisy(self) -> bool:
        """Whether the stamps are so poor that any other fault may be a mere symptom."""
        return self._noise_ns > _NOISY_NS

    def fail(self, obstacle: Obstacle, now_s: float) -> None:
        self.obstacle, self._failed_s = obstacle, now_s
        self._failures += _PATIENT_ATTEMPTS if obstacle is Obstacle.SELDOM else 1

    def succeed(self) -> None:
        self.obstacle, self._failures = Obstacle.WAITING, 0

    def review(self, now_s: float, noise_m: float, hears_fixed: bool) -> None:
        self._noise_ns = noise_m / LIGHT_M_PER_NS
        self._quiet_s = min(self._quiet_s, now_s) if self.is_noisy else now_s
        self._stays_noisy = now_s > self._quiet_s + _NOISY_S
        self._words = reasons.with_advice(self._site, hears_fixed)

    def worded(self, reason: str) -> str:
        """Why a tag has no pose, with the remedy."""
        return reasons.NOISY if self._stays_noisy else self._words.get(reason, reason)

    def notices(self, now_s: float, of_clusters: Collection[Obstacle | None]) -> Iterator[Notice]:
        if self._stays_noisy:
            text = (
                f"Poses are poor or missing, as {reasons.NOISY}: {self._noise_ns:.1f} ns, where"
                " 0.1 to 0.5 is usual. Check that the anchors report the radio's own RX stamp"
                " with all its bits, and that the survey is right and in metres."
            )
            yield Notice("noisy", "", Level.WARN, text)
        if self.is_noisy:
            return
        obstacles = {*of_clusters} & {Obstacle.FIT}
        if self._failures >= _PATIENT_ATTEMPTS and now_s < self._failed_s + _FAILURE_S:
            obstacles.add(self.obstacle)
        which = "The" if all(of_clusters) else "Some anchors'"
        for obstacle in (each for each in Obstacle if each in obstacles):
            text = f"{which} clocks are not known: {self.worded(obstacle.value)}."
            yield Notice(f"acquiring_{obstacle.name.lower()}", "", Level.WARN, text)


def failure_notices(worker: Worker, now_s: float) -> Iterator[Notice]:
    if now_s < worker.failed_s + EVENT_S:
        text = (
            f"A fit had no solution, and was left out ({worker.failures} so far). If this keeps"
            " coming, check the anchors' stamps and coordinates."
        )
        yield Notice("fit_failed", "", Level.WARN, text)
