"""Counts the input that cannot be used, and words a warning for each kind."""

from __future__ import annotations

import math

from jlas_ros.core.intake import limits
from jlas_ros.core.results import Level, Notice

EVENT_S = 10.0  # how long a notice about something that happened stays listed

# Kind: what to tell the user about the latest case. Those without words are only counted.
_WORDS = {
    "unknown_anchor": "anchor {} is not in the site file",
    "ticks_out_of_range": "anchor {} sent ticks that do not fit clock.counter_bits",
    "bad_host_time": "anchor {} sent a host time that is not finite or is far from the others'",
    "bad_id": f"the tag id {{}} is empty or longer than {limits.MAX_ID_LENGTH} characters",
    "bad_seq": "tag {} has a sequence number that is negative or wider than 32 bits",
    "unequal_arrays": "a batch's arrays have unequal lengths, {}",
    "batch_too_large": f"a batch of {{}} reports is over the limit of {limits.MAX_BATCH_REPORTS}",
    "too_many_tags": f"tag {{}} is over the limit of {limits.MAX_TAGS} tags",
    "too_many_blinks": f"tag {{}} is over the limit of {limits.MAX_OPEN_BLINKS} open blinks",
    "late": "anchor {} reported after its blink was solved; if that is common, raise window_s",
    "overload": "the localizer cannot keep up and drops whole blinks; if this lasts, use zones",
    "duplicate": "",
    "other_zone": "",
}


class Refusals:
    def __init__(self) -> None:
        self.counts = dict.fromkeys(_WORDS, 0)
        self._latest: dict[str, object] = {}
        self._notices: dict[str, tuple[float, Notice]] = {}

    def count(self, kind: str, culprit: object, cases: int = 1) -> None:
        self.counts[kind] += cases
        self._latest[kind] = culprit

    def notices(self, now_s: float, reports: int) -> list[Notice]:
        for kind, culprit in self._latest.items():
            count = self.counts[kind]
            # Every network loses the odd race.
            if _WORDS[kind] and (kind != "late" or count > 0.02 * reports + 10):
                cause = _WORDS[kind].format(repr(culprit)[: limits.MAX_ID_LENGTH + 8])
                text = f"Refused input ({kind}, {count} so far): {cause}."
                self._notices[kind] = now_s, Notice(kind, "", Level.WARN, text)
        self._latest.clear()
        return [
            notice
            for since, notice in self._notices.values()
            if not math.isfinite(now_s) or abs(now_s - since) < EVENT_S
        ]
