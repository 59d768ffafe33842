"""What is tracked: a body, or a tag by itself, which is a body with that tag at its origin."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.locate.transmitters import search_box
from jlas_ros.core.site import Site


@dataclass(frozen=True)
class Carrier:
    name: str
    is_body: bool
    centre: Floats  # (3,) m, of its tags, in its own frame
    arms: dict[str, Floats]  # (3,) m, from the centre to each tag
    spread_m2: float  # the sum of the arms' squares in the plane; without any, tags give no heading
    box: Floats  # (2, 3) m, in which the centre stays. It is flat if the height is given.
    anchor_count: int
    mirrored: bool  # the anchors lie so flat that a place has a mirror image

    @classmethod
    def of(cls, site: Site, name: str, is_body: bool, mirrored: bool) -> Carrier:
        places = site.bodies[name].tags if is_body else {name: (0.0, 0.0, 0.0)}
        centre = np.mean(list(places.values()), axis=0)
        arms = {tag: np.asarray(place) - centre for tag, place in places.items()}
        spread_m2 = sum(float(arm[:2] @ arm[:2]) for arm in arms.values())
        box = np.mean([search_box(site, tag) for tag in places], axis=0)
        return cls(name, is_body, centre, arms, spread_m2, box, len(site.anchors), mirrored)

    @cached_property
    def offset(self) -> complex:
        """The centre in the plane."""
        return complex(*self.centre[:2])

    @cached_property
    def climbs(self) -> bool:
        return bool(self.box[0, 2] < self.box[1, 2])
