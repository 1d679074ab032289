"""`assert_converges` with digits."""

import math
from functools import cache

import mpmath
import numpy as np
import pytest

import symkin as sk
from symkin.testing import assert_converges

THERMAL = sk.Model("exp(b*omega/2)", statistics="fermi")
SMALL = {"L": 4, "N": 2}
pytestmark = pytest.mark.filterwarnings("ignore:the function is right at the")


def generated(model, order, **fixed):
    module = {}
    exec(sk.generate(sk.derive(model, order=order, **fixed), target="mpmath"), module)
    return module


@cache
def coefficients(**values):
    return order_twelve()["_series"](**values).psi


@cache
def order_twelve():
    return generated(sk.Model(), 12, L=14)


def twelfth_order(wrong=None):
    def exponent(omega, Delta, kappa, J, nu):
        psi = coefficients(Delta=Delta, kappa=kappa, J=J, nu=nu)
        terms = {(k, i): x * omega ** (i + 1) for k, row in enumerate(psi) for i, x in enumerate(row)}
        return mpmath.fsum(terms.values()) + terms.get(wrong, 0) / 10**6

    return exponent


def test_order_twelve_passes_and_a_millionth_of_one_coefficient_does_not():
    values = {"order": 12, "digits": 60, "L": 14, "nu": 0.5, "Delta": -1e10, "kappa": 4e9}
    assert_converges(sk.Model(), twelfth_order(), **values)
    with pytest.raises(AssertionError, match=r"falls as ε\^13\.0"):
        assert_converges(sk.Model(), twelfth_order(wrong=(12, 0)), **values)


def test_the_infinite_band_passes():
    assert_converges(sk.Model(), generated(sk.Model(), 2)["exponent"], order=2, digits=25, L="inf", nu=0.5)


@pytest.mark.parametrize(("b", "power"), [(1e-9, 1), (1e10, 13)])
def test_a_small_term_shows_at_any_scale(b, power):
    assert_converges(THERMAL, lambda omega, b: b * omega, order=12, digits=60, b=b, **SMALL)
    with pytest.raises(AssertionError, match=rf"falls as ε\^{power}\.0"):
        assert_converges(THERMAL, lambda w, b: b * w + (b * w) ** power / 10**20, order=12, digits=60, b=b, **SMALL)


def test_too_few_digits_never_pass():
    with pytest.raises(AssertionError, match="too few for order 12"):
        assert_converges(THERMAL, lambda omega, b: b * omega, order=12, digits=16, b=1, **SMALL)


def test_an_occupation_in_mpmath_keeps_the_callers_precision():
    def occupation(omega, b):
        assert isinstance(omega, mpmath.mpf) and mpmath.mp.dps >= 40
        return 1 / (mpmath.exp(b * omega) + 1)

    before = mpmath.mp.prec
    assert_converges(THERMAL, occupation, order=6, digits=40, quantity="occupation", b=0.1, **SMALL)
    assert mpmath.mp.prec == before


def test_listed_energies_are_narrowed_without_rounding():
    seen = []

    def exponent(omega, b, modes):
        seen.append(modes[2] / modes[1])
        return b * omega

    model = sk.Model("exp(b*omega/2)", energies=[-1, 0.1, 0.7234567890123457])
    assert_converges(model, exponent, order=3, digits=40, b=1, N=2)
    with mpmath.workdps(50):
        assert max(abs(ratio - mpmath.mpf("7.234567890123457")) for ratio in seen) < 1e-40


@pytest.mark.parametrize(
    "function", [lambda w: math.sinh(w), lambda w: np.sinh(w), lambda w: mpmath.mpf(float(w))], ids=range(3)
)
def test_doubles_get_a_message_and_no_verdict(function):
    with pytest.raises(sk.InputError, match="mpmath"):
        assert_converges(THERMAL, function, order=1, digits=30, b=1, **SMALL)


def test_a_parameter_named_digits_wins():
    model = sk.Model("exp(digits*omega/2)")
    assert_converges(model, lambda omega, digits: digits * omega, order=2, digits=0.5, **SMALL)
    assert_converges(model, lambda w, digits: digits * w, order=2, digits=30, parameters={"digits": 0.5, **SMALL})


def test_a_pass_on_too_few_energies_warns(recwarn):
    assert_converges(THERMAL, lambda w, b: b * w, order=2, digits=30, b=1, **SMALL)
    assert not recwarn
    with pytest.warns(sk.AccuracyWarning, match="right at the 2 energies.*with 4 energies"):
        assert_converges(THERMAL, lambda w, b: b * w + (b * w) ** 2, order=2, digits=30, b=1, L=2, N=1)


def test_a_broken_power_passes_only_above_the_order():
    def with_power(power):
        return lambda w, b: b * w + abs(b * w) ** power

    assert_converges(THERMAL, with_power(4.5), order=2, digits=40, b=1, **SMALL)
    with pytest.raises(AssertionError, match=r"falls as ε\^3\.5"):
        assert_converges(THERMAL, with_power(3.5), order=2, digits=40, b=1, **SMALL)


def test_fixed_moments_of_listed_energies_get_advice_that_works():
    listed, scaled = sk.Model(energies=[-1, 0, 2]), sk.Model(hopping=[["-J", 0, 0], [0, 0, 0], [0, 0, "2*J"]])
    with pytest.raises(AssertionError, match="give the band a scale"):
        assert_converges(listed, sk.derive(listed, order=2).evaluator().exponent, order=2, N=2)
    assert_converges(scaled, generated(scaled, 2)["exponent"], order=2, digits=30, N=2)
