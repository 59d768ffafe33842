"""The link likelihood and the range model, against their integrals and finite differences."""

import numpy as np
import pytest
from benches import RING

from jlas_ros._kernel.model import LinkModel, RangeModel
from jlas_ros.core.model.unknowns import RANGE_BIAS, Prior, decades, unknowns_of

MODEL = LinkModel(0.05, nlos_share=0.2, early_share=0.01, excess_m=1.5)
UNKNOWNS = unknowns_of(8, 8)


def terms(residuals_m):
    return MODEL.densities(residuals_m, np.full(len(residuals_m), MODEL.noise_m**2))


def test_each_term_integrates_to_its_share():
    residuals_m = np.sinh(np.linspace(-12, 12, 40_001))
    areas = terms(residuals_m)[:3] @ np.gradient(residuals_m)
    assert areas == pytest.approx([0.79, 0.2, 0.01], rel=2e-3)


def test_the_derivative_matches_finite_differences():
    residuals_m = np.array([-3, -0.2, -0.05, 0.01, 0.1, 0.17, 0.3, 8])
    above, below = (terms(residuals_m + step)[:3].sum(axis=0) for step in (1e-6, -1e-6))
    assert terms(residuals_m)[3] == pytest.approx((above - below) / 2e-6, rel=1e-5)


def test_a_late_link_is_likelier_than_one_that_is_as_early():
    early, late = terms(np.array([-1.0, 1.0]))[:3].sum(axis=0)
    assert late / early == pytest.approx(20)


def test_the_range_bias_is_the_curve_that_python_reports():
    values, position = Prior.at(RING, UNKNOWNS).means, np.array([[0.1, 0.1, 2.8]])
    values[RANGE_BIAS] = 0.15, -0.04
    distances_m = np.linalg.norm(position - RING, axis=1)
    expected_m = distances_m + np.polyval([-0.04, 0.15, 0], decades(distances_m))
    model = RangeModel(values, 8, np.zeros(0, int), np.zeros((0, 0)))
    assert model.ranges_m(position)[0] == pytest.approx(expected_m)


def test_the_jacobian_matches_finite_differences_and_carries_the_covariance():
    rng, position = np.random.default_rng(0), np.array([4.0, 7.0, 1.2])
    uncertain = np.concatenate([RANGE_BIAS, UNKNOWNS.patterns.ravel(), UNKNOWNS.positions[3]])
    values, root = Prior.at(RING, UNKNOWNS).means, rng.normal(size=(len(uncertain),) * 2)

    def model(values):
        return RangeModel(values, 8, uncertain, root @ root.T)

    moved = (model(values + 1e-6 * step) for step in np.eye(len(values))[uncertain])
    changes_m = [
        each.ranges_m([position])[0] - model(values).ranges_m([position])[0] for each in moved
    ]
    jacobian, gains = model(values).jacobian(position), rng.normal(size=(3, 8))
    assert jacobian == pytest.approx(np.transpose(changes_m) / 1e-6, abs=1e-5)
    effects = gains @ jacobian @ root
    assert model(values).position_covariance(position, gains) == pytest.approx(effects @ effects.T)
