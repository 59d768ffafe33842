"""Rounds of two-way ranges as a survey's rows. They need no clocks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jlas_ros._kernel.adjust import RANGE_ROW
from jlas_ros.core.adjust.rows import Rows
from jlas_ros.core.instant import Round
from jlas_ros.core.model import priors
from jlas_ros.core.model.geometry import search_box
from jlas_ros.core.site import Site
from jlas_ros.core.survey.common_clocks import Heard

_FIRST_GAP_S = 0.09  # between two rounds of a tag that are kept
_MOST_ROUNDS = 6000  # a longer log is sampled


class RoundSample:
    def __init__(self, site: Site) -> None:
        self.rounds: list[Round] = []
        self._site, self._gap_s = site, _FIRST_GAP_S
        self._kept_s: dict[str, float] = {}

    def add(self, round_: Round) -> None:
        name, time_s = round_.agent_ids[0], round_.times_s.item()
        is_due = abs(time_s - self._kept_s.get(name, -np.inf)) >= self._gap_s
        if is_due and not round_.twins and self._site.known_place(name) is None:
            self.rounds.append(round_)
            self._kept_s[name] = time_s
        if len(self.rounds) > _MOST_ROUNDS:
            rounds, self.rounds, self._kept_s = self.rounds, [], {}
            self._gap_s *= 2
            for each in rounds[-_MOST_ROUNDS:]:
                self.add(each)


def of_rounds(rounds: Sequence[Round], site: Site) -> Heard:
    names, tags = np.unique([each.agent_ids[0] for each in rounds], return_inverse=True)
    boxes = np.array([search_box(site, name, ranging=True) for name in names.tolist()])[tags]
    rows = Rows.of(
        RANGE_ROW,
        np.concatenate([each.ranges_m for each in rounds]),
        senders=tags,
        keyframes=np.arange(len(rounds)),
        times_s=np.concatenate([each.times_s for each in rounds]),
        positions=boxes.mean(axis=1),
        boxes=boxes,
        variances_m2=np.concatenate([each.variances_m2 for each in rounds]),
        early_shares=priors.SHORT_RANGE_SHARE,
    )
    return Heard(rows, names.tolist(), [], np.zeros((0, len(site.anchors))))
