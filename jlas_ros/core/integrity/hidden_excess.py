"""The hypotheses that a fixed path which seems to be in line of sight has an excess path.

Such an excess moves the tags instead, until they or other paths rule it out. Each path is held
against the solution of all other data, so no further fit is needed.
"""

from __future__ import annotations

import numpy as np

from jlas_ros._kernel.model import cover
from jlas_ros.core.adjust.equations import Covariance
from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.arrays import Floats
from jlas_ros.core.model import priors

# The excess paths that are tried, and the share of all that lies around each.
_EDGES_M = np.geomspace(priors.SHORTEST_EXCESS_M, priors.LONGEST_HIDDEN_EXCESS_M, 13)
_EXCESS_M = np.sqrt(_EDGES_M[:-1] * _EDGES_M[1:])
_SHARES = np.diff(_EDGES_M / (_EDGES_M + priors.EXCESS_PATH_M))


def with_hidden_excess(covariance: Covariance, paths: Fit) -> Covariance:
    """`covariance` takes the `paths` at their word."""
    matrix, rows = covariance.matrix, paths.rows
    covered = matrix.copy()
    for row, weights in enumerate(paths.link_weights):
        used = paths.inliers[row] & ~rows.own[row]
        if not used.any():
            continue
        # What a row's links share goes into its start.
        shares, jacobian = weights / weights.sum(), paths.jacobian(row)[:, covariance.unknowns]
        jacobian = (jacobian - shares @ jacobian)[used]
        gains = jacobian @ matrix * weights[used, None]
        redundancy = np.maximum(1 - shares[used] - (gains * jacobian).sum(axis=1), 1e-6)
        left_out = paths.residuals_m[row, used] / redundancy, 1 / (weights[used] * redundancy)
        covered += gains.T * excess_m2(*left_out, 1 / weights[used]) @ gains
    return Covariance(covariance.unknowns, covered)


def excess_m2(residuals_m: Floats, variances_m2: Floats, own_m2: Floats) -> Floats:
    """The variance that covers the excess of each path, which is so late against all other data."""
    excess_m = np.append(0.0, _EXCESS_M)
    log_odds = (residuals_m[:, None] - excess_m) ** 2 / (-2 * variances_m2[:, None])
    log_odds += np.log(np.append(1 - priors.PATH_NLOS_SHARE, priors.PATH_NLOS_SHARE * _SHARES))
    chances = np.exp(log_odds - log_odds.max(axis=1, keepdims=True))
    chances /= chances.sum(axis=1, keepdims=True)
    at_least = chances[:, ::-1].cumsum(axis=1)[:, ::-1]
    covers = cover(at_least, excess_m**2 / own_m2[:, None])
    return np.maximum(chances @ excess_m**2, (covers * excess_m**2).max(axis=1))
