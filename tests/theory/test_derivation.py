import pickle

import flint
import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from truth import SIGMA, Delta, J, b2, beta0, kappa, module_from, n, nu, omega, same

import symkin as sk
from symkin.algebra.pade import pade_formula, pade_values
from symkin.expansion.moments import band_moments
from symkin.model.model import setup_of
from symkin.schemes.consistent.fixed_parameters import PolynomialSeries
from symkin.theory.theory import parts_of

PAPER = sk.Model()


def test_low_orders():
    theory = sk.derive(PAPER, order=3)
    assert theory.psi(1) == 0
    assert same(theory.psi(2), b2 * omega * (omega**2 + 6 * J**2))
    assert same(theory.psi(3), 3 * b2 * beta0 * (1 + 2 * nu) * J**2 * omega**2)
    assert same(theory.beta * omega, theory.exponent)
    source = 3 * b2 * (omega**2 + 2 * J**2) * n(0) * (1 + n(0))
    assert same(theory.ode(2).lhs, n(2).diff(omega) + beta0 * (1 + 2 * n(0)) * n(2) + source)


def test_a_higher_order_keeps_the_terms_and_costs_one_step():
    model = sk.Model(band="flat")
    lower = sk.derive(model, order=10, L=17)
    terms = [lower.psi(k) for k in range(11)]
    steps = len(parts_of(lower)[1].series)
    higher = sk.derive(model, order=11, L=17)
    assert len(parts_of(higher)[1].series) == steps
    assert [higher.psi(k) for k in range(12)][:11] == terms
    assert len(parts_of(higher)[1].series) == steps + 1


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("exp(1 - exp(a*omega))", lambda w, a: mp.exp(1 - mp.exp(a * w))),
        ("sqrt(2 + sin(a*omega + 1))/cosh(omega - a)", lambda w, a: mp.sqrt(2 + mp.sin(a * w + 1)) / mp.cosh(w - a)),
        ("erfc(omega - a) + atan(omega + a)^2 + 2^omega", lambda w, a: mp.erfc(w - a) + mp.atan(w + a) ** 2 + 2**w),
        ("log(3 + omega)*(2 + tanh(a + omega))^a", lambda w, a: mp.log(3 + w) * (2 + mp.tanh(a + w)) ** a),
        ("1 + sin(a*omega)/omega + tan(omega)", lambda w, a: 1 + a * mp.sinc(a * w) + mp.tan(w)),
        ("1/(1 + (omega - a)^2) + 1/(2 + (omega + a)^2)", lambda w, a: 1 / (1 + (w - a) ** 2) + 1 / (2 + (w + a) ** 2)),
    ],
)
def test_taylor_coefficients_against_mpmath(text, function):
    order = 13 if text.startswith("exp") else 6  # the others have long pieces, whose cost is steep in the order
    theory = sk.derive(sk.Model(text), order=order)
    with mp.workdps(50):
        series = mp.taylor(lambda w: mp.log(function(w, mp.mpf(0.75))), 0, order + 1)
        expected = float(mp.polyval([2 * c for c in series[1::2]][::-1], mp.mpf(0.25)))
    assert module_from(sk.generate(theory)).beta_eff(0.5, a=0.75) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("scheme", ["consistent", "gradient"])
@pytest.mark.parametrize(
    "spectrum",
    ["ohmic", "gaussian", "omega*(1 + coth(omega/(2*T)))", "exp(omega/(2*T))/(1 + omega^2)", "1 + tanh(omega/T)"],
)
def test_a_thermal_spectrum_has_no_corrections(spectrum, scheme):
    theory = sk.derive(sk.Model(spectrum, energies=[-1, 0, 0.5, 3]), order=8, scheme=scheme)
    assert [theory.psi(k) for k in range(1, 9)] == [0] * 8


@pytest.mark.parametrize(
    ("spectrum", "cause"),
    [
        ("exp(-Abs(omega - 1))", "Abs"),
        ("omega^2", r"S\(0\) = 0"),
        ("1/omega^2", "singular"),
        ("1 + sqrt(omega^2)", "root"),
        ("1 + exp(-1/omega^2)", "singular"),
        ("-1 - omega^2", "negative"),
        ("3 + omega", "negative"),
        (np.cosh, "as a formula"),
    ],
)
def test_the_series_refuses_and_says_why(spectrum, cause):
    with pytest.raises(sk.InputError, match=cause):
        sk.derive(sk.Model(spectrum), J=1)


def test_particle_hole_symmetry():
    theory = sk.derive(sk.Model(statistics="fermi"), order=7)
    assert same(theory.exponent.subs({omega: -omega, nu: 1 - nu}, simultaneous=True), -theory.exponent)


def test_the_special_point_and_zero_detuning():
    theory = sk.derive(PAPER, order=4)
    assert sp.simplify(theory.explicit(theory.psi(2)).subs(Delta, -sp.sqrt(3) * kappa / 2)) == 0
    assert sp.simplify(
        theory.explicit(theory.beta_eff / beta0).subs(Delta, -sp.sqrt(3) * kappa / 2)
    ).expand() == 1 - omega**4 / (5 * kappa**4)
    assert theory.explicit(theory.exponent).subs(Delta, 0) == 0
    assert sk.derive(PAPER, order=4, Delta=0).exponent == 0


def test_given_values_are_exact(tmp_path):
    assert sk.derive(PAPER, order=0, Delta="-1/3", kappa=2).exponent == 6 * omega / 5
    assert same(sk.derive(PAPER, L=3, N=1).psi(3), sp.Rational(10, 3) * b2 * beta0 * J**2 * omega**2)
    special = sk.derive(PAPER, Delta=-sp.sqrt(3), kappa=2)
    assert special.explicit(special.psi(2)) == 0 and special != sk.derive(PAPER, Delta=-(3**0.5), kappa=2)
    special.save(tmp_path / "theory.json")
    assert sk.load(tmp_path / "theory.json") == special == pickle.loads(pickle.dumps(special))
    assert special.evaluator().exponent(1, J=1, nu=1) == pytest.approx(3**0.5)
    with pytest.raises(sk.InputError, match="not rational"):
        sk.derive(PAPER, J="sqrt(2)")


def test_given_values_and_generic_symbols_agree_with_the_symbolic_result():
    symbolic = sk.derive(PAPER, order=5)
    expected = symbolic.explicit(symbolic.exponent).subs({Delta: -3, kappa: sp.Rational(1, 10), nu: sp.Rational(1, 4)})
    assert same(sk.derive(PAPER, order=5, Delta=-3, kappa=0.1, nu="1/4").exponent, expected)
    values = {sp.Symbol(f"s{j}"): sp.expand(symbolic.spectrum).coeff(omega, j) for j in range(1, 7)}
    values |= {sp.Symbol(f"m{j}"): 0 if j % 2 else sp.binomial(j, j // 2) * J**j for j in range(1, 7)}
    assert same(sk.derive(sk.Model("generic", band="generic"), order=5).exponent.xreplace(values), symbolic.exponent)


@pytest.mark.parametrize("size", [1, 2, 3, 6])
@pytest.mark.parametrize(
    "arguments",
    [
        {"coupling": "first-site"},
        *({"band": band} for band in ("ring", "square", "cubic", "flat")),
        {"dispersion": "2*J*cos(k) + cos(2*k)/2 + 1"},
        {"dispersion": "J*cos(kx)*cos(ky) + cos(kx - ky)"},
        {"dispersion": "J*Abs(sin(k/2))"},
    ],
    ids=str,
)
def test_moments_are_those_of_the_modes(arguments, size):
    model = sk.Model(**arguments)
    levels, moments = (
        setup_of(model).system({"L": size}).levels,
        band_moments(setup_of(model).band, setup_of(model).coupling, size, {"J": 1}),
    )
    for moment, weights in (
        (moments.plain, levels.counts),
        (
            moments.weighted or moments.plain,
            levels.counts * setup_of(model).system({"L": size}).network.channels[0].overlap.factors[0],
        ),
    ):
        for j in range(17):
            expected = np.average(levels.energies**j, weights=weights)
            assert float(moment(j, {"J": flint.fmpq(1)})) == pytest.approx(
                expected, abs=1e-13 * max(1, np.abs(levels.energies).max()) ** j
            )


def test_a_skewed_band_gives_the_gradient_scheme_its_pole_one_order_earlier():
    theory = sk.derive(sk.Model(energies=[0, 1, 5]), order=2, scheme="gradient")
    assert theory.poles(2) == {2: 1}
    with pytest.raises(sk.InputError, match="n2 has a pole at omega = 2"):
        theory.evaluator()


def test_the_gradient_scheme_reaches_order_ten():
    theory = sk.derive(PAPER, order=10, scheme="gradient")
    assert theory.ode(10).lhs.has(n(10).diff(omega), n(8))
    assert [bool(theory.poles(k)) for k in range(11)] == [False] * 3 + [True] * 8


@pytest.mark.parametrize("statistics", SIGMA)
def test_balls_give_the_same_terms_as_closed_forms(statistics):
    model, values = sk.Model(statistics=statistics), {"Delta": -3, "kappa": 2, "nu": 0.25, "L": 9}
    system = setup_of(model).system(values)
    row = PolynomialSeries(system, system.network).terms(30)[30]
    psi = sk.derive(model, order=30, J=1, **values).psi(30)
    exact = [psi.subs(omega, sp.Rational(energy)) for energy in system.levels.energies[[4, 7]]]
    assert float(row[7] - row[4]) == pytest.approx(float(exact[1] - exact[0]), rel=1e-15)


@pytest.mark.parametrize(
    ("series", "value"),
    [
        ([0] * 11, 0),
        ([3] + [0] * 10, 3),
        ([(-2) ** k for k in range(11)], 1 / 3),
        ([0, 0, 1, 0, -4, 0, 16, 0, -64, 0, 256], 1 / 5),
    ],
)
def test_pade_of_a_rational_series_is_that_function(series, value):
    with flint.ctx.workprec(400):
        found = pade_values([flint.arb(c) / 3 for c in series], [4, 5, 6], 200)
    assert found == [(pytest.approx(value / 3), False)] * 3
    assert pade_formula([sp.S(c) * omega for c in series[:7]]) == sp.nsimplify(value) * omega


def test_pade_against_mpmath_and_its_pole_is_noticed():
    with mp.workdps(60), flint.ctx.workprec(400):
        top, bottom = mp.pade([mp.mpf(-3) ** k / (k + 1) for k in range(13)], 6, 6)
        assert pade_values([flint.arb(-3) ** k / (k + 1) for k in range(13)], [6], 200)[0].value == pytest.approx(
            float(sum(top) / sum(bottom)), rel=1e-14
        )
        assert pade_values([flint.arb(0.99) ** k for k in range(5)], [2], 200)[0].has_pole


def test_the_closed_form_pade_has_the_series_of_the_exponent():
    theory, eps = sk.derive(PAPER, order=6, Delta=-3, kappa=2, nu=1), sp.Symbol("eps")
    point = {omega: eps / 2, J: eps}
    top, bottom = sp.fraction(sp.cancel((theory.pade - theory.exponent).subs(point)))
    assert min(sp.Poly(top, eps).monoms())[0] - min(sp.Poly(bottom, eps).monoms())[0] == 8


@pytest.mark.parametrize(
    ("model", "order"), [(PAPER, 61), (sk.Model("cavities"), 23), (sk.Model("generic", band="generic"), 23)], ids=str
)
def test_orders_past_the_limit(model, order):
    with pytest.raises(sk.InputError, match=f"limit of {order - 1}"):
        sk.derive(model, order=order).exponent  # noqa: B018


@pytest.mark.parametrize(
    "model", [PAPER, sk.Model("generic", statistics="fermi"), sk.Model(energies=np.sqrt([1, 2, 5]))], ids=str
)
def test_long_sums_are_as_sympy_itself_would_build_them(model):
    for part in sk.derive(model).psi(11).atoms(sp.Add, sp.Mul):
        assert part.func(*part.args).args == part.args


def test_theories_pickle_and_display():
    theory = sk.derive(PAPER, order=6, L=10)
    assert pickle.loads(pickle.dumps(theory)).exponent == theory.exponent
    assert r"\psi_{2} &= \frac" in theory._repr_latex_()
    assert "n6'(omega)" in str(theory)
