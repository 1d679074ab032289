"""The series converges to rounding for any couplings, reservoirs, pump and loss."""

import numpy as np
import pytest
from truth import chain, lorentzian, rate_of_change

import symkin as sk
from symkin.approximation.pade_table import pade_table

EVERY_SITE = sk.Model(coupling="every-site")
SECOND = sk.Reservoir("lorentzian", sites=[3], bind={"Delta": "D2", "kappa": "k2"})
TWO_SITES = sk.Model(reservoirs=[sk.Reservoir("lorentzian", sites=[1]), SECOND])
LINE = {"Delta": -20, "kappa": 8, "chi": 0.001}
LINES = LINE | {"D2": 25, "k2": 12}


@pytest.mark.parametrize(
    ("model", "values", "edges", "errors"),
    [
        (EVERY_SITE, LINE, [0.83896966112, 0.26918845235], [4e-5, 4e-7]),
        (TWO_SITES, LINES, [0.37304093012, 0.65096731473], [4e-8, 9e-11]),
    ],
    ids=["every site", "two sites"],
)
def test_reference_values(model, values, edges, errors):
    result = sk.check(model, order=26, L=20, N=10, **values)
    assert result.converged and not result.notes and result.orders[26].max_error < 1e-14
    np.testing.assert_allclose(result.orders[26].occupations[[0, -1]], edges, atol=1e-11)
    assert result.orders[7].max_error < errors[0] and result.orders[11].max_error < errors[1]


@pytest.mark.parametrize("statistics", ["bose", "fermi", "classical"])
def test_a_full_matrix_of_couplings_solves_the_equation(statistics):
    random = np.random.default_rng(5)
    hopping, operator = ((x + x.T) / 4 for x in random.standard_normal((2, 9, 9)))
    model = sk.Model(hopping=hopping, reservoirs=[sk.Reservoir("lorentzian", operator=operator)], statistics=statistics)
    energies, modes = np.linalg.eigh(hopping)
    flow = rate_of_change(energies, lorentzian(-20, 8), model.sigma, (modes.T @ operator @ modes) ** 2)
    n = sk.approximate(model, order=28, resum=False, nu=0.4, **LINE).occupations
    assert np.abs(flow(n)).max() < 1e-13 * np.abs(flow(np.full(9, 0.4))).max()


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (EVERY_SITE, LINE | {"L": 7000}),
        (TWO_SITES, LINES | {"L": 7000}),
        (TWO_SITES, LINES | {"L": "inf"}),
    ],
    ids=["every site", "two sites", "two sites, infinite"],
)
def test_past_the_size_of_a_dense_matrix(model, values):
    result, state = (
        sk.approximate(model, order=22, resum=False, nu=0.5, **values),
        sk.steady_state(model, nu=0.5, **values),
    )
    expected = state.occupations if state.weights is None else state.at(result.energies)
    np.testing.assert_allclose(result.occupations, expected, rtol=1e-12)


@pytest.mark.parametrize("size", [8, 210], ids=["balls", "doubles"])
@pytest.mark.parametrize(
    ("values", "method", "error"),
    [({"Delta": -14, "kappa": 4, "nu": 9}, "thermal", 1e-9), ({"Delta": -3, "kappa": 4, "nu": 0.1}, "Padé", 1e-2)],
    ids=["crowded", "wide band"],
)
def test_resummation_reaches_past_the_range(size, values, method, error):
    second = sk.Reservoir("ohmic", sites=[1], strength=1e-7)
    model = sk.Model(reservoirs=[sk.Reservoir("lorentzian", coupling="every-site"), second])
    result = sk.check(model, order=16, resum=True, L=size, T=3, **values)
    best = result.resummed
    assert result.radius < 1 and method in best.method
    assert best.max_error < min(error, min(entry.max_error for entry in result.orders) / 5)
    assert best.max_error == pytest.approx(best.estimated_error, rel=0.1, abs=1e-13)


@pytest.mark.parametrize(
    ("statistics", "pump", "loss"),
    [
        ("bose", 1e-13, 3e-13),
        ("bose", 1e-22, 3e-22),
        ("bose", [0, 0, 0, 0, 0, 1.2e-13], [1e-13] * 6),
        ("fermi", "1e-13*exp(omega)", "2e-13*omega^2"),
    ],
    ids=["constant", "slow", "on one mode", "formulas"],
)
def test_pump_and_loss(statistics, pump, loss):
    model = sk.Model(pump=pump, loss=loss, statistics=statistics)
    result = sk.check(model, order=26, L=6, **LINE)
    assert result.converged and result.orders[26].max_error < 1e-13


def test_the_first_order_with_constant_pump_and_loss():
    pump, loss, beta0, epsilon = 1e-13, 3e-13, 80 / 416, 1e-4
    nu, weakening = pump / (loss - pump), 1 + (loss - pump) / (1e-6 * lorentzian(-20, 8)(0))
    n = sk.approximate(sk.Model(pump=pump, loss=loss), order=0, resum=False, L=6, J=epsilon, **LINE).occupations
    np.testing.assert_allclose(n - nu, -beta0 * nu * (1 + nu) * epsilon * chain(6) / weakening, rtol=1e-3)


def test_thermal_reservoirs_of_one_temperature_leave_no_later_term():
    model = sk.Model(reservoirs=[sk.Reservoir("ohmic", coupling="every-site"), sk.Reservoir("ohmic", sites=[2])])
    result = sk.check(model, order=3, L=8, nu=2, T=0.2)
    assert (result.radius, result.best_order) == (None, 0) and result.orders[3].max_error < 1e-13


@pytest.mark.parametrize(
    ("model", "values", "cause"),
    [
        (sk.Model(rates=[[0, 1], [2, 0]]), {"N": 1}, "does not support given rates"),
        (sk.Model("ohmic", pump=[0, 0, 0.3], loss=[0.01, 0.02, 0.03]), {"T": 0.5, "chi": 1, "L": 3}, "pump outgrows"),
    ],
    ids=["rates", "pump"],
)
def test_a_model_without_a_series_names_what_works(model, values, cause):
    for verb in (sk.approximate, sk.check):
        with pytest.raises(sk.InputError, match=f"{cause}.*steady, evolve"):
            verb(model, order=2, **values)


def test_pade_approximants_in_doubles():
    x, k = np.array([0, 0.3, 3]), np.arange(1, 14)[:, None]
    values, doubtful = pade_table(-((-x) ** k) / k, [5, 6], bits=53)
    np.testing.assert_allclose(values, np.transpose([np.log1p(x)] * 2), rtol=1e-5)
    assert not doubtful.any()
