"""A formula that shows no decimals is exact, and one that rests on doubles shows them."""

import pytest
import sympy as sp

import symkin as sk


def first_term(energies):
    return sk.derive(sk.Model("generic", energies=energies), order=1, scheme="many-body").terms[1]


@pytest.mark.parametrize(("energies", "mean"), [([-1.3e-9, 2e-10, 1.7e-9], "2/10**10"), (["1/3", 1, 2], "10/9")])
def test_typed_energies_are_exact_in_any_unit(energies, mean):
    assert sp.simplify(first_term(energies).subs("omega", sp.sympify(mean))) is sp.S.Zero


def test_lists_with_the_same_doubles_keep_their_own_formulas():
    assert not first_term([0.1, 1, 2]).has(sp.Float)
    assert first_term(["0.10000000000000000001", 1, 2]).has(sp.Float)


def test_integrated_moments_are_decimals_in_a_large_unit_too():
    term = sk.derive(sk.Model("generic", density="3*J + omega", edges=["-2*J", "2*J"]), order=2, J=1e30).psi(2)
    assert all(abs(number.p) < 1000 for number in term.atoms(sp.Rational))
