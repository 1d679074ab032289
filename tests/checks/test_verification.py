import numpy as np
import pytest
import sympy as sp
from truth import J, b2, beta0, module_from, omega, same

import symkin as sk
from symkin.cli.commands.verify import verify as verify_command
from symkin.testing import assert_converges, assert_matches

PAPER = sk.Model()
THIRD = "beta0*omega + b2*omega*(omega^2 + 6*J^2) + 3*b2*beta0*(1 + 2*nu)*J^2*omega^2"


@pytest.mark.parametrize(
    ("formula", "quantity", "reached"),
    [
        (THIRD, "exponent", 3),
        (THIRD + " - beta0*mu + 7*J^3 + 1/J", "exponent", 3),
        (THIRD.replace("1 + 2*nu", "1 - 2*nu"), "exponent", 2),
        (THIRD.replace("6*J", "6.06*J"), "exponent", 1),
        (THIRD + " + omega/J", "exponent", -1),
        ("-4*Δ*ω/(Δ² + κ²/4)", "exponent", 1),
        ("2*beta0*omega", "exponent", -1),
        ("beta0/(1 - b2/beta0*(omega^2 + 3*m2))", "beta", 2),
        ("beta0 + b2*omega^2", "beta_eff", 3),
        ("log(((omega - Delta)^2 + kappa^2/4)/((omega + Delta)^2 + kappa^2/4))/omega", "beta_eff", 5),
    ],
)
def test_how_far_a_formula_is_right(formula, quantity, reached):
    verdict = sk.verify(sk.derive(PAPER, order=5), formula, quantity=quantity)
    assert (verdict.correct_to_order, verdict.method, bool(verdict)) == (reached, "exact", reached == 5)


def test_the_wrong_term_stands_beside_the_right_one():
    verdict = sk.verify(sk.derive(PAPER, order=2), beta0 * omega - b2 * omega**3)
    assert same(sp.sympify(verdict.found), -b2 * omega**3)
    assert same(sp.sympify(verdict.expected), b2 * omega * (omega**2 + 6 * J**2))


@pytest.mark.parametrize(
    ("model", "order"),
    [
        (PAPER, 4),
        (sk.Model("cavities"), 3),
        (sk.Model("generic", band="generic"), 3),
        (sk.Model("2 + sin(omega + a)", coupling="first-site"), 3),
    ],
    ids=str,
)
def test_our_own_results_are_right_exactly_as_far_as_they_go(model, order):
    lower, higher = sk.derive(model, order=order), sk.derive(model, order=order + 1)
    assert sk.verify(higher, lower.exponent).correct_to_order == order
    assert sk.verify(lower, lower.term(order), quantity="term")
    assert not sk.verify(lower, lower.term(order) * 1.01, quantity="term")


def test_an_identity_between_functions_is_proved():
    theory = sk.derive(sk.Model("exp(omega*sin(2*a))"), order=3)
    verdict = sk.verify(theory, "4*sin(a)*cos(a)*omega")
    assert (verdict.passed, verdict.method) == (True, "exact")
    assert not sk.verify(theory, "4*sin(a)*cos(a)*omega*(1 + 1e-30)")


def test_the_gradient_scheme_ends_at_its_pole():
    verdict = sk.verify(sk.derive(PAPER, order=4, scheme="gradient"), "beta0*omega + b2*omega*(omega^2/3 + 6*J^2)")
    assert (verdict.correct_to_order, verdict.passed, verdict.found) == (2, False, None) and "pole" in str(verdict)


def test_a_band_of_listed_energies():
    theory = sk.derive(sk.Model(energies=np.sqrt([1, 2, 5])), order=2)
    assert sk.verify(theory, "beta0*omega + b2*(omega^3 - 3*m1*omega^2 + 3*m2*omega)")
    assert sk.verify(theory, theory.exponent) and sk.verify(theory, theory.beta, quantity="beta")


@pytest.mark.parametrize(
    ("model", "fixed", "variance"),
    [
        (PAPER, {"J": 1}, "2"),
        (sk.Model(dispersion="2*J*(cos(k) + a*cos(2*k))"), {}, "2*J^2*(1 + a^2)"),
        (sk.Model("thermal-cavity", dispersion="2*J*cos(k) + cos(2*k)"), {}, "(2*J^2 + 1/2)"),
        (sk.Model("1/((omega - w)^2 + v)", energies=[-1, 1]), {}, "1"),
    ],
    ids=["J given", "a ratio", "a bare number", "a squared energy"],
)
def test_a_band_without_a_scale_has_its_orders_counted_in_the_spectrum(model, fixed, variance):
    theory = sk.derive(model, order=3, **fixed)
    assert sk.verify(theory, f"beta0*omega + b2*omega*(omega^2 + 3*{variance})").correct_to_order == 2
    assert sk.verify(theory, f"beta0*omega + b2*omega*(omega^2 + 4*{variance})").correct_to_order == 1
    assert sk.verify(theory, theory.explicit(theory.exponent))


def test_a_formula_of_bare_numbers_has_no_orders():
    theory = sk.derive(PAPER, order=2, J=1, Delta=-3, kappa=2)
    assert sk.verify(theory, "beta0*omega + b2*omega*(omega^2 + 3*m2)")
    with pytest.raises(sk.InputError, match="cannot be split into orders"):
        sk.verify(theory, theory.exponent)


@pytest.mark.parametrize(
    ("formula", "cause"), [("beta0*omgea", "did you mean omega"), ("Abs(omega)", "not smooth"), ("n0*omega", "n0")]
)
def test_bad_formulas(formula, cause):
    with pytest.raises(sk.InputError, match=cause):
        sk.verify(sk.derive(PAPER), formula)


@pytest.mark.parametrize("spoilt", [THIRD.replace("+ 3*b2", "- 3*b2"), THIRD.replace("3*b2", "3.03*b2")])
def test_assert_matches_catches_a_sign_and_one_percent(spoilt):
    theory = sk.derive(PAPER, order=3)
    assert_matches(theory, THIRD)
    with pytest.raises(AssertionError, match=r"(?s)right through order 2.*yours: .*right: "):
        assert_matches(theory, spoilt)


def third_order(factor):
    def exponent(omega, Delta, kappa, J, nu):
        beta = -4 * Delta / (Delta**2 + kappa**2 / 4)
        curvature = beta**2 * (3 + beta * Delta) / (12 * Delta)
        return beta * omega + curvature * omega * (
            omega**2 + 6 * J**2 + factor * 3 * beta * (1 + 2 * nu) * J**2 * omega
        )

    return exponent


def test_assert_converges_catches_a_sign_and_one_percent():
    assert_converges(PAPER, third_order(1), order=3, L="inf", nu=0.5)
    for factor in (-1, 1.01, np.nan):
        with pytest.raises(AssertionError, match=r"falls as ε\^5, but it falls as"):
            assert_converges(PAPER, third_order(factor), order=3, L="inf", nu=0.5)


def test_assert_converges_where_the_spectrum_itself_is_noisy():
    model = sk.Model("omega/(1 - exp(-omega/T))/(1 + (omega/T + 1)^2/90)", dispersion="w + 2*J*cos(k)")
    values = {"T": 3.124191013091917, "w": 0, "J": 1, "L": 7, "nu": 0.6860878857280256}
    exponent = module_from(sk.generate(sk.derive(model, order=3, L=7))).exponent
    assert_converges(model, exponent, order=3, **values)
    with pytest.raises(AssertionError, match=r"falls as ε\^5.0"):
        assert_converges(model, exponent, order=4, **values)


def test_assert_converges_for_occupations_and_for_an_exact_function():
    module = sk.derive(PAPER, order=4, L=20).evaluator()

    def occupation(omega, Delta, kappa, J, nu):
        return module(omega, Delta=Delta, kappa=kappa, J=J, nu=nu)

    assert_converges(PAPER, occupation, order=4, quantity="occupation", L=20, nu=0.5)
    with pytest.raises(AssertionError, match="own moments"):
        assert_converges(PAPER, occupation, order=4, quantity="occupation", L=30, nu=0.5)
    assert_converges(sk.Model("ohmic", energies=[0, 1, 3]), lambda omega, T: omega / T, order=12, T=2)


EDGE = sk.Model("1 + tanh((omega - w0)/W)")


@pytest.mark.parametrize("fixed", [{}, {"w0": 1000}, {"w0": -1e10}, {"W": 1e-9}, {"w0": -1e4, "W": 1}], ids=str)
def test_a_saturated_spectrum_is_not_taken_for_a_thermal_one(fixed):
    theory = sk.derive(EDGE, order=2, **fixed)
    assert sk.verify(theory, "beta0*omega").correct_to_order == 1
    assert sk.verify(theory, "0").correct_to_order == -1
    verdict = sk.verify(theory, "4*omega/(W*(1 + exp(-2*w0/W))) + b2*omega*(omega^2 + 6*J^2)")
    assert (verdict.passed, verdict.method) == (True, "exact")


@pytest.mark.parametrize("energies", [[-1, 1], np.sqrt([1, 2, 5])], ids=["typed", "computed"])
@pytest.mark.parametrize("error", ["(1 - tanh(1e9/kappa))", "1e-20*kappa"])
def test_an_error_that_shows_only_at_another_scale_is_found(energies, error):
    theory = sk.derive(sk.Model(energies=energies), order=0)
    assert not sk.verify(theory, f"beta0*(1 + {error})", quantity="beta_eff")


def test_verify_says_when_it_cannot_decide():
    with pytest.raises(sk.InputError, match="cannot decide"):
        sk.verify(sk.derive(PAPER, order=1), "beta0*omega*(1 + Heaviside(kappa - 10)*Heaviside(10.000001 - kappa))")


def test_a_tiny_bare_hop_is_no_multiple_of_the_hopping():
    theory = sk.derive(sk.Model(dispersion="2*J*cos(k) + 2e-15*cos(2*k)"), order=2)
    assert sk.verify(theory, "beta0*omega + b2*omega*(omega^2 + 6*J^2 + 6e-30)")
    assert not sk.verify(theory, "beta0*omega + b2*omega*(omega^2 + 6*J^2)")


@pytest.mark.parametrize(
    ("band", "size", "gap"),
    [({}, {"L": 2}, "2*omega"), ({}, {"L": 2, "J": 3}, "2*omega"), ({"energies": [0, 2**0.5]}, {}, "2*(omega - m1)")],
    ids=["chain", "J given", "computed energies"],
)
def test_a_many_body_formula_need_hold_only_at_the_modes(band, size, gap):
    theory = sk.derive(sk.Model("ohmic", **band), order=4, scheme="many-body", N=1, **size)
    mean = f"1/(1 + exp({gap}/T))"
    verdict = sk.verify(theory, mean, quantity="occupation")
    assert verdict.passed and "holds at the modes" in str(verdict)
    assert sk.verify(theory, f"{mean}*(1 - {mean})", quantity="variance")
    assert sk.verify(theory, f"log(1/({mean}) + 1) + 7*m2/T^2")
    assert sk.verify(theory, f"{mean} + (omega/T)^3/1e6", quantity="occupation").correct_to_order == 2
    assert sk.verify(theory, f"log(1/({mean}) + 1) + (omega/T)^3/1e6").correct_to_order == 2


def test_a_formula_must_hold_at_every_mode():
    theory = sk.derive(sk.Model("ohmic"), order=4, scheme="many-body", L=3, N=1)
    boltzmann = "exp(-omega/T)/(1 + 2*cosh(sqrt(2)*J/T))"
    assert sk.verify(theory, boltzmann, quantity="occupation")
    assert sk.verify(theory, f"{boltzmann} + (omega^2 - 2*J^2)/T^2", quantity="occupation").correct_to_order == 1


def test_a_size_in_the_formula_needs_one_in_the_theory():
    formula = "beta0*omega + b2*omega*(omega^2 + 6*J^2*(L - 1)/L)"
    assert sk.verify(sk.derive(PAPER, L="L"), formula)
    with pytest.raises(sk.InputError, match="give L=L"):
        sk.verify(sk.derive(PAPER), formula)


def test_the_command_says_that_it_has_no_series_in_time():
    for words in (["--transient", "nu"], ["nu", "--times=1,2"]):
        with pytest.raises(sk.InputError, match="covers the series of the steady state"):
            verify_command.main(words, standalone_mode=False)


def test_assert_converges_does_not_pass_where_a_wrong_term_cannot_show():
    with pytest.raises(AssertionError, match="vary by only"):
        assert_converges(EDGE, lambda omega: 0 * omega, order=4, w0=-1000, W=10, L=5, nu=0.5)
    assert_converges(PAPER, lambda omega: 0 * omega, order=4, Delta=0, L=5, nu=0.5)
    exponent, narrow = sk.derive(PAPER, order=5, L=5).evaluator().exponent, {"Delta": -4000, "L": 5, "nu": 0.5}
    assert_converges(PAPER, exponent, order=5, **narrow)
    with pytest.raises(AssertionError, match="but it falls as"):
        assert_converges(PAPER, exponent, order=7, **narrow)
