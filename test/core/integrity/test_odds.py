import math

import numpy as np
import pytest

from jlas_ros.core.integrity import odds


def test_a_hypothesis_is_believed_at_1000_to_1_and_stays_so_while_it_is_the_likelier():
    assert odds.is_believed(math.log(1100)) and not odds.is_believed(math.log(900))
    assert odds.is_believed(0.1, already=True) and not odds.is_believed(-0.1, already=True)


def test_of_two_faults_that_explain_the_links_alike_neither_is_believed():
    assert odds.against_all([20.0]) == 20.0
    assert odds.against_all([20.0, 19.0]) == pytest.approx(1.0)


def test_one_that_is_not_believed_is_covered():
    shares = [odds.covered_share(log_odds) for log_odds in (-20.0, -6.0, 0.0, 6.0)]
    assert shares == pytest.approx([0.0, 1 / 16, 0.5, 1.0], abs=0.003)


def test_the_evidence_for_a_free_unknown_is_that_of_two_gaussians():
    """One measurement of 0.5 +- 0.1, of an unknown that is either 0 or has a prior of 2."""
    variance = 1 / (1 / 0.1**2 + 1 / 2.0**2)
    gain = (0.5 / 0.1**2) ** 2 * variance / 2
    exact = [-(0.5**2) / (2 * v) - math.log(v) / 2 for v in (0.1**2 + 2.0**2, 0.1**2)]
    found = odds.of_freeing(0.5, np.array([2.0]), np.array([[variance]])) + gain
    assert found == pytest.approx(exact[0] - exact[1])
