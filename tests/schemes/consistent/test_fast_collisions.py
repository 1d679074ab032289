"""The series of fast collisions, against the thermal state in which the reservoirs give no net power."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq
from truth import chain, chain_functions, lorentzian, thermal

import symkin as sk
from symkin import limits

VALUES = {"Delta": -12, "kappa": 9, "nu": 0.4}


def model(**keywords):
    return sk.Model(collisions="inf", **keywords)


def balanced(energies, overlaps, sigma, nu=0.4):
    rates = overlaps * lorentzian(-12, 9)(energies - energies[:, None])

    def power(beta):
        n = thermal(energies, beta, sigma, nu * len(energies))
        return (1 + sigma * n) @ (rates * (energies[:, None] - energies)) @ n

    return brentq(power, 0.1, 1, xtol=1e-15)


def test_the_first_terms_on_the_chain():
    theory = sk.derive(model(spectrum="2 + tanh((omega - a)/g)"), order=4)
    expected = "beta0 + 9*J**2*b2 + J**4*(100*b4 + 19*b2*g2 + b2*beta0**2*(nu*(1 + nu) - 5/8))"
    assert sp.expand(theory.beta - sp.sympify(expected)) == 0
    assert sk.verify(theory, expected.replace("5/8", "3/8"), quantity="beta").correct_to_order == 3


@pytest.mark.parametrize(
    ("sites", "statistics", "sigma", "options"),
    [([3], "bose", 1, {}), ([1, 2], "fermi", -1, {}), ([2, 4], "bose", 1, {"resum": True})],
    ids=["modes with a node", "not separable", "resummed"],
)
def test_the_series_in_numbers_knows_its_error(sites, statistics, sigma, options):
    weights, energies = chain_functions(5)[np.array(sites) - 1] ** 2, chain(5)
    truth = thermal(energies, balanced(energies, weights.T @ weights, sigma), sigma, 2)
    found = sk.approximate(
        model(sites=sites, statistics=statistics), order=8, L=5, **{"resum": False} | options, **VALUES
    )
    error = np.abs(found.occupations / truth - 1).max()
    assert error < 1e-7
    assert found.estimated_error == pytest.approx(error, rel=0.01)


@pytest.mark.parametrize("unit", [6e9, 6e-19])
def test_generated_code_divides_by_the_variance_in_any_unit(unit):
    code = sk.derive(model(hopping=[["d", "t", 0], ["t", 0, "t"], [0, "t", 0]]), order=10).evaluator()
    energies = np.linalg.eigvalsh([[0.7, 1, 0], [1, 0, 1], [0, 1, 0]])
    found = code.beta(unit, d=0.7 * unit, t=unit, Delta=-12 * unit, kappa=9 * unit, nu=0.4)
    assert found * unit == pytest.approx(balanced(energies, 1, 1), rel=1e-8)


def test_named_coefficients_hold_for_a_skewed_band(monkeypatch):
    monkeypatch.setattr(limits, "SYMBOLIC_ORDER_WITH_BOTH", 4)
    energies, theory = np.array([-1, 0.2, 0.5, 1.6]), sk.derive(model(band="generic", statistics="fermi"), order=6)
    assert sp.Symbol("psi6_1") in theory.definitions
    found = theory.evaluator().beta(1, **{f"m{j}": np.mean(energies**j) for j in range(1, 9)}, **VALUES)
    n = sk.approximate(model(energies=energies, statistics="fermi"), order=6, resum=False, **VALUES).occupations
    assert np.diff(np.log(1 / n - 1)) == pytest.approx(found * np.diff(energies), rel=1e-13)


def test_the_generated_noise_is_that_of_the_closed_form():
    baths = [sk.Reservoir(name="cold", sites=[1]), sk.Reservoir("ohmic", name="hot", sites=[1])]
    theory, values = sk.derive(model(reservoirs=baths), order=2), VALUES | {"J": 1.1, "T": 9, "chi": 1, "Omega0": 20}
    expected = float(theory.explicit(theory.observable("heat_noise_hot")).subs(values))
    assert theory.evaluator().heat_noise_hot(**values) == pytest.approx(expected, rel=1e-12)


def test_a_check_reaches_the_edges_of_a_continuum():
    result = sk.check(model(), order=8, L="inf", **VALUES)
    assert result.orders[-1].max_error < 1e-6
    assert result.observables["delta_n"].error < 1e-5


def test_the_recursion_in_balls_has_the_digits_beside_a_pump():
    pumped = model(sites=[1, 2], pump="1e-12", loss="3e-12")
    result = sk.check(pumped, order=5, digits=40, L=4, Delta=-1200, kappa=900, chi=1)
    assert result.orders[-1].max_error < 1e-18 < result.orders[1].max_error


def test_what_has_no_series_is_refused():
    with pytest.raises(sk.InputError, match="same for all modes"):
        sk.approximate(model(pump="exp(omega)", loss=9), order=2, L=4, chi=1, Delta=-12, kappa=9)
    with pytest.raises(sk.InputError, match="noise of the heat has no closed form"):
        sk.derive(model(pump=1, loss=3), order=0).observable("heat_noise_pump")
    with pytest.raises(sk.SolverError, match="not unique"):
        sk.approximate(model(reservoirs=[sk.Reservoir(operator=np.eye(4))]), order=2, L=4, **VALUES)
