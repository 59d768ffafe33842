"""What follows from a hypothesis's odds, whatever it is about.

Its log-odds against the solution in use are its prior's, plus the evidence. From 1 in 1000 the
covariance covers it (cpp/model/integrity.hpp). From 1000 to 1 it is believed, used and named, and
that holds for as long as it is the likelier.
"""

from __future__ import annotations

import math

import numpy as np

from jlas_ros._kernel.model import INTEGRITY_RISK, cover
from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.arrays import Floats

SURE = -math.log(INTEGRITY_RISK)
# Divides the log-likelihood of tags' links, which counts errors as independent that are not: an
# NLoS region spans several positions, and an antenna's pattern several metres.
TEMPERATURE = 3.0
FAULT_TEMPERATURE = 2.0  # for a wrong position, which only NLoS regions can mimic


def is_believed(log_odds: float, already: bool = False) -> bool:
    return log_odds > (0.0 if already else SURE)


def against_all(log_odds: list[float]) -> float:
    """Those of the first hypothesis, against the solution in use and the other hypotheses."""
    return log_odds[0] - float(np.logaddexp.reduce([0.0, *log_odds[1:]]))


def is_ruled_out(log_odds: float) -> bool:
    return log_odds < -SURE


def chances(log_odds: Floats) -> Floats:
    """Of hypotheses of which one is right."""
    weights = np.exp(log_odds - log_odds.max())
    return np.asarray(weights / weights.sum())


def covered_share(log_odds: float) -> float:
    """Of its separation's square, which it adds to the covariance."""
    return cover((1 + math.tanh(log_odds / 2)) / 2, math.inf)


def tempered_cost(fit: Fit, temperature: float = TEMPERATURE) -> float:
    weights = fit.problem.weights / np.where(fit.rows.tags, temperature, 1.0)
    return fit.under(weights=weights).cost


def of_freeing(chance: float, stds: Floats, covariance: Floats) -> float:
    """The log-odds of a fault before its gain in cost, if it frees unknowns with these priors and
    the fit leaves them this covariance. That is Laplace's approximation of the evidence.
    """
    occam = np.linalg.slogdet(covariance)[1] / 2 - np.log(stds).sum()
    return math.log(chance / (1 - chance)) + min(float(occam), 0.0)
