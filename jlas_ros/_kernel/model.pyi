from typing import overload

from jlas_ros.core.arrays import Floats, Ints

SHARED_UNKNOWNS: int
POINT_UNKNOWNS: int
INTEGRITY_RISK: float
COVERED_SIGMAS: float

class LinkModel:
    noise_m: float
    nlos_share: float
    early_share: float
    excess_m: float
    persistence: float
    def __init__(
        self,
        noise_m: float,
        nlos_share: float,
        early_share: float,
        excess_m: float,
        persistence: float = 0.0,
        steady_share: float = 0.0,
        excess_scatter: float = 0.0,
    ) -> None: ...
    def copy(self) -> LinkModel: ...
    def densities(self, residuals_m: Floats, variances_m2: Floats) -> Floats:
        """(4, N): the LoS, NLoS and early terms of the likelihood, and its derivative."""

class RangeModel:
    def __init__(
        self, values: Floats, anchor_count: int, uncertain: Ints, covariance: Floats, /
    ) -> None: ...
    @staticmethod
    def geometric(anchors: Floats, /) -> RangeModel: ...
    @property
    def anchor_count(self) -> int: ...
    def anchor(self, m: int, /) -> Floats: ...
    def ranges_m(self, positions: Floats, /) -> Floats:
        """(B, M) distances and biases, from (B, 3) positions."""

    def jacobian(self, position: Floats, /) -> Floats:
        """(M, uncertain)."""

    def position_covariance(self, position: Floats, gains: Floats, /) -> Floats:
        """(3, 3) for a position that has (3, M) gains on the ranges."""

@overload
def cover(probability: float, sigmas2: float, /) -> float: ...
@overload
def cover(probability: Floats, sigmas2: Floats | float, /) -> Floats: ...
