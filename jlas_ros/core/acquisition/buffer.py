"""Keeps the latest blinks, and says when and on which of them to try an acquisition."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from jlas_ros.core.arrays import Floats, Ints, Mask
from jlas_ros.core.clocks.stamps import Stamps
from jlas_ros.core.model.geometry import Geometry

# By whether the clocks run free. Over longer, a parabola does not fit a warming clock.
_SPAN_S = {True: 1.2, False: 0.6}
_ROUNDS = 6  # blinks of a tag that a window should hold, however slowly it blinks
_LONGEST_S = {True: 15.0, False: 60.0}
_LONGEST_WAIT_S = 5.0
_WAIT_FOR_ROUNDS_S = 7.5
_CROWD_LINKS = 48  # of an anchor
_CROWD_S = {True: 6.0, False: 60.0}  # a thinner crowd would lose track of the clocks
_MOST_BLINKS = 300
_MOST_CELLS = 1 << 21
_INSIDE = 0.6  # share of its links
_PAUSES_S = 0.2, 2.0
_ROUND_S, _MOST_ROUNDS, _SKIPPED_SHARE = 0.09, 12, 0.15  # of catching up
_MOST_ANCHORS = 64  # in one fit, whose cost grows with their cube; the others join or follow


class StampBuffer:
    def __init__(self, geometry: Geometry) -> None:
        self.attempts = 0
        self._anchors = geometry.site.anchor_positions
        self._free_running = geometry.site.clock.free_running
        self._kept: deque[tuple[Stamps, Mask]] = deque()
        self._cells = 0
        self._due_s = -math.inf
        self._pause_s = _PAUSES_S[0]
        self._wanting_s = math.inf  # since when the blinks have been too few for a window

    def add(self, blinks: Stamps, failed: Mask) -> None:
        """`failed`, (N,), marks the blinks that had links enough, but no clocks that fit them."""
        kept = self._kept
        kept.append((blinks, failed))
        self._cells += blinks.heard.size + 200
        oldest_s = blinks.host_s[-1] - _LONGEST_S[self._free_running]
        while self._cells > _MOST_CELLS or kept[0][0].host_s[-1] < oldest_s:
            self._cells -= kept.popleft()[0].heard.size + 200

    @property
    def is_empty(self) -> bool:
        return not self._kept

    def clear(self) -> None:
        self._kept.clear()
        self._cells = 0
        self._pause_s = _PAUSES_S[0]

    def succeeded(self, anchors: Ints) -> None:
        """These anchors are served now. Others may be of another cluster, and need not wait."""
        for blinks, failed in self._kept:
            failed &= ~blinks.heard[:, anchors].any(axis=1)
        self._pause_s, self._due_s = _PAUSES_S[0], -math.inf

    def missed(self, window: Stamps) -> Iterator[Stamps]:
        """Rounds of the window's transmitters that have failed since, up to the present.

        It skips some while it is far behind.
        """
        since_s = float(window.host_s[-1])
        kept = [each for each in self._kept if each[0].host_s[-1] > since_s]
        if not kept:
            return
        later, failed = _stacked(kept)
        later = later.take(failed & np.isin(later.senders, window.senders))
        for _ in range(_MOST_ROUNDS):
            behind_s = kept[-1][0].host_s[-1] - since_s
            later = later.take(
                later.host_s > since_s + _SKIPPED_SHARE * max(behind_s - _ROUND_S, 0)
            )
            if not len(later.senders):
                return
            since_s = later.host_s.min() + _ROUND_S
            due = later.take(later.host_s <= since_s)
            yield due.take(np.sort(np.unique(due.senders, return_index=True)[1]))

    def is_starved(self, now_s: float) -> bool:
        """Whether blinks come so seldom that waiting longer will not make a window."""
        return now_s > self._wanting_s + _LONGEST_S[self._free_running]

    def is_due(self, now_s: float) -> bool:
        return bool(self._kept) and now_s >= self._due_s

    def window(self, now_s: float, synchronized: Mask) -> Stamps | None:
        """The blinks of the anchors at which most blinks fail, if they are enough to try.

        Anchors that fixed paths have `synchronized`, (M,), have nothing to gain from it.
        """
        self._due_s = now_s + 0.1
        window, failed = _stacked(self._kept)
        recent = self._recent(window, now_s)
        if recent is None:
            self._wanting_s = min(self._wanting_s, now_s)
            return None
        self._wanting_s = math.inf
        heard = window.heard[recent]
        needy = failed[recent] @ (heard * 1.0) > 0.6 * heard.sum(axis=0)
        needy &= ~synchronized
        if needy.sum() < 3:
            self.clear()
            return None
        window.heard &= needy
        # Constant offsets are told from positions by motion too, so old blinks are of use. Every
        # other attempt does without them, in case that something has changed since.
        if self._free_running or self.attempts % 3 == 2:
            window = window.take(recent)
        window = window.take(window.heard.sum(axis=1) >= 2)
        if not len(window.senders):
            return None
        self.attempts += 1
        self._due_s = now_s + self._pause_s
        self._pause_s = min(self._pause_s * 1.3, _PAUSES_S[1])
        return _thinned(_neighbourhood(window, self._anchors, self.attempts))

    def _recent(self, window: Stamps, now_s: float) -> Mask | None:
        """The latest blinks that make a long enough window, if there are so many."""
        ages_s = now_s - window.host_s
        span_s, crammed = _SPAN_S[self._free_running], self._cells > _MOST_CELLS // 2
        waited = crammed or ages_s.max() > _WAIT_FOR_ROUNDS_S
        makeshift = None  # for a site where most tags are too slow to wait for
        while ages_s.max() >= span_s - 0.2 or crammed:
            recent = ages_s < span_s
            counts = np.bincount(window.senders[recent & (window.heard.sum(axis=1) > 2)])
            if len(counts) and np.median(counts[counts > 0]) >= _ROUNDS:
                # Every other attempt waits for a slow transmitter, which may be the one it needs.
                slow = self.attempts % 2 and counts[counts > 0].min() < _ROUNDS - 1
                if not slow or recent.all() or span_s > _LONGEST_WAIT_S:
                    return recent
            if waited and makeshift is None:
                blinks, brisk = window.take(recent), span_s < _CROWD_S[self._free_running]
                if _has_quick_transmitters(blinks) or (brisk and _has_a_crowd(blinks)):
                    makeshift = recent
            if recent.all():
                break
            span_s *= 1.3
        return makeshift


def _stacked(kept: Collection[tuple[Stamps, Mask]]) -> tuple[Stamps, Mask]:
    blinks, failed = zip(*kept, strict=True)
    return Stamps.stacked(list(blinks)), np.concatenate(failed)


def _neighbourhood(window: Stamps, anchors: Floats, attempt: int) -> Stamps:
    """The part of a large site around a busy anchor, and the blinks that are well inside it."""
    reports = window.heard.sum(axis=0)
    if np.count_nonzero(reports) <= _MOST_ANCHORS:
        return window
    busy = np.flatnonzero(reports >= np.median(reports[reports > 0]))
    centre = anchors[np.random.default_rng(attempt).choice(busy)]
    gaps_m = np.where(reports, np.linalg.norm(anchors - centre, axis=1), np.inf)
    heard = window.heard.copy()
    heard[:, gaps_m.argsort()[_MOST_ANCHORS:]] = False
    shares = heard.sum(axis=1) / window.heard.sum(axis=1)
    return replace(window, heard=heard).take(shares >= _INSIDE * shares.max())


def _has_quick_transmitters(window: Stamps) -> bool:
    """A reference or two tags with all their rounds, however many others are slow."""
    quick = np.bincount(window.senders)[window.senders] >= _ROUNDS
    return len(np.unique(window.senders[quick])) > 1 or bool((window.points[quick] >= 0).any())


def _has_a_crowd(window: Stamps) -> bool:
    """Blinks from many positions make up for few blinks from each."""
    shares = np.minimum(2 / np.bincount(window.senders)[window.senders], 1.0)
    links = shares @ window.heard
    return bool(links.any() and np.median(links[links > 0]) >= _CROWD_LINKS)


def _thinned(window: Stamps) -> Stamps:
    """Few enough blinks to fit at once: some of each tag, and the tags that cover the anchors."""
    tags = np.unique(window.senders)
    rows_of = [np.flatnonzero(window.senders == tag) for tag in tags]
    cover, chosen = np.zeros(window.heard.shape[1]), []
    moves = window.points < 0
    for rows in sorted(rows_of, key=lambda rows: (moves[rows[0]], len(rows) < _ROUNDS)):
        reached = window.heard[rows].any(axis=0)
        if cover[reached].min() < 24:
            cover += reached * min(len(rows) / _ROUNDS, 1)
            chosen.append(rows)
    each = max(_MOST_BLINKS // len(chosen), _ROUNDS)
    picks = [rows[np.linspace(0, len(rows) - 1, each).round().astype(int)] for rows in chosen]
    return window.take(np.unique(np.concatenate(picks)))
