"""Theorems 1 and 2 against the batch pseudo-inverse."""

import numpy as np
import pytest

from jlas_ros.core.brmp.recursion import OffsetRecursion, centred

ANCHORS = 10


def blocks(instants, appearing, seed=0):
    """Selected sets and excess times; with `appearing`, one more anchor every third instant."""
    rng = np.random.default_rng(seed)
    offsets_ns = rng.uniform(-8, 8, ANCHORS)
    for t in range(instants):
        present = min(4 + t // 3, ANCHORS) if appearing else ANCHORS
        selected = np.zeros((3, ANCHORS), bool)
        for row in selected:
            row[rng.permutation(present)[: present - 1]] = True
        yield selected, offsets_ns + rng.normal(0, 0.4, (3, ANCHORS)) + rng.normal(0, 50, (3, 1))


def batch_solution(history, forgetting):
    rows, values = [], []
    for age, (selected, excess_ns) in enumerate(reversed(history)):
        for links, excess in zip(selected, excess_ns, strict=True):
            rows.append(centred(np.eye(ANCHORS), np.tile(links, (ANCHORS, 1))) * forgetting**age)
            values.append(centred(excess, links) * forgetting**age)
    return np.linalg.pinv(np.vstack(rows), 1e-10) @ np.concatenate(values)


@pytest.mark.parametrize("simplify", [True, False])
@pytest.mark.parametrize("appearing", [True, False])
@pytest.mark.parametrize("forgetting", [0.8, 1.0])
def test_each_instant_equals_the_batch_solution(simplify, appearing, forgetting):
    recursion, history = OffsetRecursion(ANCHORS, forgetting, simplify=simplify), []
    for block in blocks(30, appearing):
        recursion.update(*block)
        history.append(block)
        assert np.allclose(recursion.offsets_ns, batch_solution(history, forgetting), atol=1e-8)


def test_the_full_recursion_runs_only_while_anchors_appear():
    recursion = OffsetRecursion(ANCHORS, 0.8)
    for block in blocks(100, appearing=True):
        recursion.update(*block)
    assert 7 <= recursion.full_steps <= 9


@pytest.mark.parametrize("simplify", [True, False])
def test_rounding_error_does_not_build_up(simplify):
    recursion, history = OffsetRecursion(ANCHORS, 0.8, simplify=simplify), list(blocks(2000, False))
    for block in history:
        recursion.update(*block)
    assert np.allclose(recursion.offsets_ns, batch_solution(history[-150:], 0.8), atol=1e-9)


def test_an_anchor_that_is_long_unselected_comes_back():
    recursion, history = OffsetRecursion(ANCHORS, 0.8), list(blocks(700, False))
    for selected, _ in history[20:600]:
        selected[:, 0] = False
    for block in history:
        recursion.update(*block)
    assert np.allclose(recursion.offsets_ns, batch_solution(history[-100:], 0.8), atol=1e-6)
