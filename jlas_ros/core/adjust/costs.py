"""What the parts of a fit cost, in links: 10,000 of them take about 3 ms.

The factors were fitted to the times on sites of 8 to 250 anchors.
"""

from __future__ import annotations

import math

from jlas_ros.core.adjust.problem import Problem
from jlas_ros.core.model.unknowns import Unknowns

_SLICE = 1.2e4  # work that can be divided is cut at about this,
_LEAST_USE = 4.0  # unless that is under so many times what it costs to begin a slice
_PRODUCTS_PER_LINK = 2000.0  # of a matrix product


def one_slice(items: int, overhead: float, each: float) -> tuple[int, float]:
    """How many of these items to do now, so that the slices come out even, and their cost."""
    slices = math.ceil(items * each / max(_SLICE, _LEAST_USE * overhead))
    count = math.ceil(items / slices)
    return count, overhead + count * each


def of_a_pass(starts: int, problem: Problem) -> float:
    """Residuals and weights, or anything else that goes over the table of links a few times."""
    return 800 + 0.5 * starts * problem.own.size


def of_rows(starts: int, problem: Problem, unknowns: Unknowns) -> tuple[float, float]:
    """Eliminating the rows' states: to begin a slice, and for each row."""
    terms, area = unknowns.places.size, unknowns.size**2
    each = 5 + 0.1 * terms + 3 * area / _PRODUCTS_PER_LINK
    return 1200 + 0.1 * starts * area, starts * each


def of_ties(starts: int, problem: Problem, unknowns: Unknowns) -> tuple[float, float]:
    """The same for the tied keyframes' offsets."""
    blinks = 0 if problem.ties is None else problem.ties[0].shape[1]
    anchors, size = unknowns.anchor_count, unknowns.size
    products = anchors * size * (4 * blinks + 2 * anchors + size + 150)
    each = 20 + 0.15 * blinks * (anchors + size) + products / _PRODUCTS_PER_LINK
    return 800, starts * each


def of_a_step(starts: int, problem: Problem, unknowns: Unknowns) -> float:
    overhead, each = of_rows(starts, problem, unknowns)
    cost = of_a_pass(starts, problem) + overhead + each * len(problem.fixed)
    return cost + starts * of_inverting(unknowns) / 3 + _of_all_ties(starts, problem, unknowns)


def of_one_more(problem: Problem, unknowns: Unknowns) -> float:
    """Trying a further unknown on equations that are at hand."""
    return of_a_pass(1, problem) / 2 + _of_all_ties(1, problem, unknowns) / 6


def of_inverting(unknowns: Unknowns) -> float:
    return 200 + unknowns.size**2 * (unknowns.size + 300) / _PRODUCTS_PER_LINK


def of_crowding(problem: Problem) -> float:
    """A new problem's distances from each blink to each."""
    return 1000 + 0.04 * len(problem.fixed) ** 2


def _of_all_ties(starts: int, problem: Problem, unknowns: Unknowns) -> float:
    overhead, each = of_ties(starts, problem, unknowns)
    return 0.0 if problem.ties is None else overhead + each * len(problem.ties[0])
