"""Counts the input that cannot be used, and words a warning for each kind."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Collection, Mapping

from jlas_ros.core.intake import limits
from jlas_ros.core.results import Level, Notice
from jlas_ros.core.spelling import SPELL_ALIKE, near_match

EVENT_S = 10.0  # how long a notice about something that happened stays listed
GARBLE_CASES = 2  # an id that is heard no more often than this was garbled on its way
_ONLY_STRAYS_S = 1.0  # longer than a message, or than a blink waits for its reports
_MOST_CULPRITS, _MOST_NEWS = 4096, 32

# Kind: what to tell the user about the latest case. Others word the rest, if need be.
_WORDS = {
    "unknown_anchor": "",
    "ticks_out_of_range": (
        "anchor {} sent a stamp that is too large for clock.counter_bits. Check that value in the"
        " site file"
    ),
    "bad_host_time": (
        "a report of anchor {} has a host time that is not finite, or far from the others'. Only"
        " such reports are left out. If there are many, check the driver's stamps and the serial"
        " line"
    ),
    "bad_id": (
        f"the tag id {{}} is empty or longer than {limits.MAX_ID_LENGTH} characters. Check the"
        " driver"
    ),
    "bad_seq": "tag {} has a sequence number that is negative or over 32 bits. Check the driver",
    "unequal_arrays": "a batch's arrays have unequal lengths, {}. Each needs one entry a report",
    "batch_too_large": (
        f"a batch of {{}} reports is over the limit of {limits.MAX_BATCH_REPORTS}. Send smaller"
        " ones"
    ),
    "too_many_tags": (
        f"tag {{}} is over the limit of {limits.MAX_TAGS} tags. Check for garbled ids, or use zones"
    ),
    "too_many_blinks": (
        f"tag {{}} is over the limit of {limits.MAX_OPEN_BLINKS} blinks that wait for reports."
        " Lower window_s, or use zones"
    ),
    "overload": "the localizer cannot keep up and drops whole blinks; if this lasts, use zones",
    "late": "",
    "duplicate": "",
    "other_zone": "",
    "bad_stamps": "",
    "garbled_id": "",
    "bad_range": "",
    "repeated_range": "",
    "other_kind": (
        "{} came, but a run has one kind of input, and this one began with the other. Stop one of"
        " the drivers"
    ),
}


class Refusals:
    def __init__(self, anchor_ids: Collection[str] = ()) -> None:
        self.counts = dict.fromkeys(_WORDS, 0)
        self.new_strays: dict[str, float] = {}  # by anchor, how far ahead its last one was
        self._anchor_ids = anchor_ids
        self._latest: dict[str, object] = {}
        self._unknown_ids: Counter[str] = Counter()
        self._strays = {name: deque[float](maxlen=GARBLE_CASES + 1) for name in anchor_ids}
        self._news: dict[tuple[str, str], float] = {}  # those that are due a notice, with a figure
        self._notices: dict[tuple[str, str], tuple[float, Notice]] = {}

    def count(self, kind: str, culprit: object, cases: int = 1) -> None:
        self.counts[kind] += cases
        self._latest[kind] = culprit

    def count_unknown_anchor(self, anchor_id: str) -> None:
        self.counts["unknown_anchor"] += 1
        if len(self._unknown_ids) >= _MOST_CULPRITS:
            self._unknown_ids.clear()
        self._unknown_ids[name := anchor_id[: limits.MAX_ID_LENGTH + 8]] += 1
        if self._unknown_ids[name] > GARBLE_CASES and len(self._news) < _MOST_NEWS:
            self._news["unknown_anchor", name] = 0.0

    def count_stray_time(self, anchor_id: str, time_s: float, now_s: float) -> None:
        """Of an anchor of the site."""
        self.count("bad_host_time", anchor_id)
        self._strays[anchor_id].append(now_s)
        self.new_strays[anchor_id] = time_s - now_s

    def blame_hosts(self, heard_s: Mapping[str, float]) -> None:
        """Names each anchor whose host times are all stray. A few are damage on the way.

        `heard_s` is when each last gave a usable report.
        """
        for name, ahead_s in self.new_strays.items():
            times_s = self._strays[name]
            if len(times_s) > GARBLE_CASES and times_s[0] > heard_s[name] + _ONLY_STRAYS_S:
                self._news["bad_host_time", name] = ahead_s
        self.new_strays.clear()

    def notices(self, now_s: float) -> list[Notice]:
        if any(kind == "bad_host_time" for kind, _ in self._news):  # that says it better
            self._latest.pop("bad_host_time", None)
        for kind, culprit in self._latest.items():
            if _WORDS[kind]:
                cause = _WORDS[kind].format(repr(culprit)[: limits.MAX_ID_LENGTH + 8])
                text = f"Refused input ({kind}, {self.counts[kind]} so far): {cause}."
                self._notices[kind, ""] = now_s, Notice(kind, "", Level.WARN, text)
        for (kind, name), ahead_s in self._news.items():
            notice = self._unknown(name) if kind == "unknown_anchor" else _stray(name, ahead_s)
            self._notices[kind, notice.subject] = now_s, notice
        self._latest.clear()
        self._news.clear()
        self._notices = {
            key: (since_s, notice)
            for key, (since_s, notice) in self._notices.items()
            if not math.isfinite(now_s) or abs(now_s - since_s) < EVENT_S
        }
        return [notice for _, notice in self._notices.values()]

    def _unknown(self, name: str) -> Notice:
        text = f"Anchor {name!r} is not in the site file, so its reports are not used."
        if meant := near_match(name, self._anchor_ids):
            text += f" The file has {meant!r}, which is another id. {SPELL_ALIKE}"
        else:
            text += " Add it there, or set other_anchors to ignore."
        return Notice("unknown_anchor", meant or "", Level.WARN, text)


def _stray(name: str, ahead_s: float) -> Notice:
    how = "ahead of" if ahead_s > 0 else "behind"
    text = (
        f"Anchor {name}: the host times of its reports are {abs(ahead_s):.1f} s {how} the others',"
        f" so poses go on without it. {'They come late from a full buffer, or ' * (ahead_s < 0)}"
        f"{'the' if ahead_s < 0 else 'The'} clock of its host is not synchronized with theirs."
    )
    return Notice("bad_host_time", name, Level.WARN, text)
