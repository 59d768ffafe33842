"""Holds the site file's coordinates against its rival readings, until the blinks have ruled."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations, islice
from operator import attrgetter

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.kalman.calibrate.keyframes import PLACE_M
from jlas_ros.core.kalman.diagnose.readings import (
    MOST_WITH_SWAPS,
    Reading,
    reordered,
    rival_readings,
    swapped,
)
from jlas_ros.core.kalman.diagnose.snapshot import Snapshot
from jlas_ros.core.kalman.diagnose.trial import Outcome, try_sites
from jlas_ros.core.results import Level, Notice
from jlas_ros.core.site import Site

WRONG_SURVEY = "the arrival times do not fit the anchors' coordinates"
_MOST_LINKS, _FEWEST_PLACES, _MOST_READINGS, _MOST_SWAPS = 96, 8, 24, 14
_GOOD_FITS, _ROUNDS = 3, 6  # of the file, after which no more swaps are tried
_TEMPERATURE = 2.0  # a shadow on two anchors spans several places, and looks like a swap
_FEW_ANCHORS = 10
_DOUBT_MARGIN = 3.0
_FAVOURED = 1.5  # over its odds before any blink
_COVERED_SIGMAS = 4.0
_RIVAL_STARTS = 4
_SCORE = attrgetter("score")
_USUAL_MISFITS = 0.35  # share of the spare links; a fix has three unknowns
# In log-odds against the file as it stands.
_SURE, _RULED_OUT, _NEARLY_AS_GOOD = 7.0, -15.0, 3.0


class SurveyCheck:
    def __init__(self, site: Site) -> None:
        # With two anchors swapped back, if that is sure and enough others pin the site down.
        self.mended: Reading | None = None
        self.doubt_m2 = 0.0  # of a pose, while a reading fits better but is not yet believed
        self._site = site
        self._odds = {reading: reading.log_odds for reading in rival_readings(site)}
        self._likelier: list[Reading] = []  # than the file, the best first
        self._well_fitting = False  # the likeliest
        self._proven: set[Reading] = set()
        self._rounds = self._good_fits = 0
        self._tried = {tuple(order) for reading in self._odds for order in reading.orders}
        self._tried.add(tuple(range(len(site.anchors))))
        self.datum: str | None = None  # the fixed transmitter that ties the snapshots
        self._places: deque[tuple[str, Floats]] = deque(
            maxlen=max(_MOST_LINKS // len(site.anchors), _FEWEST_PLACES)
        )
        self._rng = np.random.default_rng(0)

    @property
    def objects(self) -> bool:
        """Whether no pose can be believed. Many anchors outvote two that are swapped."""
        if not self._likelier or self.mended:
            return False
        return not (len(self._site.anchors) > _FEW_ANCHORS and _is_swap(self._likelier[0]))

    @property
    def sure(self) -> bool:
        return bool(self._likelier) and self._likelier[0] in self._proven

    @property
    def settled(self) -> bool:
        return not self._odds

    def examine(self, snapshot: Snapshot) -> None:
        if not (rows := self._rows(snapshot)):
            return
        names, ranges_m = [name for name, _ in rows], np.array([row for _, row in rows])

        outcomes_of = partial(
            try_sites, names=names, ranges_m=ranges_m, jitter_m=snapshot.jitter_m, rng=self._rng
        )
        # Rivals get few starts, since one is where the file puts the senders.
        readings, (plain,) = list(self._odds), outcomes_of([self._site])
        sites = [reading.site for reading in readings]
        others = outcomes_of(sites, guess=plain.positions, starts=_RIVAL_STARTS)
        outcomes = dict(zip(readings, others, strict=True))
        self._rounds += 1
        searching = self._good_fits < _GOOD_FITS and (self._rounds <= _ROUNDS or self._likelier)
        searching = searching and not (len(self._site.anchors) > _FEW_ANCHORS and _fits_well(plain))
        if searching and (swaps := self._next_swaps(plain, outcomes)):
            found = outcomes_of([each.site for each in swaps], guess=plain.positions, starts=2)
            outcomes.update(zip(swaps, found, strict=True))
        if (rival := max(outcomes.values(), key=_SCORE)).score > plain.score:
            # The file may only have had unlucky starts.
            plain = max(plain, *outcomes_of([self._site], guess=rival.positions), key=_SCORE)
        self._good_fits += _fits_well(plain) and rival.score < plain.score
        self._weigh(plain, outcomes)
        self._rule(plain, outcomes)
        self.doubt_m2 = 0.0
        for reading, odds in self._odds.items() if not self.mended else ():
            if odds > reading.log_odds + _FAVOURED:
                ways_m = (outcomes[reading].positions - plain.positions)[:, :2]
                widest_m2 = float((ways_m**2).sum(axis=1).max()) / _COVERED_SIGMAS**2
                self.doubt_m2 = max(self.doubt_m2, widest_m2)

    def notices(self) -> Iterator[Notice]:
        if mended := self.mended:
            one, other = (self._site.anchor_ids[m] for m in _moved(mended.orders[0]))
            text = (
                f"Anchors {one} and {other} are swapped: the arrival times of each fit the other's"
                " coordinates, which are used for now. Swap their positions in the site file."
            )
            yield Notice("anchors_swapped", one, Level.ERROR, text)
        elif self.objects:
            doubt = "" if self.sure else " If the file is right, move a tag about to show it."
            text = f"No poses, as {WRONG_SURVEY}: {self._cause()}.{doubt}"
            yield Notice("survey_wrong", "", Level.ERROR if self.sure else Level.WARN, text)

    def _weigh(self, plain: Outcome, outcomes: dict[Reading, Outcome]) -> None:
        for reading, outcome in outcomes.items():
            lead = outcome.score - plain.score
            if not outcome.explains() and not self._likelier:
                lead = min(lead, 0.0)
            odds = reading.log_odds + lead / (_TEMPERATURE if reading.orders else 1.0)
            # Snapshots that nothing ties stand alone, and one of them may be unlucky.
            before = self._odds.get(reading, reading.log_odds)
            alone = not self.datum and (odds > before or odds > _RULED_OUT or before > 0)
            self._odds[reading] = (2 * before + odds) / 3 if alone else odds

    def _rule(self, plain: Outcome, outcomes: dict[Reading, Outcome]) -> None:
        """A reading that was once sure stands until the blinks speak against it."""
        ranked = sorted(self._odds.items(), key=lambda item: -item[1])[:_MOST_READINGS]
        informed = plain.explains() or self._rounds > _ROUNDS / 2
        least = max(ranked[0][1], 0.0) + _RULED_OUT if informed else -np.inf
        self._odds = {reading: odds for reading, odds in ranked if odds > least}
        self._proven = {
            reading
            for reading, odds in self._odds.items()
            if odds > (reading.log_odds if reading in self._proven else _SURE)
        }
        self._likelier = [r for r, odds in self._odds.items() if odds > self._least_odds(r)]
        best = self._likelier[0] if self._likelier else None
        if best is not None and (self.datum or best is not self.mended):  # not by one snapshot
            self._well_fitting = _fits_well(outcomes[best])
        swap = best is not None and _is_swap(best)
        clear = best is self.mended or (self.sure and len(self._close()) == 1)
        enough = len(self._site.anchors) > MOST_WITH_SWAPS
        self.mended = best if swap and clear and enough and self._well_fitting else None

    def _least_odds(self, reading: Reading) -> float:
        """At which it is believed. Real radios' shadows can look like another order."""
        if reading in self._proven:
            return -np.inf
        return _DOUBT_MARGIN * (1 if reading.orders else -(reading in self._likelier))

    def _next_swaps(self, plain: Outcome, outcomes: dict[Reading, Outcome]) -> list[Reading]:
        """Two anchors that misfit, in the file's order or in a better one: a way to any order."""
        best = max(outcomes, key=lambda reading: reading.log_odds + outcomes[reading].score)
        bases: list[tuple[Sequence[int], Outcome]] = [(range(len(self._site.anchors)), plain)]
        if best.log_odds + outcomes[best].score > plain.score:
            if best.unit:
                return []
            bases.append((best.orders[0], outcomes[best]))
        readings: list[Reading] = []
        for steps, (base, outcome) in enumerate(bases, 1):
            orders = (tuple(swapped(base, *pair)) for pair in _suspect_pairs(outcome))
            new = list(islice((o for o in orders if o not in self._tried), _MOST_SWAPS // steps))
            self._tried.update(new)
            readings += [reordered(self._site, [order], steps) for order in new]
        return readings

    def _close(self) -> list[Reading]:
        least = self._odds[self._likelier[0]] - _NEARLY_AS_GOOD
        return [reading for reading in self._likelier if self._odds[reading] > least]

    def _cause(self) -> str:
        best, close, names = self._likelier[0], self._close(), self._site.anchor_ids
        if best.unit:
            units = " or ".join(dict.fromkeys(each.unit for each in close if each.unit))
            return f"they fit a survey in {units}. Give every length in the site file in metres"
        moves = [_moved(order) for each in close for order in each.orders]
        swaps = [f"{names[each[0]]} and {names[each[1]]}" for each in moves if len(each) == 2]
        how = f", such as with {', or '.join(swaps)} swapped" * (bool(swaps))
        return (
            f"they fit better with the anchors in another order{how}. Check in the survey which id"
            " is at which place"
        )

    def _rows(self, snapshot: Snapshot) -> list[tuple[str, Floats]]:
        """The fixed transmitters, and tags at distinct places; none if nothing is new."""
        rows = [(s.name, r_m) for s, r_m in zip(snapshot.senders, snapshot.ranges_m, strict=True)]
        fixed = [row for row in rows if self._site.known_place(row[0]) is not None]
        datum = fixed[0][0] if fixed else None
        if datum is None or datum != self.datum:
            self._places.clear()
        self.datum, datum_m, news = datum, fixed[0][1] if fixed else 0.0, False
        for name, ranges_m in rows[len(fixed) :]:
            ranges_m = ranges_m - datum_m
            if all(_gap_m(ranges_m, other_m) > PLACE_M for _, other_m in self._places):
                self._places.append((name, ranges_m))
                news = True
        rows = [*((name, ranges_m - datum_m) for name, ranges_m in fixed), *self._places]
        return rows if (news or len(fixed) > 1) and len(rows) > 1 else []


def _is_swap(reading: Reading) -> bool:
    return bool(reading.orders) and len(_moved(reading.orders[0])) == 2


def _moved(order: Sequence[int]) -> list[int]:
    return [anchor for anchor, place in enumerate(order) if anchor != place]


def _misfit_shares(outcome: Outcome) -> Floats:
    """(M,) of each anchor's links."""
    return np.asarray((outcome.heard & ~outcome.clear).sum(0) / np.maximum(outcome.heard.sum(0), 1))


def _fits_well(outcome: Outcome) -> bool:
    shares = _misfit_shares(outcome)[outcome.heard.any(axis=0)]
    return bool(shares.mean() < _USUAL_MISFITS * (1 - 3 / len(shares)) and (shares > 0.5).sum() < 2)


def _suspect_pairs(outcome: Outcome) -> list[tuple[int, int]]:
    """The worst first. A wrong fit shifts the blame, so one of the two may seem to fit."""
    shares, heard = _misfit_shares(outcome), np.flatnonzero(outcome.heard.any(axis=0)).tolist()
    pairs = [pair for pair in combinations(heard, 2) if shares[list(pair)].max() >= 0.5]
    if len(heard) > _FEW_ANCHORS:  # then it has less blame to shift
        pairs = [pair for pair in pairs if shares[list(pair)].min() >= 0.5]
    return sorted(pairs, key=lambda pair: -shares[list(pair)].sum())


def _gap_m(one_m: Floats, other_m: Floats) -> float:
    """About how far apart two senders are, by the middle of their ranges' differences."""
    gaps_m = np.sort(one_m - other_m)
    count = int(np.isfinite(gaps_m).sum())
    return float(gaps_m[count - 1 - count // 4] - gaps_m[count // 4]) if count > 2 else np.inf
