import mpmath
import numpy as np
import pytest

from symkin.distribution import distribution, filling_offset, vacancies


@pytest.mark.parametrize("sigma", [1, 0, -1])
def test_occupations_and_vacancies_keep_their_digits(sigma):
    phi = np.array([1e-200, 1e-9, 0.3, 40, 600] + ([] if sigma > 0 else [-1e-9, -40, -600]))
    with mpmath.workdps(500):
        exact = [1 / (mpmath.exp(x) - sigma) for x in phi]
        expected = np.array([[n, 1 + sigma * n] for n in exact], dtype=float)
    np.testing.assert_allclose(np.c_[distribution(phi, sigma), vacancies(phi, sigma)], expected, rtol=1e-15)


@pytest.mark.parametrize(("sigma", "most"), [(1, 1e12), (0, 1e12), (-1, 0.999)])
def test_the_offset_gives_the_filling(sigma, most):
    random = np.random.default_rng(sigma + 1)
    excess = random.random((50, 9)) * 10 ** random.uniform(-8, 2, (50, 1))
    excess -= excess.min(axis=1, keepdims=True)
    weights, nu = random.dirichlet(np.ones(9)), np.geomspace(1e-12, most, 50)[:, None]
    n = distribution(excess + filling_offset(excess, weights, nu, sigma), sigma)
    np.testing.assert_allclose(n @ weights, nu[:, 0], rtol=1e-13)


def test_a_cold_fermi_level_lies_in_the_middle_of_the_gap():
    offset = filling_offset(np.array([0.0, 200, 400, 600]), np.full(4, 0.25), np.array([0.5]), -1)
    assert offset[0] == pytest.approx(-300, abs=1e-12)


def test_an_exponent_that_is_not_a_number_has_no_offset():
    assert np.isnan(filling_offset(np.array([0, np.nan]), np.full(2, 0.5), np.array([0.5]), 0)).all()
