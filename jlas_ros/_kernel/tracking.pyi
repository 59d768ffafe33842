from collections.abc import Sequence
from typing import overload

from jlas_ros._kernel.model import LinkModel, RangeModel
from jlas_ros.core.arrays import Floats, Ints

_Triple = tuple[float, float, float]

class NoiseRange:
    def __init__(self, lowest: _Triple, first: _Triple, highest: _Triple) -> None: ...

class TrackPriors:
    def __init__(
        self,
        *,
        free_noise: NoiseRange,
        wheel_noise: NoiseRange,
        first_rates: _Triple,
        manoeuvre_rates: _Triple,
        wheel_errors: _Triple,
        manoeuvre_period_s: float,
        manoeuvre_delay_s: float,
        wheel_drift_m: float,
        creep_m_s: float,
        half_track_m: float,
        lever_m: float,
        skid_walk: float,
        correlation_m: float,
        blockage_s: float,
        shortest_excess_m: float,
        excess_walk: float,
    ) -> None: ...

class LinkTable:
    def __init__(
        self,
        ranges_m: Floats,
        noise_m2: Floats,
        model: RangeModel,
        clocks_m2: Floats,
        clocks_s: float,
        clock_bias_share: float,
        multipath_m2: float,
        unmodelled_m2: Floats,
        hidden_nlos: Floats,
        corrections_m: Floats,
        link_model: LinkModel,
        ranging: bool,
        /,
    ) -> None: ...

class Observation:
    @overload
    def __init__(self, links: LinkTable, row: int, tag: int, /) -> None: ...
    @overload
    def __init__(
        self, links: LinkTable, row: int, tag: int, position: Floats, covariance: Floats, /
    ) -> None: ...

class Platform:
    def __init__(
        self, centre: Floats, arms: Sequence[Floats], low: Floats, high: Floats, /
    ) -> None: ...

class Outcome:
    log_likelihood: float
    position: Floats
    correction_m: float
    spare_links: int

class WheelErrors:
    scales: Floats
    lever_m: complex
    lever_m2: float

class Filter:
    time_s: float
    centre: complex
    grip: float
    wheel_errors: WheelErrors
    body_velocity: complex
    dilution: float
    def __init__(
        self, priors: TrackPriors, platform: Platform, time_s: float, first: Observation, /
    ) -> None: ...
    def sigmas_to(self, error_m: Floats, /) -> float: ...
    def grip_sigmas(self, travel_m: float, /) -> float: ...
    def on_wheels(self, guess: WheelErrors, /) -> Filter: ...
    def predict(
        self, time_s: float, shift_m: complex, turn_rad: float, roll: float, pitch: float, /
    ) -> None: ...
    def update(
        self, seen: Observation, misalignment_rad: float, misfit_m2: float, /
    ) -> Outcome: ...
    def estimate(
        self,
        time_s: float,
        shift_m: complex,
        turn_rad: float,
        velocity: complex,
        yaw_rate: float,
        heading: tuple[complex, float] | None,
        /,
    ) -> tuple[Floats, float, Floats, float, Floats, Floats, float]:
        """The position, yaw, velocity and yaw rate; the covariances of the pose and of the rates;
        and the heading vector's variance. A `heading` and its variance replace the filter's own.
        """

    def nlos(self, tag: int, /) -> list[tuple[float, float]]:
        """Each link's probability of NLoS, and its excess path."""

def motion_evidence(
    priors: TrackPriors,
    links: LinkTable,
    segments: Ints,
    times_s: Floats,
    boxes: Floats,
    positions: Floats,
    wheels: Floats,
    /,
) -> tuple[float, Floats, Floats, Floats, Floats]:
    """The log-likelihood, the biases and their covariance, the positions, and each link's NLoS."""
