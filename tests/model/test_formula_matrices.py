"""Matrices with formulas as entries, against the same matrices in numbers."""

import pickle
import warnings
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

import symkin as sk
from symkin.model import matrices
from symkin.model.model import setup_of

RING = [
    [0, "J*exp(I*phi)", "J*exp(-1j*phi)"],
    ["J*exp(-I*phi)", "d", "J*exp(I*phi)"],
    ["J*exp(I*phi)", "J/exp(I*phi)", 0],
]
OPERATOR = [[1, "I*g", 0], ["-I*g", 0, 0.5], [0, 0.5, "g^2"]]
RATES = [[0, "r", 1], [2, 0, "r^2"], ["1/3", 1, 0]]


def ring(phi, d, J=1.0):
    z = J * np.exp(1j * phi)
    return np.array([[0, z, z.conjugate()], [z.conjugate(), d, z], [z, z.conjugate(), 0]])


def through(operator):
    return sk.Model(reservoirs=[sk.Reservoir(operator=operator)])


CASES = {
    "phi": (sk.Model(hopping=RING, parameters={"d": 0}), lambda x: sk.Model(hopping=ring(x, 0))),
    "d": (
        sk.Model(hopping=RING, sites=[1], parameters={"phi": 0.3}),
        lambda x: sk.Model(hopping=ring(0.3, x), sites=[1]),
    ),
    "g": (through(OPERATOR), lambda x: through([[1, 1j * x, 0], [-1j * x, 0, 0.5], [0, 0.5, x * x]])),
    "r": (
        sk.Model(rates=RATES, energies=[2, 0, 1]),
        lambda x: sk.Model(rates=[[0, x, 1], [2, 0, x * x], [1 / 3, 1, 0]], energies=[2, 0, 1]),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_solvers_agree_with_the_matrix_in_numbers(name):
    model, in_numbers = CASES[name]
    for verb, options in ((sk.steady_state, {}), (sk.exact, {}), (sk.evolve, {"times": [0, 1]})):
        for x in (0.7, 0.2):
            with warnings.catch_warnings(action="ignore"):
                found, truth = verb(model, N=2, **{name: x}, **options), verb(in_numbers(x), N=2, **options)
            np.testing.assert_allclose(found.occupations, truth.occupations, rtol=1e-9)


@pytest.mark.filterwarnings("ignore::symkin.AccuracyWarning")
@pytest.mark.parametrize("name", CASES)
def test_a_sweep_takes_each_point_at_its_own_values(name):
    """The ring's levels are degenerate at the fluxes 0 and pi/3."""
    model, in_numbers = CASES[name]
    axis = np.linspace(0, np.pi / 3, 9)
    swept = sk.sweep(model, N=2, order=2, **{name: axis})
    for place in (0, 3, 8):
        alone = sk.sweep(in_numbers(axis[place]), N=[2], order=2)
        for column in ("delta_n", "energy"):
            if column in alone.values:
                np.testing.assert_allclose(swept[column][place], alone[column][0], rtol=1e-5, atol=1e-14)


@pytest.mark.parametrize("name", CASES)
def test_models_and_results_are_stored(name, tmp_path):
    model = CASES[name][0]
    assert pickle.loads(pickle.dumps(model)) == model != CASES["d" if name == "r" else "r"][0]
    state = sk.steady_state(model, N=2, **{name: 0.7})
    state.save(tmp_path / "state.json")
    loaded = sk.load(tmp_path / "state.json")
    assert loaded.model == model
    assert loaded.energy == pytest.approx(state.energy)


def test_sympy_and_a_model_file_give_the_same_model(tmp_path):
    a, d, phi = sp.symbols("a d phi")
    (tmp_path / "m.toml").write_text('format = 2\nhopping = [[0, "a"], ["a", "d"]]\n')
    assert sk.Model.load(tmp_path / "m.toml") == sk.Model(hopping=sp.Matrix([[0, a], [a, d]]))
    upper = sp.Matrix(3, 3, lambda i, j: a * sp.exp(sp.I * phi) if (j - i) % 3 == 1 else 0)
    state = sk.steady_state(sk.Model(hopping=upper + upper.H), a=0.5, phi=0.3, N=2)
    np.testing.assert_allclose(state.energies, np.linalg.eigvalsh(ring(0.3, 0, 0.5)))


@pytest.mark.parametrize(
    "entry",
    ["(a + I)^3", "1/(a - 2j)", "cos(a + I)", "sin(I*a + 1)", "2^(I*a)", "Abs(a + I)*sinh(I*a + 1)", "cosh(a - I)"],
)
def test_complex_entries_have_sympys_value(entry):
    band = setup_of(sk.Model(hopping=[[0, entry], [entry.replace("I", "(-I)").replace("2j", "(-2j)"), 0]])).band
    truth = sp.sympify(entry.replace("2j", "2*I")).subs("a", 0.7)
    assert band.matrix_at({"a": 0.7})[0, 1] == pytest.approx(complex(truth), rel=1e-14)


def test_digits_take_the_entries_exactly():
    state = sk.steady_state(sk.Model(hopping=RING), d=0, phi="pi/7", J="1/3", N=2, digits=40)
    assert state.proven
    assert "rounded" not in str(state)
    plane_waves = sk.Model(energies=[f"2*cos(pi/7 + 2*pi*{k}/3)/3" for k in range(3)])
    truth = sk.steady_state(plane_waves, N=2, digits=40)
    with mpmath.workdps(50):
        assert abs(state.precise_occupations[0] - truth.precise_occupations[0]) < 1e-39
    rates = sk.steady_state(
        sk.Model(rates=[[0, "r^2"], [1, 0]], statistics="classical"), r=Fraction(1, 3), N=1, digits=40
    )
    with mpmath.workdps(50):
        assert abs(rates.precise_occupations[0] - mpmath.mpf(1) / 10) < 1e-39


def test_a_repeated_formula_is_evaluated_once(monkeypatch):
    band = setup_of(sk.Model(hopping=[["a" if abs(i - j) == 1 else 0 for i in range(200)] for j in range(200)])).band
    calls, evaluated = [], matrices.rounded_value
    monkeypatch.setattr(matrices, "rounded_value", lambda *args: calls.append(args) or evaluated(*args))
    assert band.matrix_at({"a": 2.0}).sum() == 2 * 2 * 199
    assert len(calls) == 2  # its real and its imaginary part


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"hopping": [[0, "a"], ["b", 0]]}, "a at row 1, column 2 is not the conjugate of b at row 2, column 1"),
        ({"hopping": [[0, "exp(i*phi)"], ["exp(-i*phi)", 0]]}, "imaginary unit is I"),
        ({"hopping": [["I*a", 1], [1, 0]]}, "row 1, column 1 is not real"),
        ({"hopping": [["omega", 1], [1, 0]]}, "row 1, column 1: a matrix cannot depend on the energy"),
        ({"hopping": [["nu", 1], [1, 0]]}, "filling"),
        ({"hopping": [["mu", 1], [1, 0]]}, "symkin itself uses the name mu"),
        ({"hopping": [["__import__('os')", 1], [1, 0]]}, "row 1, column 1"),
        ({"hopping": [["a", None], [1, 0]]}, "row 1, column 2"),
        ({"hopping": [["a", 1], [1]]}, "equal length"),
        ({"hopping": [["a", 1]]}, "square"),
        ({"hopping": [["a", np.nan], [1, 0]]}, "finite"),
        ({"hopping": [[0, "sqrt(I*a)"], [1, 0]]}, "complex number"),
        ({"hopping": RING, "spectrum": "exp(I*omega)"}, "cannot be a parameter"),
        ({"hopping": RING, "parameters": {"I": 1}}, "cannot be a parameter"),
        ({"hopping": sp.Matrix([[sp.Symbol("I")]])}, "may not be named I"),
        ({"rates": [[0, "I"], [1, 0]]}, "must be real"),
    ],
)
def test_a_wrong_matrix_is_refused_at_once(given, message):
    with pytest.raises(sk.InputError, match=message):
        sk.Model(**given)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"hopping": [[0, 1], [1, "1/(a + 5)"]]}, r"1/\(a \+ 5\) at row 2, column 2 has no finite value for a=-5"),
        ({"hopping": [[0, "Max(a, -4)"], ["a", 0]]}, "Hermitian.*row 1, column 2.*for a=-5"),
        ({"rates": [[0, "a"], [1, 0]], "energies": [1, 0]}, "a at row 1, column 2 is -5"),
    ],
)
def test_a_wrong_value_names_its_entry(given, message):
    with pytest.raises(sk.InputError, match=message):
        sk.steady_state(sk.Model(**given), a=-5, N=1)
