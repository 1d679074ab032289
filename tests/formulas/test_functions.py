"""Each function of the table in each back end, against mpmath."""

import ctypes
import re
import subprocess

import flint
import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from sympy.parsing.mathematica import parse_mathematica
from truth import module_from

import symkin as sk
from symkin.algebra.coefficient_fields import BallField
from symkin.algebra.power_series import Expander
from symkin.formulas.ball_values import ball_value
from symkin.formulas.evaluate import evaluate
from symkin.formulas.functions import FUNCTIONS, PRIMITIVES
from symkin.formulas.parser import parse
from symkin.formulas.sympy_conversion import from_sympy, to_sympy
from symkin.precision import working_precision

KINKS = {
    "Abs": abs,
    "sign": mp.sign,
    "Heaviside": lambda x: 0.5 if x == 0 else int(x > 0),
    "UnitStep": lambda x: int(x >= 0),
    "Max": max,
    "Min": min,
}
OTHERS = {
    "square": lambda x: x * x,
    "pow": mp.power,
    "exp2": lambda x: 2**x,
    "log2": lambda x: mp.log(x, 2),
    "expit": mp.sigmoid,
}
SECOND = 0.25


def truth(name, x):
    function = (KINKS | OTHERS).get(name) or getattr(mp, name)
    return function(*[x, SECOND][: FUNCTIONS[name].arity])


def call(name, argument, spelling=None):
    return f"{spelling or name}({argument}{f', {SECOND}' if FUNCTIONS[name].arity == 2 else ''})"


def points(name):
    return [-0.75, 0.0, 0.5] if name in KINKS else [1.5, 7.0] if name == "acosh" else [0.125, 0.75]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_numpy_balls_and_sympy(name):
    node = parse(call(name, "y"))  # the rewritings have a y of their own
    for y in points(name):
        expected = pytest.approx(float(truth(name, y)), rel=1e-14)
        assert evaluate(node, {"y": y}) == expected
        with working_precision(80):
            assert float(ball_value(node, {"y": flint.arb(y)})) == expected
            assert complex(ball_value(node, {"y": flint.acb(y)}, flint.acb)) == expected
        assert float(to_sympy(node).subs("y", y)) == expected
        assert evaluate(parse(from_sympy(to_sympy(node))), {"y": y}) == expected


@pytest.mark.parametrize("name", FUNCTIONS)
def test_spellings(name):
    for spelling in (name.upper(), name.lower(), *FUNCTIONS[name].spellings):
        assert parse(call(name, "a", spelling)) == parse(call(name, "a"))


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name not in KINKS])
def test_power_series(name):
    centre = points(name)[-1]
    with working_precision(80):
        series = Expander(BallField({}), "omega").series(parse(call(name, f"{centre} + omega")))
        found = [float(series[n]) for n in range(5)]
    expected = mp.taylor(lambda x: truth(name, x), centre, 4)
    assert found == pytest.approx(list(map(float, expected)), rel=1e-12)


@pytest.mark.parametrize("name", KINKS)
def test_a_kink_has_no_series(name):
    with pytest.raises(sk.InputError, match="not smooth"):
        sk.derive(sk.Model(f"2 + {call(name, 'omega - 1')}"), order=0)


def test_max_of_overlapping_balls_holds_both():
    with working_precision(53):
        ball = ball_value(parse("Max(a, b)"), {"a": flint.arb(1, 2), "b": flint.arb(0)})
        assert ball.contains(0)
        assert ball.contains(3)


# Targets see primitives only. Each has a parameter and a weight of its own, so no error hides behind another.
WEIGHTS = {name: weight for weight, name in enumerate(PRIMITIVES, 1)}
CASES = [{f"a{weight:02}": (points(name) * 2)[case] for name, weight in WEIGHTS.items()} for case in range(3)]


def expected_beta(values):
    return pytest.approx(float(sum(w * truth(name, values[f"a{w:02}"]) for name, w in WEIGHTS.items())), rel=1e-14)


@pytest.fixture(scope="module")
def theory():
    beta = " + ".join(f"{weight}*{call(name, f'a{weight:02}')}" for name, weight in WEIGHTS.items())
    return sk.derive(sk.Model(f"exp(omega*({beta})/2)"), order=0)


@pytest.mark.parametrize("target", ["numpy", "mpmath"])
def test_python_targets(theory, target):
    module = module_from(sk.generate(theory, target))
    for values in CASES:
        assert float(module.beta_eff(0.0, **values)) == expected_beta(values)


def test_c_target(theory, tmp_path):
    source = sk.generate(theory, "c", tmp_path / "series.c")
    subprocess.run(["cc", "-std=c99", "-shared", "-fPIC", "series.c", "-o", "s.so", "-lm"], cwd=tmp_path, check=True)
    fields = re.findall(r"\w+", re.search(r"double ([^;]*);\s*} symkin_parameters", source)[1])
    beta_eff = ctypes.CDLL(str(tmp_path / "s.so")).symkin_beta_eff
    for values in CASES:
        given, omega, out = np.array([values.get(name, 1.0) for name in fields]), np.zeros(1), np.zeros(1)
        assert beta_eff(ctypes.c_size_t(1), omega.ctypes, given.ctypes, out.ctypes) == 0
        assert out[0] == expected_beta(values)


def test_mathematica_target(theory):
    text = re.search(r"^definitions = (.*?);", sk.generate(theory, "mathematica"), re.DOTALL | re.MULTILINE)[1]
    rules = dict(rule.args for rule in parse_mathematica(" ".join(text.split())))
    beta = sp.Symbol("beta0")
    for _ in rules:
        beta = beta.xreplace(rules)
    for name, function in {"Erf": sp.erf, "Erfc": sp.erfc, "Abs": sp.Abs}.items():  # which SymPy's reader lacks
        beta = beta.replace(sp.Function(name), function)
    for values in CASES:
        assert float(beta.xreplace({sp.Symbol(name): sp.Float(x) for name, x in values.items()})) == expected_beta(
            values
        )


def test_an_absolute_value_brings_in_no_real_part():
    assert to_sympy(parse("Abs(b*exp(a))")) == sp.Abs(sp.Symbol("b")) * sp.exp(sp.Symbol("a"))
