import json
import math
import re
from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath as mp
import numpy as np
import pytest

import symkin as sk
from symkin.codegen.mpmath_runs import settled
from symkin.schemes.consistent import precise_trial
from symkin.schemes.consistent.derivation import ConsistentDerivation
from symkin.schemes.consistent.precise_forms import mpmath_source
from symkin.schemes.exponent.runtime.scalars import _Series

PAPER = sk.Model()
SMALL = {"L": 3, "N": 2}
FAR = {"Delta": -(10**4), "kappa": 3000}
DEEP = {"Delta": -(10**6), "kappa": 3 * 10**5, "digits": 140}
HOPPING = [[0.1, -1, 0.3], [-1, 0.25, -0.7], [0.3, -0.7, -0.4]]


def errors_of(result):
    return np.array([entry.max_error for entry in result.orders])


@pytest.fixture(scope="module")
def high():
    theory = sk.derive(PAPER, order=22, **SMALL)
    return theory, sk.check(theory, **DEEP)


def test_the_errors_are_those_of_the_printed_formula_against_an_independent_solution():
    theory = sk.derive(PAPER, order=6, **SMALL)
    result = sk.check(theory, digits=40, **FAR)
    exponent = theory.explicit(theory.exponent).subs({**FAR, "J": 1})
    with mp.workdps(80):
        energies = [-mp.sqrt(2), mp.mpf(0), mp.sqrt(2)]

        def rate(a, b):
            return 1 / (((energies[b] - energies[a] + FAR["Delta"]) / FAR["kappa"]) ** 2 + 0.25)

        def flows(*n):
            net = [
                sum(rate(a, b) * n[b] * (1 + n[a]) - rate(b, a) * n[a] * (1 + n[b]) for b in range(3)) for a in (0, 1)
            ]
            return [*net, sum(n) - 2]

        true = mp.findroot(flows, list(result.reference))
        phi = [mp.mpf(exponent.evalf(80, subs={"omega": energy})) for energy in energies]
        shift = mp.findroot(lambda t: sum(1 / mp.expm1(x + t) for x in phi) - 2, 0.9)
        series = [1 / mp.expm1(x + shift) for x in phi]
        error = max(abs(n / p - 1) for n, p in zip(series, true, strict=True))
        divergence = sum(p * mp.log(p / n) for n, p in zip(series, true, strict=True)) / 2
    assert error < 1e-25 and result.orders[6].estimated_error is None
    assert result.orders[0].estimated_error == pytest.approx(result.orders[0].max_error, rel=0.01, abs=0)
    assert result.orders[6].max_error == pytest.approx(float(error), rel=1e-8, abs=0)
    assert result.orders[6].kl == pytest.approx(float(divergence), rel=1e-8, abs=0)


def test_every_order_improves_far_below_rounding(high):
    result = high[1]
    assert result.proven and result.converged and result.best_order == 22 and not result.notes
    assert np.all(errors_of(result)[2:] < errors_of(result)[1:-1] / 100) and errors_of(result)[22] > 0
    assert {entry.method for entry in result.orders} == {"generated code"}


def plant_in_the_derivation(monkeypatch):
    right = ConsistentDerivation.polynomial

    def polynomial(self, k):
        term = right(self, k)
        monomial, coefficient = next(iter(term.terms()), (None, 0))
        return term + term.context().term(coefficient, monomial) if k == 20 else term

    monkeypatch.setattr(ConsistentDerivation, "polynomial", polynomial)
    monkeypatch.setattr(precise_trial, "mpmath_source", mpmath_source.__wrapped__)


def plant_in_the_text(monkeypatch):
    def source(derivation):
        text, count = re.subn(r"(# psi_20\n(?:\s+0,\n)*\s+)", r"\g<1>2*", mpmath_source(derivation))
        assert count == 1
        return text

    monkeypatch.setattr(precise_trial, "mpmath_source", source)


@pytest.mark.parametrize("plant", [plant_in_the_derivation, plant_in_the_text])
def test_a_wrong_coefficient_at_order_20_shows(high, monkeypatch, plant):
    theory, right = high
    plant(monkeypatch)
    wrong = sk.check(theory, **DEEP)
    np.testing.assert_array_equal(errors_of(wrong)[:20], errors_of(right)[:20])
    assert errors_of(wrong)[22] > 1e6 * errors_of(right)[22]
    assert not wrong.converged and "floor" in wrong.notes[-1]


@pytest.mark.parametrize(
    ("order", "detuning", "form"), [(2, -200, "exponential"), (4, -4 * 10**4, "additive"), (5, -(10**8), "exponential")]
)
def test_a_term_that_is_wrong_by_a_millionth_is_a_floor(monkeypatch, form, order, detuning):
    """At these detunings the fault is only some tens of times the error of the right formula."""
    right = ConsistentDerivation.polynomial

    def polynomial(self, k):
        return right(self, k) * (1 + flint.fmpq(k == order, 10**6))

    def checked():
        return sk.check(PAPER, order=5, digits=60, form=form, Delta=detuning, kappa=-detuning // 3, **SMALL)

    assert (result := checked()).converged
    monkeypatch.setattr(ConsistentDerivation, "polynomial", polynomial)
    monkeypatch.setattr(precise_trial, "mpmath_source", mpmath_source.__wrapped__)
    wrong = checked()
    assert 3 < errors_of(wrong)[5] / errors_of(result)[5] < 1000
    assert not wrong.converged and "floor" in wrong.notes[-1]


@pytest.mark.parametrize(
    ("model", "values", "form", "method"),
    [
        (sk.Model(statistics="fermi", coupling="every-site"), SMALL, "additive", "generated code"),
        (sk.Model(pump="1/10", loss="1/3"), {"L": 3, "chi": "10*sqrt(3)*10^7"}, "exponential", "generated code"),
        (sk.Model(hopping=HOPPING, sites=[2]), {"N": "4/3"}, "exponential", "generated code"),
        (sk.Model(energies=["0.100000000000000001", 0.5, 1]), {"N": 2}, "additive", "generated code"),
        (sk.Model(statistics="classical"), {"L": "inf", "nu": "1/3"}, "additive", "generated code"),
        (sk.Model(sites=[1, 2]), {"L": 5, "N": 2, "J": "sqrt(2)"}, "exponential", "ball arithmetic"),
    ],
)
def test_each_kind_of_model_converges_past_rounding(model, values, form, method):
    result = sk.check(model, order=6, digits=40, form=form, **FAR, **values)
    assert result.converged and 0 < result.orders[6].max_error < 1e-26
    assert result.orders[6].method == method
    assert any("recursion" in note for note in result.notes) == (method != "generated code")
    assert result.proven == math.isfinite(result.parameters["L"])


def test_a_theory_is_tested_as_it_stands(tmp_path):
    sk.derive(PAPER, order=6, Delta="-30001/3", **SMALL).save(tmp_path / "theory.json")
    theory = sk.load(tmp_path / "theory.json")
    assert 0 < sk.check(theory, digits=40, kappa=3000).orders[6].max_error < 1e-25
    with pytest.raises(sk.InputError, match="not exactly"):
        sk.check(theory, digits=40, kappa=3000, Delta=-30001 / 3)
    rounded = sk.check(sk.derive(sk.Model(hopping=np.multiply(HOPPING, 2**0.5)), order=4), digits=40, N=2, **FAR)
    assert not rounded.converged and "as doubles" in rounded.notes[-1]
    assert "derived again" in sk.check(sk.derive(PAPER), digits=20, **SMALL).notes[0]


def test_errors_below_the_level_are_shown_as_such_and_are_stored(cli, tmp_path):
    words = "check --order 6 --digits 300 Delta=-1e50 kappa=3e49 L=3 N=2"
    lines = [line.split() for line in cli(f"{words} -o check.npz").out.splitlines()]
    assert ["6", "<", "1e-300", "-", "<", "1e-300"] in lines
    stored = sk.load(tmp_path / "check.npz")
    assert (stored.digits, stored.proven, stored.orders[6].max_error, stored.orders[2].kl) == (300, True, 0, 0)
    assert 1e-203 < stored.orders[2].max_error < 1e-197
    assert "below 1e-300" in stored.plot().axes[1].get_legend_handles_labels()[1]


def test_rows_at_rounding_are_folded_where_digits_would_show_them(cli):
    words = "check --order 12 Delta=-4000 kappa=2000 L=3 N=2"
    assert re.search(r"\n +2 .*\n\nOrders 3 to 12 are at rounding .*--digits", cli(words).out)
    assert len(json.loads(cli(f"{words} --json").out)["orders"]) == 13
    assert "--digits" not in cli("check --order 5 --scheme closure Delta=-4000 kappa=2000 L=3 N=2").out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--digits 301", "limit of 300"),
        ("--digits 0", "whole number"),
        ("--digits 30 --resum", "resum"),
        ("--digits 30 --tolerance 1e-8", "give the order"),
        ("--digits 30 --scheme gradient", "gradient scheme has no check with digits"),
        ("--digits 30 --scheme closure", "closure scheme has no check with digits"),
        ("--digits 30 --times 1", "transient scheme has no check with digits"),
        ("--digits 30 --form additive --order 61", "limit of 60"),
    ],
)
def test_what_has_no_digits_is_refused(cli, words, message):
    outcome = cli(f"check {words}")
    assert outcome.status == 2 and message in outcome.err


def test_a_parameter_named_digits_takes_the_keyword():
    model = sk.Model("exp(omega/digits)")
    result = sk.check(model, order=1, digits=30, **SMALL)
    assert (result.digits, result.parameters["digits"]) == (None, 30)
    result = sk.check(model, order=1, digits=30, parameters={"digits": 5}, **SMALL)
    assert (result.digits, result.parameters["digits"]) == (30, 5)


def test_threads_keep_their_digits_and_leave_the_precision():
    def last_error(digits):
        return sk.check(PAPER, order=4, digits=digits, **SMALL, **FAR).orders[4].max_error

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(last_error, [5, 30, 200])) == [0, *[pytest.approx(last_error(50), rel=1e-6, abs=0)] * 2]
    assert mp.mp.dps == 15


def test_code_that_cancels_gets_more_digits():
    [[found]] = settled(lambda: [[(mp.mpf(10) ** 35 + mp.mpf(1) / 3) - 10**35]], [flint.arb(1) / 3], 30)
    with flint.ctx.workdps(60):
        assert abs(3 * found - 1) < 1e-30


@pytest.mark.parametrize("sigma", [1, 0, -1])
@pytest.mark.parametrize("spread", [1e-30, 1, 1e30])
@pytest.mark.parametrize("nu", ["1e-20", "0.5", "1e20"])
def test_the_generated_code_meets_the_filling_to_all_digits(sigma, spread, nu):
    with mp.workdps(60):
        filling = min(mp.mpf(nu), 1 - mp.mpf("1e-20")) if sigma < 0 else mp.mpf(nu)
        series = _Series([], sigma=sigma, nu=filling, centre=0, origin=0)
        excess = [mp.mpf(spread) * x for x in (1, 0, 3, 7)]
        offset = series.offset(excess, [mp.mpf(1) / 4] * 4)
        mean = sum(series.distribution(x + offset) for x in excess) / 4
        assert abs(mean / filling - 1) < 1e-58 * max(50, abs(offset))


@pytest.mark.parametrize("hopping", [0.111234567, 0.11000000000000004])
def test_rounded_weights_beside_a_pump_leave_no_floor_and_are_named(hopping):
    model = sk.Model(hopping=[[1.2, hopping], [hopping, 1]], sites=[1, 2], pump=0.1, loss=0.7)
    result = sk.check(model, order=6, digits=60, Delta=-3000, kappa=7000, chi=1e7)
    assert result.converged and result.orders[-1].max_error < 1e-37
    assert any("computed in doubles" in note for note in sk.derive(model, order=1).report().notes)


def test_a_small_floor_is_not_called_rounding():
    model = sk.Model("1 + omega/1000 + sqrt((omega - 1)^2)*1e-13")
    assert "at rounding or at a floor" in str(sk.check(model, order=7, L=6, N=3))


@pytest.mark.parametrize(("model", "size"), [({"sites": [1, 2]}, 402), ({"dispersion": "abs(k)"}, "inf")])
def test_digits_are_not_advised_where_they_are_refused(model, size):
    assert not sk.check(sk.Model(**model), order=2, L=size, nu=0.5, **FAR).takes_digits
