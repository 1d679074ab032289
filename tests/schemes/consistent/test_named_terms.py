"""Past order 12, a model with many symbols has named coefficients."""

import numpy as np
import pytest
import sympy as sp
from truth import omega

import symkin as sk

THREE_HOPS = sk.Model(dispersion="w + 2*J*cos(k) + 2*J2*cos(2*k)", statistics="fermi")
PUMPED = sk.Model(coupling="every-site", pump="P", loss="Gamma")


def at(expression, definitions, values):
    known = {sp.Symbol(name): sp.Rational(value) for name, value in values.items()}
    for symbol, value in definitions.items():
        known[symbol] = value.xreplace(known)
    return expression.xreplace(known)


def test_the_chain_of_definitions_gives_the_terms_that_are_multiplied_out():
    values = {"Delta": -3, "kappa": 2, "J": 1, "P": 1, "Gamma": 4, "chi": 3, "Omega0": 1, "L": 7}
    symbols = {"L": 7, "chi": 3}
    named = sk.derive(PUMPED, order=13, **{name: x for name, x in values.items() if name not in symbols})
    assert sp.Symbol("psi13_14") in named.definitions
    assert sp.expand(at(named.exponent, named.definitions, symbols) - sk.derive(PUMPED, 13, **values).exponent) == 0
    with pytest.raises(sk.InputError, match="named pieces"):
        named.explicit(named.psi(13))


def test_generated_code_with_named_terms_in_hertz():
    values = {"Delta": -12e6, "kappa": 9e6, "w": 5e9, "J": 1e6, "J2": 0.25e6, "nu": 0.25}
    energies = 5e9 + np.array([-2e6, 1e6])
    found = sk.derive(THREE_HOPS, order=13).evaluator().psi(13, energies, **values)
    exact = sk.derive(THREE_HOPS, order=13, **values).psi(13)
    np.testing.assert_allclose(found, [float(exact.subs(omega, sp.Integer(x))) for x in energies], rtol=1e-11)


def test_names_hide_no_zero():
    theory = sk.derive(sk.Model("gaussian", coupling="every-site"), order=13, J=1, nu=1, Delta=1, kappa=1)
    assert theory.exponent == theory.psi(0)
