"""Learns by how much the stamps of a body's odometry are ahead of the reports.

Each second, the last few seconds of the path by radio are fitted to the wheels' at each offset. An
offset gains by as much as it fits better than a straight line at a steady speed does, so only
starts, stops and turns tell. One that fits worse loses nothing, as the wheels may have slipped.
Offsets are compared by that gain since each has other data: one of +2 s cannot yet be judged on
what the radio saw a second ago.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from jlas_ros._kernel.model import INTEGRITY_RISK
from jlas_ros.core.arrays import Complexes, Floats
from jlas_ros.core.intake.odometry import LARGEST_OFFSET_S, Pose
from jlas_ros.core.integrity import odds
from jlas_ros.core.model import priors

_NEAR_S = np.arange(-25, 26) / 25 * LARGEST_OFFSET_S
_FAR_S = np.arange(1.5, 15.1, 0.25)
_OFFSETS_S = np.concatenate([-_FAR_S[::-1], _NEAR_S, _FAR_S])
_IS_FAR = abs(_OFFSETS_S) > LARGEST_OFFSET_S
_NONE = len(_OFFSETS_S) // 2
_PRIOR = np.log(
    np.where(
        _IS_FAR, priors.FAR_OFFSET_CHANCE / _IS_FAR.sum(), priors.NEAR_OFFSET_CHANCE / len(_NEAR_S)
    )
    + (_OFFSETS_S == 0)
)
_CHANGE_NATS = 20.0  # against a change while the stamps run evenly; it takes several manoeuvres
_LAG_S = 0.125  # the filter by radio lags by up to this, so a smaller offset cannot be told
_HARMLESS_S = 0.5  # a smaller error contradicts no wheels

_PERIOD_S = 1.0
_WINDOW_S = np.linspace(-3.0, 0.0, 16)  # over which the wheels keep the shape of the path
_FIT_M = 0.04  # what the radios' and the wheels' systematic errors leave of a right fit
_INDEPENDENT_ERRORS = 2.0  # of the position in each period, since the radio's errors last
_LEVER_WEIGHT = len(_WINDOW_S) * (_FIT_M / priors.LEVER_M) ** 2
_SPACING_S, _LONGEST_GAP_S = 0.08, 2.5  # of the samples that are kept
_DISORDER_S = 0.1  # of two tags' blinks, or jitter


class _Series:
    """Recent samples of a path."""

    def __init__(self) -> None:
        most = round((_FAR_S[-1] - _WINDOW_S[0] + _PERIOD_S) / _SPACING_S)
        self.samples: deque[tuple[float, complex, complex]] = deque(maxlen=most)
        self.latest_s = self.scored_s = -math.inf
        self._period_s = _LONGEST_GAP_S

    def add(self, time_s: float, position: complex, heading: complex) -> bool:
        """Tells whether the stamps have jumped, or samples were lost, which looks the same."""
        step_s = time_s - self.latest_s
        self.latest_s = time_s
        if not -_DISORDER_S < step_s < _LONGEST_GAP_S:
            self.samples.clear()
            self.scored_s = time_s
        if not self.samples or time_s >= self.samples[-1][0] + _SPACING_S:
            self.samples.append((time_s, position, heading))
        is_even = -_DISORDER_S < step_s < 2 * self._period_s + _DISORDER_S
        self._period_s += (min(abs(step_s), _LONGEST_GAP_S) - self._period_s) / 8
        return not is_even and step_s < math.inf

    def is_due(self) -> bool:
        return bool(self.samples) and self.latest_s > self.scored_s + _PERIOD_S

    def columns(self) -> tuple[Floats, Complexes, Complexes]:
        times_s, positions, headings = np.array(self.samples).T
        return times_s.real, positions, headings


class ClockOffset:
    def __init__(self, centre_m: complex) -> None:
        """`centre_m` is that of the tags on the body."""
        self.offset_s = 0.0  # one that is believed, and can be allowed for
        self.far_s = 0.0  # one that cannot, while it is believed
        self.reach_s = math.inf  # from `offset_s` to the furthest that is not ruled out
        self._centre_m = centre_m
        self._radio, self._wheels = _Series(), _Series()
        self._log_chances = _PRIOR.copy()
        self._unproven_nats = 0.0  # that the offset has yet to gain, since the stamps last jumped

    @property
    def is_known(self) -> bool:
        return self.reach_s < _HARMLESS_S

    def add_odometry(self, stamp_s: float, path: Pose) -> None:
        heading = complex(math.cos(path.yaw), math.sin(path.yaw))
        if self._wheels.add(stamp_s, path.position + heading * self._centre_m, heading):
            self._unsettle()

    def add_position(self, time_s: float, centre_m: complex) -> None:
        """By radio alone."""
        if self._radio.add(time_s, centre_m, 0j):
            self._unsettle()
        if self._radio.is_due() and self._wheels.is_due():
            self._radio.scored_s, self._wheels.scored_s = time_s, self._wheels.latest_s
            gains = self._gains()
            self._unproven_nats -= gains[self._log_chances.argmax()]
            self._weigh(np.maximum(self._log_chances, _PRIOR - _CHANGE_NATS) + gains)

    def may_explain_a_contradiction(self) -> bool:
        """It may if stamps have jumped since the offset was last borne out. That is then in doubt.

        If it cannot, the path so far is dropped: wheels that spin on look just like a late clock.
        """
        if has_jumped := self._unproven_nats > 0:
            self._weigh(np.logaddexp(self._log_chances, _PRIOR))
        elif self.is_known:
            self._radio.samples.clear()
            self._wheels.samples.clear()
        return has_jumped

    def _unsettle(self) -> None:
        """Samples are lost far more often than clocks are set, so this alone widens nothing."""
        self._unproven_nats = odds.SURE
        self._log_chances = np.maximum(self._log_chances, _PRIOR - odds.SURE)

    def _gains(self) -> Floats:
        """(K,) in nats, for Gaussian errors of any size."""
        times_s, positions_m, _ = self._radio.columns()
        stamps_s, path_m, headings = self._wheels.columns()
        windows_s = np.minimum(times_s[-1], stamps_s[-1] - _OFFSETS_S)[:, None] + _WINDOW_S
        stamped_s = windows_s + _OFFSETS_S[:, None]
        seen_m, rolled_m, turns = (
            values - values.mean(axis=1, keepdims=True)
            for values in (
                np.interp(windows_s, times_s, positions_m),
                np.interp(stamped_s, stamps_s, path_m),
                np.interp(stamped_s, stamps_s, headings),
            )
        )
        turns /= np.sqrt(_dot(turns, turns).real + _LEVER_WEIGHT)[:, None]
        seen_m2, seen_turn_m, rolled_turn_m = (
            _dot(seen_m, seen_m).real,
            _dot(turns, seen_m),
            _dot(turns, rolled_m),
        )
        # The least squares over a shift, a turn and an error of the lever arm.
        misfits_m2 = (
            seen_m2
            - abs(seen_turn_m) ** 2
            + _dot(rolled_m, rolled_m).real
            - abs(rolled_turn_m) ** 2
            - 2 * abs(_dot(rolled_m, seen_m) - rolled_turn_m.conj() * seen_turn_m)
        )
        steady = _WINDOW_S - _WINDOW_S.mean()
        straight_m2 = seen_m2 - abs(seen_m @ steady) ** 2 / (steady @ steady)
        floor_m2 = len(_WINDOW_S) * _FIT_M**2
        has_data = (windows_s[:, 0] >= times_s[0]) & (stamped_s[:, 0] >= stamps_s[0])
        gains = _INDEPENDENT_ERRORS * np.log((straight_m2 + floor_m2) / (misfits_m2 + floor_m2))
        return np.where(has_data, np.maximum(gains, 0.0), 0.0)

    def _weigh(self, log_odds: Floats) -> None:
        self._log_chances = log_odds - np.logaddexp.reduce(log_odds)
        near, far = (np.where(mask, log_odds, -np.inf) for mask in (~_IS_FAR, _IS_FAR))
        far_odds = np.logaddexp.reduce(far) - np.logaddexp.reduce(near)
        is_far = odds.is_believed(far_odds, already=bool(self.far_s))
        self.far_s = _OFFSETS_S.item(far.argmax()) if is_far else 0.0
        is_off = odds.is_believed(near.max() - near[_NONE], already=bool(self.offset_s))
        offset_s = _OFFSETS_S.item(near.argmax())
        self.offset_s = offset_s if is_off and not is_far and abs(offset_s) > _LAG_S else 0.0
        distances_s = abs(_OFFSETS_S - self.offset_s)
        order = distances_s.argsort()[::-1]
        beyond = np.exp(self._log_chances[order]).cumsum()
        self.reach_s = distances_s.item(order[beyond.searchsorted(INTEGRITY_RISK)])


def _dot(a: Complexes, b: Complexes) -> Complexes:
    return np.asarray((a.conj() * b).sum(axis=1))
