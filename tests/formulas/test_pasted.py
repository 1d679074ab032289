"""Formulas pasted from NumPy, Mathematica, MATLAB, LaTeX and SymPy, and values in any unit."""

import math
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import flint
import mpmath
import numpy as np
import pytest
import sympy as sp
from truth import omega

import symkin as sk
from symkin.formulas.evaluate import evaluate
from symkin.formulas.functions import FUNCTIONS
from symkin.formulas.parser import formula_text, parse
from symkin.formulas.sympy_conversion import to_sympy


@pytest.mark.parametrize(
    ("pasted", "ours"),
    [
        ("Exp[-omega^2]", "exp(-omega^2)"),
        (r"E^(-\[Omega]/Sqrt[Pi]) + 1.5*^-3*\[CapitalDelta]", "exp(-omega/sqrt(pi)) + 0.0015*Delta"),
        ("np.exp(omega)*numpy.pi + math.e + scipy.special.erf(np)", "exp(omega)*pi + exp(1) + erf(np)"),
        ("np.sinc(omega) + sp.sinc(omega)", "sin(pi*omega)/(pi*omega) + sin(omega)/omega"),
        ("1./(1 + omega.^2).*a", "a/(1 + omega^2)"),
        (r"\kappa/(\omega^2 + \kappa^2)", "kappa/(omega^2 + kappa^2)"),
        (r"$\frac{\kappa}{\left(\omega - \omega_{c}\right)^{2} + 1}$", "kappa/((omega - omega_c)^2 + 1)"),
        (r"n_\mathrm{th} \cdot e^{-\omega/T_{\rm e}} + \sqrt{\pi}", "n_th*exp(-omega/T_e) + sqrt(pi)"),
        ("max(omega, a, b)", "Max(omega, Max(a, b))"),
        ("sec*omega + power + sinc(0)", "1 + power + omega*sec"),
        (sp.Symbol(r"\omega_{c}") * sp.Symbol(r"T_{\text{eff}}"), "omega_c*T_eff"),
    ],
)
def test_plain_meanings_are_read(pasted, ours):
    assert to_sympy(parse(formula_text(pasted))) == to_sympy(parse(ours))


@pytest.mark.parametrize(
    ("pasted", "expected"),
    [
        ("omega*(omega>0)", [0, 0, 2]),
        ("(omega > 0)", [0, 0, 1]),
        ("(omega ≥ 0)", [0, 1, 1]),
        ("(omega < 0)", [1, 0, 0]),
        ("(-2 < omega <= 0)", [0, 1, 0]),
        ("Heaviside(omega, 0)", [0, 0, 1]),
        ("np.heaviside(omega, 0.25)", [0, 0.25, 1]),
        (sp.Heaviside(omega, 1), [0, 1, 1]),
        (sp.Heaviside(omega), [0, 0.5, 1]),
        ("sinc(omega)", [math.sin(2) / 2, 1, math.sin(2) / 2]),
    ],
)
def test_values_at_a_step(pasted, expected):
    assert evaluate(parse(formula_text(pasted)), {"omega": [-2, 0, 2]}) == pytest.approx(expected, abs=1e-15)


@pytest.mark.parametrize(
    ("text", "mend"),
    [
        ("2 omega Exp[-a omega]", "2*omega*Exp[-a*omega]"),
        (r"\hbar\omega", "hbar*omega"),
        ("exp(omega/2T)", "denominator in brackets"),
        ("S(omega) = exp(omega)", "give only exp(omega)"),
        ("lambda omega: omega**2", "give only omega**2"),
        ("a(omega + 1)", "a*(...)"),
        ("omega > 0", "(omega > 0)"),
        ("|omega|", "Abs(x)"),
        ("Log[2, omega]", "log(x)/log(b)"),
        ("np.where(omega > 0, 1, 2)", "cases as a sum"),
        ("Theta(omega)", "Heaviside"),
        ("Heaviside(omega, 2)", "from 0 to 1"),
        (r"\int omega", "int"),
        ("np.inf*omega", "not a constant"),
    ],
)
def test_otherwise_the_mend_is_given(text, mend):
    with pytest.raises(sk.InputError) as error:
        parse(text)
    assert mend in str(error.value)


def test_another_function_is_not_suggested():
    with pytest.raises(sk.InputError, match="unknown function 'erfi': if it is a factor"):
        parse("erfi(omega)")


def test_a_parameter_in_latex_is_set_by_either_name():
    model = sk.Model(sp.exp(omega / sp.Symbol(r"\omega_{c}")))
    assert model.spectrum(1.0, omega_c=2) == model.spectrum(1.0, **{r"\omega_{c}": 2}) == pytest.approx(math.exp(0.5))


def test_a_file_in_place_of_a_formula_points_to_spectrum_table(tmp_path):
    (tmp_path / "run.7").write_text("-5,1\n5,2")
    for given in ("s.csv", str(tmp_path / "run.7"), Path("s.csv"), np.ones((3, 2))):
        with pytest.raises(sk.InputError, match=r"spectrum_table \(--spectrum-table\)"):
            sk.Model(given)
    (tmp_path / "model.toml").write_text('format = 1\nspectrum = "data/s.csv"')
    with pytest.raises(sk.InputError, match="spectrum_table"):
        sk.Model.load(tmp_path / "model.toml")


@pytest.mark.parametrize("unit", [1e-100, 1e-24, 1e-9, 1, 1e10, 1e100])
@pytest.mark.parametrize("centre", [0, 5000])
def test_limits_do_not_depend_on_the_unit(unit, centre):
    def at_centre(text):
        return float(
            evaluate(parse(text.replace("X", "(omega - c)")), {"omega": centre * unit, "c": centre * unit, "T": unit})
        )

    assert at_centre("X/(1 - exp(-X/T))") == pytest.approx(unit, rel=1e-14, abs=0)
    assert at_centre("(1 - cos(X/T))/X^2") == pytest.approx(0.5 / unit**2, rel=1e-14, abs=0)
    assert at_centre("T^3*X^2/(1 - exp(-X/T))") == 0
    assert at_centre("Abs(X)^(1/4)*X/sin(X/T)") == 0
    assert math.isnan(at_centre("T^3*Abs(X)/X"))
    assert math.isnan(at_centre("T^9/X^2"))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e10])
def test_high_powers_do_not_depend_on_the_unit(unit):
    for text, expected in (("c^20/omega^36*c^16", 2.0**-36), ("omega^36/c^20/c^16", 2.0**36)):
        assert evaluate(parse(text), {"omega": 2 * unit, "c": unit}) == pytest.approx(expected, rel=1e-12, abs=0)


def test_threads_that_give_sympy_formulas_leave_mpmath_as_it_was():
    formulas = [sum(sp.tanh(sp.Rational(k, 7 + j)) * omega**k for k in range(1, 6)) for j in range(16)]
    precision, interval = mpmath.mp.prec, sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(formula_text, formulas))
    finally:
        sys.setswitchinterval(interval)
    assert mpmath.mp.prec == precision
    assert found == list(map(str, formulas))


def test_threads_get_the_values_of_one_thread():
    node, points, precision = parse("(1 - cos(omega))/omega^2"), np.linspace(0, 1e-9, 50), flint.ctx.prec
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda _: evaluate(node, {"omega": points}), range(16)))
    assert np.all(np.array(found) == 0.5)
    assert flint.ctx.prec == precision


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + (1 - cos(omega))/omega^2", 1.5),
        ("exp((1 - cos(omega))/omega^2)", math.exp(0.5)),
        ("(exp(-1/omega) + 1 - cos(omega))/omega^2", 0.5),
    ],
)
def test_a_cancellation_is_not_hidden_by_what_surrounds_it(text, expected):
    assert evaluate(parse(text), {"omega": [1e-9, 1e-7]}) == pytest.approx([expected] * 2, rel=1e-12)


def test_the_manual_lists_every_function_and_reads_its_examples():
    page = (Path(__file__).parents[2] / "docs/inputs.md").read_text(encoding="utf-8")
    assert set(FUNCTIONS) <= set(re.findall(r"`(\w+)`", page))
    examples = re.findall(r"\| `([^`]+)` \| `([^`]+)` \|", page)
    assert examples
    for pasted, ours in examples:
        assert to_sympy(parse(pasted)) == to_sympy(parse(ours))
