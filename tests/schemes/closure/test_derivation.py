"""The g_m of the closure against quadrature, and its report."""

import pickle
import shutil
import subprocess

import numpy as np
import pytest
import sympy as sp
from truth import omega

import symkin as sk

ANGLES = np.pi * (np.arange(2000) + 0.5) / 2000


@pytest.mark.parametrize(
    ("formula", "site"),
    [
        ("1/((omega - 3)^2 + 1/9)", None),
        ("1/10 + (omega + a)^2/((omega - 1)^2 + a^2)/(2*omega^2 + 3)", None),
        ("1/5 + exp(a)*(3/(omega^2 + omega + 1) + 1/((omega + sqrt(2))^2 + a^2))", 1),
    ],
)
def test_elementary_forms_are_the_band_averages(formula, site):
    theory = sk.derive(sk.Model(formula, sites=site and [site]), scheme="closure", J=0.7)
    spectrum = sp.lambdify(omega, sp.sympify(formula).subs("a", -0.6))
    weights = 2 * np.sin(ANGLES) ** 2 if site else 1
    energies = np.array([-1.4, 0.3, 5.0])
    for m, sign in [(0, 1), (1, -1), (2, 1), (5, -1)]:
        jumps = sign * (1.4 * np.cos(ANGLES) - energies[:, None])
        expected = np.mean(weights * spectrum(jumps) * np.cos(m * ANGLES), axis=1)
        g = sp.lambdify([omega, sp.Symbol("a")], theory.g(m, sign), docstring_limit=0)
        assert g(energies, -0.6) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("formula", ["1/(1 + (omega - 1)^2)^2", "1/(omega^2 + a)", "1/(omega + 9)", "abs(omega)"])
def test_other_spectra_stay_averages(formula):
    theory = sk.derive(sk.Model(formula), scheme="closure")
    assert str(theory.g(3, -1)) == "mean(S(omega - y)*T(3, y), y)"
    with pytest.raises(sk.InputError, match="Lorentzian lines"):
        theory.branch_points  # noqa: B018


def test_branch_points_lie_a_detuning_from_the_band_edges():
    points = sk.derive(sk.Model(), scheme="closure", Delta=-3, kappa="1/10", J=1).branch_points
    assert set(points) == {x - sp.I / 20 for x in (-5, -1, 1, 5)}


def test_json_is_read_by_sympy_and_the_theory_is_stored(cli, tmp_path):
    found = cli("derive --scheme closure --order 3 --json").json
    assert found["constants"] == ["c1", "c2", "c3"] and len(found["equations"]) == 3
    theory = sk.derive(sk.Model(), 3, scheme="closure")
    assert list(map(sp.sympify, found["equations"])) == theory.equations
    at = {"Delta": -3, "kappa": 1, "J": 1, "Omega0": 1, "omega": 0.5, "m": 2}
    assert sp.sympify(found["gplus"]).evalf(subs=at) == pytest.approx(float(theory.g(2).evalf(subs=at)))
    theory.save(tmp_path / "theory.json")
    assert sk.load(tmp_path / "theory.json") == theory == pickle.loads(pickle.dumps(theory))


def test_a_table_has_equations_but_no_code():
    theory = sk.derive(sk.Model(spectrum_table=[[-5, 1], [5, 2]]), 6, scheme="closure")
    assert "gplus(m, omega) = mean(S(y - omega)*T(m, y), y)" in str(theory)
    with pytest.raises(sk.InputError, match="as a formula"):
        theory.evaluator()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no TeX")
def test_latex_compiles_and_fits_the_page(tmp_path):
    sk.generate(sk.derive(sk.Model("cavities:3", sites=[2]), 4, scheme="closure"), "latex", tmp_path / "closure.tex")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "closure.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout[-1000:]
