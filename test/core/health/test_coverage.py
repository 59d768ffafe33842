import numpy as np
import pytest

from jlas_ros.core.health.coverage import expected_errors_m

SQUARE = np.array([[1.0, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0]]) * 5


def test_the_middle_of_a_square_has_the_error_of_one_range():
    assert expected_errors_m(SQUARE, np.zeros((1, 3)), 2, 0.1) == pytest.approx([0.1])


def test_too_few_anchors_in_range_give_no_bound():
    assert expected_errors_m(SQUARE, np.array([[4.0, 0, 0]]), 2, 0.1, range_m=6) == [np.inf]
