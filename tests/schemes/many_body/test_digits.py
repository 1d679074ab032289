"""The many-body series to many digits: its mpmath code, the rate equation in balls, and their comparison."""

import itertools
import re
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import arb

import symkin as sk
from symkin.master_equation.precise import precise_moments
from symkin.model.model import setup_of
from symkin.precision import working_precision
from symkin.schemes.many_body.derivation import ManyBodyDerivation

WIDE = {"Delta": -4e8, "kappa": 2e8}


def variance_errors(result):
    [note] = [note for note in result.notes if "errors of the variances" in note]
    return [float(text) for text in re.findall(r"[\d.]+e[-+]\d+", note)]


@pytest.mark.parametrize(("statistics", "most"), [("bose", 3), ("fermi", 1), ("classical", 3)])
def test_the_rate_equation_in_balls_encloses_the_canonical_ensemble(statistics, most):
    energies = [-1, 0, 0, 0.5, 2]
    model = sk.Model("ohmic", energies=energies, statistics=statistics)
    found = precise_moments(setup_of(model).system({"T": "0.7", "N": 3}), 80)
    with working_precision(600):
        weights = {}
        for state in itertools.product(range(most + 1), repeat=5):
            if sum(state) == 3:
                ways = np.prod([arb.fac_ui(n) for n in state]) if statistics == "classical" else 1
                weights[state] = (-arb(float(np.dot(state, energies))) * 10 / 7).exp() / ways
        for level, mode in enumerate([0, 1, 3, 4]):
            mean, square = (sum(w * s[mode] ** j for s, w in weights.items()) / sum(weights.values()) for j in (1, 2))
            for ball, truth in ((found.means[level], mean), (found.variances[level], square - mean**2)):
                assert ball.overlaps(truth)
                assert ball.rad() < 1e-80 * truth


@pytest.mark.parametrize(
    ("statistics", "form"), [("bose", "additive"), ("fermi", "exponential"), ("classical", "exponential")]
)
def test_means_and_variances_gain_a_power_with_each_order(statistics, form):
    model = sk.Model("2 + tanh((omega - Delta)/kappa)", statistics=statistics)
    result = sk.check(model, scheme="many-body", order=3, form=form, digits=50, L=5, N=2, **WIDE)
    assert result.proven and result.converged
    for errors in ([entry.max_error for entry in result.orders], variance_errors(result)):
        assert errors[-1] > 0
        assert all(error < 1e-7 ** (k + 1) for k, error in enumerate(errors))


def test_orders_past_the_closed_forms_go_on_falling():
    result = sk.check(sk.Model("exp(nu*omega/T)"), scheme="many-body", order=11, digits=120, L=3, N=2, T=1e8)
    assert all(1e-9 ** (k + 1) < entry.max_error < 1e-7 ** (k + 1) for k, entry in enumerate(result.orders))
    assert any("Orders 0 to 8 come from the generated" in note for note in result.notes)


@pytest.mark.parametrize("form", ["additive", "exponential"])
def test_digits_change_no_error_that_doubles_show(form):
    given = {"scheme": "many-body", "order": 3, "form": form, "L": 4, "N": 3}
    rough, precise = sk.check(sk.Model(), **given), sk.check(sk.Model(), digits=30, **given)
    assert [entry.max_error for entry in precise.orders] == pytest.approx([entry.max_error for entry in rough.orders])
    assert precise.variances == pytest.approx(rough.variances)
    assert precise.reference_variances == pytest.approx(rough.reference_variances)


@pytest.mark.parametrize("method", ["occupation_polynomial", "variance_polynomial"])
def test_a_wrong_closed_form_is_a_floor(monkeypatch, method):
    right = getattr(ManyBodyDerivation, method)
    theory = sk.derive(sk.Model(), order=5, scheme="many-body")
    assert sk.check(theory, digits=60, L=4, N=2, **WIDE).converged

    def wrong(derivation, k):
        return right(derivation, k) * (10**6 + (k == 2)) / 10**6

    monkeypatch.setattr(ManyBodyDerivation, method, wrong)
    result = sk.check(theory, digits=60, L=4, N=2, **WIDE)
    assert not result.converged
    assert any("floor" in note for note in result.notes)


@pytest.mark.parametrize(("statistics", "size", "count"), [("bose", 3, 0), ("fermi", 3, 3), ("bose", 1, 4)])
def test_a_single_state_has_no_error(statistics, size, count):
    result = sk.check(sk.Model(statistics=statistics), scheme="many-body", order=2, digits=30, L=size, N=count)
    assert [entry.max_error for entry in result.orders] == [0, 0, 0]


def test_too_many_states_and_too_short_a_ring_are_refused():
    with pytest.raises(sk.InputError, match="500 states at most"):
        sk.check(sk.Model(), scheme="many-body", digits=30, L=8, N=8)
    with pytest.raises(sk.InputError, match="L must be a whole number from 4 up"):
        sk.check(sk.derive(sk.Model(band="ring"), order=3, scheme="many-body"), digits=30, L=3, N=2)


def test_the_mpmath_module_has_the_functions_of_the_numpy_one():
    theory, module = sk.derive(sk.Model(statistics="fermi"), order=3, scheme="many-body"), {}
    exec(sk.generate(theory, "mpmath"), module)
    given = {"Delta": -40, "kappa": 20, "J": 1, "L": 6}
    for name, options in [("occupation", {"form": "exponential"}), ("variance", {"order": 2}), ("correction", {})]:
        expected = getattr(theory.evaluator(), name)(0.5, N=2, **given, **options)
        assert float(module[name](0.5, nu=Fraction(1, 3), **given, **options)) == pytest.approx(expected, rel=1e-12)
    with mpmath.workdps(60):
        assert abs(3 * module["term"](0, 0, nu=1 / 3, **given) - 1) < 1e-59
    with pytest.raises(ValueError, match="at most the number of modes"):
        module["occupation"](0, N=7, **given)
