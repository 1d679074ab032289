import math

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from truth import omega

import symkin as sk
from symkin.formulas.evaluate import evaluate
from symkin.formulas.parser import parse, parse_number
from symkin.formulas.sympy_conversion import from_sympy, readable, to_sympy

expressions = st.recursive(
    st.sampled_from(["omega", "a", "2", "0.5", "3", "1e-1"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from(["+", "-", "*", "*-"]), inner).map("".join)
        | inner.map("({})".format)
        | inner.map("(-({})**2)".format)
        | inner.map("1/(2 + sin({}))".format)
        | inner.map("tanh({})".format)
    ),
    max_leaves=10,
)


@given(expressions)
def test_text_means_what_it_means_in_python(text):
    expected = eval(text, {"sin": math.sin, "tanh": math.tanh, "omega": 0.7, "a": -1.3})
    assert evaluate(parse(text), {"omega": 0.7, "a": -1.3}) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@given(expressions)
def test_a_formula_survives_the_trip_through_sympy(text):
    expression = to_sympy(parse(text))
    point = {"omega": 0.7, "a": -1.3}
    assert evaluate(parse(from_sympy(expression)), point) == pytest.approx(float(expression.subs(point)), abs=1e-9)


# The default alphabet is the same, but Hypothesis takes seconds to find it by encoding every character.
@given(
    st.text(st.characters(exclude_categories=["Cs"]), max_size=30)
    | st.text("0123456789+-*/^()., eomegaxp_ω²", max_size=20)
)
def test_any_text_is_read_or_refused_cleanly(text):
    try:
        node = parse(text)
    except sk.InputError as error:
        assert str(error)
    else:
        assert all(name.isidentifier() and name.isascii() for name in node.names)


@pytest.mark.parametrize("text", ["0.5*omega**2.0", "omega^2/2", "ω²/2", "−(−ω^2)×.5", "5e-1 * omega ** (4/2)"])
def test_spellings_give_the_same_exact_result(text):
    assert to_sympy(parse(text)) == omega**2 / 2


def test_precedence():
    assert [parse_number(x, "x") for x in ("-2^2", "2^3^2", "2^-1*4", "8/4/2", "1-2-3", "−3", "1/10")] == [
        -4,
        512,
        2,
        1,
        -4,
        -3,
        0.1,
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').system('true')", "not allowed as a name"),
        ("omega.real", "'.'"),
        ("omega[0]", r"'\['"),
        ("open(omega)", "unknown function"),
        ("(lambda: omega)()", "':'"),
        ("omega*9**9**9**9", "limit"),
        ("omega*(9**999)**999", "limit"),
        ("((omega+1)**900)**900", "limit"),
        ("omega*1e999999999", "limit"),
        ("omega*exp(exp(exp(9)))", "limit"),
        ("(" * 10_000 + "omega" + ")" * 10_000, "nested"),
        ("omega" + "**omega" * 10_000, "nested"),
        ("omega+" * 40_000 + "1", "characters"),
        ("tan(" * 35 + "omega" + ")" * 35, "operations"),
        ("2omega", r"products with \*"),
        ("0,5*omega", "decimals with a point"),
        ("omega/0", "divides by zero"),
        ("omega*sqrt(-1)", "real"),
        ("", "its end"),
        ("exp(-w**2)", "does not contain omega"),
        ("lorenzian", "did you mean lorentzian"),
        ("exp(omega/N)", "name N"),
    ],
    ids=lambda text: text[:24],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(sk.InputError, match=cause):
        sk.Model(text)


@pytest.mark.parametrize(
    "name", ["beta", "gamma", "S", "N0", "lambda", "E", "I", "T", "Δ", "b2", "q", "np", "float", "X", "c2"]
)
@pytest.mark.usefixtures("short_survey")
def test_awkward_names_are_plain_parameters(name):
    model = sk.Model(f"exp(omega/2 + {name}*omega^3)")
    theory, symbol = sk.derive(model, order=2), sp.Symbol({"Δ": "Delta"}.get(name, name))
    expected = 2 * symbol * omega * (omega**2 + 6 * sp.Symbol("J") ** 2)
    assert sp.expand(theory.explicit(theory.psi(2)) - expected) == 0
    assert sp.expand(sp.sympify(theory.to_dict()["psi"][2]) - expected) == 0
    assert sp.sympify(readable(symbol)) == symbol
    assert sk.check(theory, J=0.1, **{name: 0.01}).orders[2].max_error < 1e-4


@pytest.mark.parametrize(
    "variable", [sp.Symbol("omega", positive=True), sp.Symbol("ω", real=True), sp.Symbol(r"\omega"), sp.Dummy("omega")]
)
def test_sympy_omega_is_ours_whatever_its_assumptions(variable):
    theory = sk.derive(sk.Model(sp.exp(0.25 * variable / sp.Symbol("T", positive=True))), order=2)
    assert theory.explicit(theory.beta_eff) == 1 / (2 * sp.Symbol("T"))


def test_sympy_constants_are_not_parameters():
    assert sk.Model(sp.E * sp.pi + omega).spectrum(0.0) == pytest.approx(math.e * math.pi)
    with pytest.raises(sk.InputError, match="real"):
        sk.Model(sp.I + omega)


@pytest.mark.parametrize(
    ("text", "exact", "singular"),
    [
        ("omega/(1 - exp(-omega/2))", lambda w: w / -mp.expm1(-w / 2), 0),
        ("(sin(omega - 1)/(omega - 1))^2", lambda w: mp.sinc(w - 1) ** 2, 1),
        ("(1 - cos(omega))/omega^2", lambda w: mp.sinc(w / 2) ** 2 / 2, 0),
        ("1 + tanh(omega)", lambda w: 2 / (1 + mp.exp(-2 * w)), -30),
    ],
)
def test_no_digits_are_lost_to_cancellation(text, exact, singular):
    points = singular + np.array([0, 1e-15, -1e-9, 1e-5, 1e-3, 0.3])
    with mp.workdps(80):
        expected = [float(exact(mp.mpf(x) + mp.mpf(10) ** -40)) for x in points]
    np.testing.assert_allclose(sk.Model(text).spectrum(points), expected, rtol=1e-12)


@pytest.mark.parametrize("text", ["omega/(1 - exp(-omega))", "-omega/(exp(-omega) - 1)"])
def test_a_bose_function_needs_no_ball_arithmetic(text, monkeypatch):
    monkeypatch.delattr("symkin.formulas.evaluate._careful_values")
    points = [1e-200, -1e-9, 1e-4, 30.0, -600.0]
    exact = [float(-x / mp.expm1(-x)) for x in points]
    np.testing.assert_allclose(evaluate(parse(text), {"omega": points}), exact, rtol=1e-14)


def test_a_formula_of_four_thousand_terms():
    model = sk.Model(" + ".join(f"omega^{k % 3 + 1}/{10**5 + k % 7}" for k in range(4000)) + " + 1")
    assert model.spectrum(1.0) == pytest.approx(1 + sum(1 / (10**5 + k % 7) for k in range(4000)))
    assert sk.derive(model, order=0).beta_eff == 2 * sum(sp.Rational(1, 10**5 + k % 7) for k in range(0, 4000, 3))
