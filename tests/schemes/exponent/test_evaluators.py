import decimal
import functools
import pickle
import subprocess
import sys

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from truth import SIGMA, chain, module_from, n, omega, thermal

import symkin as sk
from symkin.model.model import setup_of
from symkin.theory.theory import parts_of

POINT = {"Delta": -10, "kappa": 4, "J": 1, "nu": 0.5}


def evaluator(order=4, statistics="bose", **fixed):
    return sk.derive(sk.Model(statistics=statistics), order=order, **fixed).evaluator()


def relative(found, expected):
    expected = np.array(expected, dtype=float)
    return np.abs(found - expected).max() / np.abs(expected).max()


@pytest.mark.parametrize(
    ("statistics", "values"),
    [
        ("bose", POINT | {"Delta": 3, "kappa": 10}),
        ("fermi", {"Delta": -5, "kappa": 1, "J": 1, "nu": 0.3}),
    ],
)
def test_order_twenty_against_fifty_digits(statistics, values):
    theory, modes = sk.derive(sk.Model(statistics=statistics), order=20), chain(6)
    fast, precise = theory.evaluator(), module_from(sk.generate(theory, "mpmath"))
    # Every call below has the same parameters and precision, so the coefficients are computed once.
    precise.exponent.__globals__["_series"] = functools.cache(precise._series)
    # So is the chemical potential of each order, as the modes are the same too.
    normalised, known = precise._Series.normalised, {}

    def normalised_once(series, orders, *band):
        if tuple(orders) not in known:
            known[tuple(orders)] = normalised(series, orders, *band)
        return known[tuple(orders)]

    precise._Series.normalised = normalised_once
    with mp.workdps(50):
        for name in ("exponent", "beta", "beta_eff"):
            expected = [float(getattr(precise, name)(x, **values)) for x in modes]
            np.testing.assert_allclose(getattr(fast, name)(modes, **values), expected, rtol=1e-12)
        for form in ("exponential", "additive"):
            expected = [float(precise.occupation(x, modes=modes, form=form, **values)) for x in modes[::2]]
            np.testing.assert_allclose(fast(modes[::2], modes=modes, form=form, **values), expected, rtol=1e-12)
        for k in (2, 11, 20):
            expected = [precise.term(k, x, modes=modes, **values) for x in modes[::2]]
            assert relative(fast.term(k, modes[::2], modes=modes, **values), expected) < 1e-12


@pytest.mark.parametrize(
    ("model", "order"),
    [
        (sk.Model(), 6),
        (sk.Model("thermal-cavity", statistics="fermi"), 3),
        (sk.Model(energies=[1, 1.5, 3], statistics="classical"), 6),
    ],
    ids=str,
)
def test_the_code_computes_the_sympy_expressions(model, order):
    theory = sk.derive(model, order=order)
    values = {"Delta": -9, "kappa": 4, "nu": sp.Rational(1, 4)} | {
        name: 1 for name in ("J", "nth") if name in setup_of(model).names
    }
    floats, code = {name: float(x) for name, x in values.items()}, module_from(sk.generate(theory))
    point = {sp.Symbol(name): x for name, x in values.items()} | {omega: sp.Rational(5, 4)}
    precise = module_from(sk.generate(theory, "mpmath"))
    for name in ("exponent", "beta", "beta_eff"):
        exact = theory.explicit(getattr(theory, name)).xreplace(point)
        assert getattr(code, name)(1.25, **floats) == pytest.approx(float(exact), rel=1e-14)
        with mp.workdps(50):
            assert abs(getattr(precise, name)("1.25", **floats) * exact.q / exact.p - 1) < 1e-45
    scaled_mu, *constants = code.constants(**floats)
    point |= {sp.Symbol(f"c{k}"): c for k, c in enumerate(constants, 1)}
    point[sp.Symbol("mu")] = scaled_mu / code.beta_eff(0, **floats)
    thermal_term = theory.explicit(theory.term(0)).xreplace(point)
    for k in range(order + 1):
        expected = theory.explicit(theory.term(k)).xreplace({n(0): thermal_term, **point})
        assert getattr(code, f"n{k}")(1.25, **floats) == pytest.approx(float(expected), rel=1e-9, abs=0)
        assert code.term(k, 1.25, constants=[scaled_mu, *constants], **floats) == pytest.approx(
            float(expected), rel=1e-9, abs=0
        )


@pytest.mark.parametrize("statistics", SIGMA)
@pytest.mark.parametrize("filling", [1e-6, 0.5, 0.999999, 1e4])
def test_mu_and_the_constants_keep_the_number_of_particles(statistics, filling):
    filling = min(filling, 1) if statistics == "fermi" else filling
    code, modes = evaluator(6, statistics, L=30), chain(30)
    values = POINT | {"nu": filling, "J": 1e-4 if filling > 1 else 1}
    for form in ("exponential", "additive"):
        assert code(modes * values["J"], form=form, **values).mean() == pytest.approx(filling, rel=1e-12, abs=0)
    if filling != 1:
        expected = thermal(modes, 40 / 104, SIGMA[statistics], 30 * filling)
        np.testing.assert_allclose(code.n0(modes, modes=modes, **values), expected, rtol=1e-12)


def test_the_stored_quadrature_is_the_infinite_band():
    model = sk.Model("ohmic", band="square")
    for filling in (0.01, 3):
        state = sk.steady_state(model, T=2, L="inf", nu=filling)
        np.testing.assert_allclose(
            sk.derive(model).evaluator()([-3, 1], T=2, J=1, nu=filling), state.at([-3, 1]), rtol=1e-10
        )


def test_zero_terms_and_broadcasting():
    code, grid = evaluator(), np.linspace(-2, 2, 5)
    assert code.n1(grid, **POINT).tolist() == code.psi(1, grid, **POINT).tolist() == [0] * 5
    assert evaluator(0).beta(grid, **POINT).shape == evaluator(0).beta_eff(grid, **POINT).shape == (5,)
    detunings = [-30, -20, -10]
    for function in (code.exponent, code.beta, code.beta_eff, code.occupation, code.n0, code.n1, code.n4):
        table = function([[-1], [2]], **POINT | {"Delta": detunings, "J": [1, 1, -1]})
        single = [[function(x, **POINT | {"Delta": d}) for d in detunings] for x in (-1, 2)]
        assert table.dtype == float and isinstance(single[0][0], float)
        np.testing.assert_allclose(table, single, rtol=1e-12)
        assert function(1, **POINT | {"Delta": detunings}).shape == (3,)
        assert function([], **POINT).shape == (0,)


def test_many_energies_go_through_in_blocks():
    grid = np.linspace(-2, 2, 100_001).reshape(11, -1)
    for form in ("exponential", "additive"):
        np.testing.assert_array_equal(
            evaluator()(grid, form=form, **POINT)[:, -1], evaluator()(grid[:, -1], form=form, **POINT)
        )


@pytest.mark.parametrize(("statistics", "below"), [("bose", -1), ("fermi", 1)])
def test_huge_exponents_give_the_finite_limit(statistics, below):
    code, far = evaluator(8, statistics), -3 + np.array([-800, 800]) * 104 / 40
    terms = [code.term(k, far, mu=-3, **POINT).tolist() for k in range(9)]
    assert terms == [[below, 0]] + [[0, 0]] * 8


def test_tiny_arguments_keep_their_digits():
    code, beta0 = evaluator(), 40 / 104
    assert code.n0(1e-9 / beta0, mu=0, **POINT) == pytest.approx(1e9 - 0.5, rel=1e-14)
    np.testing.assert_allclose(code.beta_eff([0, 1e-9], **POINT), beta0, rtol=1e-15)
    np.testing.assert_allclose(code.exponent(1e-9, **POINT) * 1e9, code.beta([1e-9], **POINT), rtol=1e-15)
    assert code.beta(0, **POINT) == pytest.approx(code.beta(1e-9, **POINT), rel=1e-9)


@pytest.mark.parametrize("statistics", SIGMA)
def test_zero_detuning_is_uniform_at_every_order(statistics):
    code = evaluator(6, statistics)
    for order in range(7):
        for form in ("exponential", "additive"):
            np.testing.assert_allclose(
                code(chain(5), order=order, form=form, **POINT | {"Delta": 0, "nu": 0.3}), 0.3, rtol=1e-15
            )


def test_the_special_point_and_the_mirror_image():
    code, grid = evaluator(), chain(5)
    assert np.abs(code.psi(2, grid, **POINT | {"Delta": -np.sqrt(3) * 2})).max() < 1e-14
    np.testing.assert_allclose(code(grid, **POINT | {"Delta": 10}), code(-grid, **POINT), rtol=1e-14)


@pytest.mark.parametrize(("statistics", "filling"), [("fermi", 0), ("fermi", 1), ("bose", 0)])
def test_empty_and_full_bands(statistics, filling):
    for form in ("exponential", "additive"):
        assert evaluator(4, statistics)(chain(3), form=form, **POINT | {"nu": filling}).tolist() == [filling] * 3


def test_a_band_far_from_zero_loses_no_digits():
    energies = np.array([-1, -0.25, 0.5, 1.5])
    near, far = (sk.derive(sk.Model(energies=energies + shift), order=16).evaluator() for shift in (0, 1000))
    for form in ("exponential", "additive"):
        values = {"Delta": -10, "kappa": 4, "nu": 0.5, "form": form}
        np.testing.assert_allclose(far(energies + 1000, **values), near(energies, **values), rtol=1e-13)


def test_an_expression_of_thousands_of_terms_compiles():
    theory = sk.derive(sk.Model("generic"), order=16)
    assert len(parts_of(theory)[1].polynomial(16)) > 4000
    values = {f"s{j}": 0.1**j for j in range(1, 18)}
    expected = sk.derive(sk.Model("1/(1 - omega/10)"), order=16).evaluator().exponent(1.5, J=1, nu=0.5)
    assert theory.evaluator().exponent(1.5, J=1, nu=0.5, **values) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("order", [0, 2, 12])
@pytest.mark.parametrize("values", [{"Delta": -3, "kappa": 3}, {"Delta": -1, "kappa": 3}, {"nu": 5}])
def test_evaluation_outside_the_range_warns(order, values):
    with pytest.warns(sk.AccuracyWarning, match="out of its range"):
        evaluator(order)(0, **POINT | values)


def test_the_stand_alone_module_warns_where_the_additive_form_is_negative():
    module = module_from(sk.generate(sk.derive(sk.Model(), order=2, scheme="gradient")))
    with pytest.warns(RuntimeWarning) as caught:
        assert module.occupation(chain(9), **POINT | {"Delta": -3, "kappa": 0.1}).min() < 0
    assert any("negative" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"kappa": 0}, "kappa must be"),
        ({"nu": 2}, "nu must be"),
        ({"Delta": np.nan}, "Delta"),
        ({"J": 2}, "derived for J = 1"),
        ({"order": 9}, "order"),
    ],
)
def test_bad_arguments(values, cause):
    with pytest.raises(sk.InputError, match=cause):
        evaluator(4, "fermi", J=1)(0, **POINT | values)


def test_a_parameter_that_only_scales_the_spectrum_is_optional():
    code = sk.derive(sk.Model("A*exp(omega/T)")).evaluator()
    assert code.exponent(3, A=7, T=2, J=1, nu=1) == code.exponent(3, T=2, J=1, nu=1) == 3
    assert code(0, A=7, T=20, J=1, nu=1) == code(0, T=20, J=1, nu=1)


def test_a_low_decimal_precision_of_the_users_does_no_harm():
    expected = evaluator().exponent(1, **POINT)
    with decimal.localcontext(prec=3):
        assert evaluator().exponent(1, **POINT) == pytest.approx(expected, rel=1e-15)


def test_the_evaluator_is_the_numpy_target_and_needs_no_sympy(tmp_path):
    theory = sk.derive(sk.Model(), order=4)
    assert theory.evaluator().source == sk.generate(theory, "numpy", tmp_path / "series.py")
    (tmp_path / "code.pickle").write_bytes(pickle.dumps(theory.evaluator()))
    script = (
        f"import pickle, sys, series; print(series.occupation(1, **{POINT})); assert 'symkin' not in sys.modules\n"
        f"print(pickle.load(open('code.pickle', 'rb'))(1, **{POINT})); assert 'sympy' not in sys.modules"
    )
    printed = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout
    assert list(map(float, printed.split())) == [theory.evaluator()(1, **POINT)] * 2
