"""`verify` on the observables: right formulas pass in any spelling, and wrong ones never do."""

import math

import pytest

import symkin as sk
from symkin.testing import assert_matches

V = "nu*(1 + nu)"
BETA0 = "(-4*Delta/(Delta^2 + kappa^2/4))"
ENERGY = f"-2*J^2*beta0*{V} - J^4*{V}*(18*b2 - beta0^3*(1 + 2*{V}))"
HEAT = f"2*J^2*{V}*chi^2*(1/Tc - 1/Th)*Th*Tc/(Th + Tc)"
BATHS = sk.Model(reservoirs=[sk.Reservoir("ohmic", bind={"T": f"T{x[0]}"}, name=x) for x in ("hot", "cold")])
FERMIONS = sk.Model(statistics="fermi")
RIGHT, LEFT = "J*exp(I*p)", "J*exp(-I*p)"
FLUX = sk.Model(hopping=[[0, RIGHT, LEFT], [LEFT, 0, RIGHT], [RIGHT, LEFT, 0]])
RATIO = sk.Model(dispersion="2*J*(cos(k) + r*cos(2*k))")


@pytest.mark.parametrize(
    ("model", "order", "given", "quantity", "formula"),
    [
        (sk.Model(), 2, {}, "energy", ENERGY),
        (sk.Model(), 2, {"J": 1}, "energy", ENERGY),
        (sk.Model(), 1, {}, "delta_n", f"4*{V}*sinh(J*{BETA0})"),
        (sk.Model(), 0, {}, "occupation", "1/((1 + 1/nu)*exp(beta0*omega) - 1)"),
        (sk.Model(), 0, {}, "entropy_production", f"36*J^6*b2^2*{V}*chi^2*S(0)"),
        (sk.Model(), 0, {"J": 1}, "damping", "chi^2*S0*exp((1 + 2*nu)*beta0*omega/2)"),
        (sk.Model(), 1, {}, "entropy", f"log(1 + nu) + nu*log(1 + 1/nu) - J^2*beta0^2*{V}"),
        (FERMIONS, 0, {}, "mu", "-log(1/nu - 1)/beta0"),
        (FERMIONS, 0, {"nu": 0.25}, "mu", "(log(2) - log(6))/beta0"),
        (sk.Model(), 2, {}, "heat_current_reservoir1", "0"),
        (sk.Model(), 0, {}, "mean(omega^2)", "2*J^2*nu"),
        (FLUX, 1, {}, "mean(omega^3)", f"2*J^3*nu*cos(3*p) - 6*J^4*beta0*{V} + 3*J^5*beta0^2*{V}*(1 + 2*nu)*cos(3*p)"),
        (RATIO, 0, {}, "energy", f"-2*J^2*(1 + r^2)*beta0*{V}"),
        (sk.Model(hopping=[[0, "a"], ["a", "d"]]), 0, {}, "delta_n", f"beta0*{V}*sqrt(4*a^2 + d^2)"),
        (BATHS, 1, {}, "heat_current_hot", HEAT),
        (sk.Model(), 2, {"J": 1, "Delta": -40, "kappa": 20}, "energy", ENERGY),
    ],
)
def test_right_formulas_pass(model, order, given, quantity, formula):
    assert_matches(sk.derive(model, order=order, **given), formula, quantity=quantity)


@pytest.mark.parametrize(
    ("model", "given", "quantity", "formula", "order", "power"),
    [
        (sk.Model(), {}, "energy", f"-2*J^2*beta0*{V}", 1, 2),
        (sk.Model(), {"J": 1}, "energy", ENERGY.replace("18", "17"), 1, 2),
        (sk.Model(), {}, "energy", ENERGY.replace(f"-2*J^2*beta0*{V}", ""), -1, 0),
        (sk.Model(), {}, "energy", f"{ENERGY} + 1/beta0", -1, -2),
        (sk.Model(), {}, "occupation", "nu", -1, 0),
        (sk.Model(), {}, "entropy_production", "0", -1, 5),
        (sk.Model(), {}, "entropy_production", f"36*J^6*b2^2*{V}*S0", -1, 5),
        (sk.Model(), {}, "heat_current_reservoir1", "J^20*beta0^19", -1, -1),
        (FERMIONS, {}, "mu", "-log(1 - 1/nu)/beta0", -1, -2),
        (FERMIONS, {}, "mu", "0", -1, -2),
        (FLUX, {}, "occupation", f"nu - beta0*omega*{V}*cos(p)", -1, 0),
        (RATIO, {}, "energy", f"-2*J^2*beta0*{V}", -1, 0),
        (BATHS, {}, "heat_current_cold", HEAT, -1, 0),
        (BATHS, {}, "heat_current_hot", HEAT, 1, 2),
    ],
)
def test_wrong_formulas_fail_at_their_first_wrong_power(model, given, quantity, formula, order, power):
    verdict = sk.verify(sk.derive(model, order=2, **given), formula, quantity=quantity)
    assert (verdict.passed, verdict.correct_to_order, verdict.correct_to_power) == (False, order, power)
    assert f"First wrong term, of epsilon^{power + 1}" in str(verdict)


@pytest.mark.parametrize(
    ("given", "quantity", "formula", "message"),
    [
        ({}, "occupation", "1/(exp(beta0*(omega - mu)) - 1)", "cannot hold mu"),
        ({}, "energy", f"{ENERGY} + omega^9", "cannot hold omega"),
        ({}, "enrgy", "0", "did you mean energy"),
        ({"J": 1, "Delta": -40, "kappa": 20}, "energy", "-nu/7", "cannot be split into orders"),
    ],
)
def test_what_cannot_be_judged_is_refused(given, quantity, formula, message):
    with pytest.raises(sk.InputError, match=message):
        sk.verify(sk.derive(sk.Model(), order=2, **given), formula, quantity=quantity)


def test_a_term_that_vanishes_when_written_out_is_not_missed():
    theory = sk.derive(sk.Model("ohmic", pump="P", loss="G"), order=2, J=1)
    assert sk.verify(theory, theory.explicit(theory.observable("damping")), quantity="damping")


def test_floats_are_compared_to_their_rounding():
    baths = [sk.Reservoir("ohmic", name="a"), sk.Reservoir("lorentzian", name="b")]
    theory = sk.derive(sk.Model(reservoirs=baths, density="sqrt(omega)", edges=[0, 2]), order=1)
    noise = theory.observable("heat_noise_a")
    assert sk.verify(theory, noise, quantity="heat_noise_a")
    assert not sk.verify(theory, f"({noise})*(1 + 1e-9)", quantity="heat_noise_a")


def test_a_term_that_is_lost_in_rounding_is_not_taken_for_right():
    model, given = sk.Model(energies=[0, 1e-6 * math.pi, 2e-6 * math.e]), {"Delta": -10, "kappa": 4}
    theory, lower = (sk.derive(model, order=order, **given) for order in (1, 0))
    assert sk.verify(theory, theory.observable("energy"), quantity="energy")
    with pytest.raises(sk.InputError, match="lost in the rounding"):
        sk.verify(theory, lower.observable("energy"), quantity="energy")
