"""The formulas, `verify` and the assertions in any unit of energy, and for a band far from zero."""

import numpy as np
import pytest
import sympy as sp
from truth import omega

import symkin as sk
from symkin.testing import assert_converges

CHAIN = np.eye(6, k=1) + np.eye(6, k=-1)
SKEWED = np.sqrt([0, 1, 2, 7]) - 1
PLACES = [(1e-9, 0), (1e6, 0), (1e10, 0), (1e6, 5e9)]
SECOND = "beta0*omega + b2*(omega^3 - 3*m1*omega^2 + 3*m2*omega)"


def across(theory, expression, ends, **values):
    """Evaluate a printed formula as a user would, in double precision."""
    values["beta0"] = float(theory.definitions[sp.Symbol("beta0")].subs(values))
    function = sp.lambdify([omega, *map(sp.Symbol, values)], expression, "math", docstring_limit=0)
    return function(ends[1], *values.values()) - function(ends[0], *values.values())


@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0), (1e10, 0), (1e6, 5e9)])
def test_verify_tells_right_from_wrong_anywhere(unit, offset):
    theory = sk.derive(sk.Model(energies=offset + unit * SKEWED), 2)
    verdict = sk.verify(theory, SECOND)
    assert verdict.passed and verdict.digits == 11 and "to 11 digits" in str(verdict)
    assert sk.verify(theory, SECOND.replace("omega^3", "omega^3/3")).correct_to_order == 1
    assert sk.verify(theory, SECOND + " + 1e-8*b2*(m2 - m1^2)*omega").correct_to_order == 1
    assert sk.verify(theory, "beta0 + b2*(omega^2 - 3*m1*omega + 3*m2)", quantity="beta")
    assert sk.verify(theory, theory.exponent) and sk.verify(theory, theory.beta, quantity="beta")
    assert sk.verify(theory, theory.term(2), quantity="term")


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
def test_verify_sees_a_wrong_cubic_term_for_two_sites(unit):
    theory = sk.derive(sk.Model(hopping=[[0, unit], [unit, 0]]), 2)
    assert sk.verify(theory, "beta0*omega + b2*omega*(omega^2/3 + 3*m2)").correct_to_order == 1


def test_a_free_parameter_is_tried_at_the_size_of_the_fixed_ones():
    theory = sk.derive(sk.Model(energies=1e6 * SKEWED), 0, Delta=-2e9)
    assert sk.verify(theory, "-4*Delta/(Delta^2 + kappa^2/4)", quantity="beta_eff")
    assert not sk.verify(theory, "-4/Delta", quantity="beta_eff")


def test_an_identity_holds_between_large_numbers():
    theory = sk.derive(sk.Model("exp(1e120*omega*atan(a))"), order=1)
    verdict = sk.verify(theory, "4e120*atan(a/(1 + sqrt(1 + a^2)))*omega")
    assert verdict.passed and verdict.digits == 100


@pytest.mark.parametrize("width", ["1", "1e12"])
def test_a_bare_width_is_never_mistaken_for_a_scale(width):
    theory = sk.derive(sk.Model(f"1/((omega - w)^2 + {width})", energies=[-1, 1]), 2)
    with pytest.raises(sk.InputError, match="cannot be split into orders"):
        sk.verify(theory, theory.explicit(theory.exponent))


def test_a_band_far_from_zero_is_written_about_its_centre():
    values, top = {"Delta": -20.0, "kappa": 8.0, "nu": 0.4}, 2 * np.cos(np.pi / 7)
    near, far = (sk.derive(sk.Model(hopping=offset * np.eye(6) + CHAIN), 8) for offset in (0, 5000))
    expected, ends = across(near, near.exponent, (-top, top), **values), (5000 - top, 5000 + top)
    assert expected == pytest.approx(0.697, abs=5e-4)
    assert across(far, far.exponent, ends, **values) == pytest.approx(expected, rel=1e-11)
    lower = sk.derive(far.model, 3)
    stored, expected = lower.to_dict(), across(lower, lower.exponent, ends, **values)
    for formula in (lower.beta * (omega - 5000), sp.Add(*map(sp.sympify, stored["psi"]))):
        assert across(lower, formula, ends, **values) == pytest.approx(expected, rel=1e-13)
    assert "is 0 at omega = 5000" in stored["notes"][0] and "psi0(omega) = beta0*(omega - 5000)" in str(lower)


@pytest.mark.parametrize("scheme", ["consistent", "gradient"])
@pytest.mark.parametrize("offset", ["w", "5000000000", "w*J"])
def test_an_offset_only_shifts_the_formulas(scheme, offset):
    near, far = (sk.derive(sk.Model(dispersion=f"{x} + 2*J*cos(k)"), 2, scheme=scheme) for x in (0, offset))
    shifted = {omega: omega + sp.sympify(offset)}
    assert sp.expand(far.exponent.xreplace(shifted) - near.exponent) == 0
    assert far.psi(2).has(omega - sp.sympify(offset))


def test_a_spectrum_is_not_sampled_outside_a_band_of_unknown_width():
    assert sk.derive(sk.Model("1 + omega/w"), 0, w=1e-10).psi(0) == 2 * 10**10 * omega
    with pytest.raises(sk.InputError, match="negative"):
        sk.derive(sk.Model("1 + omega/w"), 0, w=1e-10, J=1e-9)


def second_order(factor):
    def exponent(omega, modes, Delta, kappa):
        beta, x = -4 * Delta / (Delta**2 + kappa**2 / 4), omega - modes.mean()
        return beta * omega + factor * beta**2 * (3 + beta * Delta) / (12 * Delta) * x * (x**2 + 3 * modes.var())

    return exponent


@pytest.mark.parametrize(("unit", "offset"), PLACES)
def test_assert_converges_anywhere(unit, offset):
    model = sk.Model(energies=offset + unit * SKEWED)
    values = {"Delta": -20 * unit, "kappa": 8 * unit, "nu": 0.4}
    assert_converges(model, second_order(1), order=2, parameters=values)
    with pytest.raises(AssertionError, match="but it falls as"):
        assert_converges(model, second_order(1.01), order=2, **values)


def test_assert_converges_does_not_pass_on_a_band_too_narrow_to_tell():
    with pytest.raises(AssertionError, match="same unit of energy"):
        assert_converges(sk.Model(energies=1e-9 * SKEWED), second_order(-7), order=2, nu=0.4)


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1, 5000.1), (1e6, 5e9)])
def test_the_rounding_of_an_offset_does_not_skew_a_symmetric_band(unit, offset):
    energies = offset + unit * 2 * np.cos(np.pi * np.arange(1, 8) / 8)
    theory = sk.derive(sk.Model(energies=energies), 3, scheme="gradient")
    assert theory.poles(2) == {} and list(theory.poles(3).values()) == [1]
