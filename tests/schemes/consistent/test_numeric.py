import flint
import numpy as np
import pytest
from seeding import seeds
from truth import thermal

import symkin as sk
from symkin.model.model import setup_of
from symkin.schemes.consistent.thermal import thermal_terms

PAPER = sk.Model()


@pytest.mark.parametrize("detuning", [-3, -1])
def test_resummation_reaches_past_the_range(detuning):
    result = sk.check(sk.derive(PAPER, order=40), resum=True, Delta=detuning, kappa=3)
    assert not result.converged and result.resummed.kl < 1e-5
    assert result.resummed.occupations.min() > 0 and result.resummed.occupations.sum() == pytest.approx(50, rel=1e-13)


@pytest.mark.parametrize(
    ("model", "size", "filling"),
    [
        (PAPER, 100, 50),
        (PAPER, 500, 20),
        (PAPER, "inf", 5),
        (sk.Model(coupling="first-site"), 30, 5),
    ],
    ids=str,
)
def test_the_series_about_the_thermal_state(model, size, filling):
    resummed = sk.check(sk.derive(model, order=24), resum=True, Delta=10, kappa=4, L=size, nu=filling).resummed
    assert "thermal" in resummed.method and resummed.max_error < 1e-10


@pytest.mark.parametrize("statistics", ["bose", "fermi", "classical"])
def test_the_series_about_the_thermal_state_sums_to_the_solution(statistics):
    model, values = sk.Model(statistics=statistics), {"Delta": -20, "kappa": 4, "L": 12, "nu": 0.2}
    system, n = setup_of(model).system(values), sk.steady_state(model, **values).occupations
    energies = system.levels.energies
    start = np.log(1 / thermal(energies, 80 / 404, model.sigma, 2.4) + model.sigma)
    with flint.ctx.workprec(200):
        exponent = np.array(thermal_terms(system, system.network, start, 20, energies), dtype=float).sum(axis=0)
    assert np.ptp(exponent - np.log(1 / n + model.sigma)) < 1e-13


@pytest.mark.parametrize("seed", seeds(4))
def test_estimates_at_seeded_points(seed):
    """benchmarks/estimates.py does this at 300 points."""
    random = np.random.default_rng(seed)
    detuning, width, filling = np.exp(random.uniform(np.log([0.1, 0.1, 0.05]), np.log([50, 50, 5])))
    result = sk.check(
        sk.derive(PAPER, order=20), resum=True, Delta=detuning * random.choice([-1, 1]), kappa=width, nu=filling
    )
    for entry in (*result.orders, result.resummed):
        if entry.converged:
            assert entry.max_error < 1e-13 or 0.5 < entry.max_error / entry.estimated_error < 2
        else:
            assert entry.max_error is None or entry.max_error > 5e-4


@pytest.mark.parametrize(
    ("parameters", "tolerance"),
    [
        ({"Delta": -40, "kappa": 20}, 1e-12),
        ({"nu": 5}, 1e-9),
        ({"Delta": -4, "kappa": 4}, 1e-3),
        ({"L": 4000, "nu": 1}, 1e-7),
    ],
)
def test_a_tolerance_is_met(parameters, tolerance):
    result = sk.approximate(PAPER, tolerance=tolerance, **parameters)
    np.testing.assert_allclose(result.occupations, sk.steady_state(PAPER, **parameters).occupations, rtol=tolerance)


def test_a_tolerance_in_the_continuum():
    result = sk.approximate(PAPER, tolerance=1e-9, L="inf", nu=2)
    np.testing.assert_allclose(result.occupations, sk.steady_state(PAPER, L="inf", nu=2).at(result.energies), rtol=1e-9)


def test_a_tolerance_out_of_reach_points_to_the_direct_solver():
    with pytest.raises(sk.SolverError, match=r"cannot reach.*direct solver"):
        sk.approximate(PAPER, tolerance=1e-6, Delta=-3, kappa=0.1, L=20)


def test_an_order_outside_the_range_warns():
    with pytest.warns(sk.AccuracyWarning, match="out of its range"):
        result = sk.approximate(PAPER, order=10, resum=False, Delta=-3, kappa=3)
    assert not result.converged and result.radius < 1


def test_order_one_hundred():
    result = sk.approximate(PAPER, order=100, resum=False, Delta=-10, kappa=4)
    np.testing.assert_allclose(result.occupations, sk.steady_state(PAPER).occupations, rtol=1e-13)


def test_a_thermal_spectrum_needs_no_resummation():
    result = sk.check(sk.derive(sk.Model("ohmic"), order=10), resum=True, T=0.3)
    assert (result.radius, result.best_order, result.resummed.order) == (
        None,
        0,
        0,
    ) and result.resummed.max_error < 1e-13
