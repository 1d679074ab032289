"""The user's names in reports and in code: each stays itself, and stands for one thing."""

import re
import shutil
import subprocess

import numpy as np
import pytest
import sympy as sp

import symkin as sk

LINE = "I*F*G/((omega - p)^2 + r^2) + S*T"


@pytest.mark.parametrize(
    ("spectrum", "keywords"),
    [
        (LINE + " + mean*n*u*v*Lambda", {"scheme": "closure"}),
        ("S*exp(beta*omega + psi2*beta_eff*omega^3)", {}),
        ("exp(a1*omega + v0*c1*omega^2)", {"scheme": "many-body"}),
        ("S*exp(a1*omega + t*omega^2)", {"transient": True}),
    ],
)
def test_no_function_has_the_name_of_a_parameter(spectrum, keywords):
    text = str(sk.derive(sk.Model(spectrum), **keywords)).split("\n\n", 1)[1]
    names = set(re.findall(r"[A-Za-z]\w*", spectrum)) - {"omega", "exp"}
    assert names.isdisjoint(re.findall(r"(\w+)'?\(", text))


def test_the_closure_renames_its_own_in_notes_and_equations():
    theory = sk.derive(sk.Model(LINE), scheme="closure")
    text, latex = " ".join(str(theory).split()), theory.report().latex()
    assert "the polynomial px stands for n. At the end Gx is" in text and "where rx vanishes" in text
    assert r"polynomial $\mathrm{px}$" in latex and r"\mathrm{px}(\omega) &=" in latex
    assert not re.search(r"\b[FGprST](_\{m\})?\(", latex)
    gain = theory.report("gplus").text()
    assert "Fx(" in gain and sp.sympify(gain).has(sp.I) and not re.search(r"(?<!')\bI\b", gain)
    assert theory.report("Gx").text() == theory.report("G").text()


def test_code_keeps_the_statistics_apart_from_a_parameter():
    model = sk.Model("exp(SIGMA*omega)", pump=0.5, loss=1)
    state = sk.steady_state(model, SIGMA=-2, J=0.01, chi=1, L=4)
    n = sk.derive(model, order=6, L=4).evaluator()
    np.testing.assert_allclose(n(state.energies, SIGMA=-2, J=0.01, chi=1), state.occupations, rtol=1e-7)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no TeX")
def test_names_of_reservoirs_stay_text_in_latex(tmp_path):
    spelt = {"Kühler": r"K\"{u}hler", "4-K stage": "4-K stage", "bose": "bose", "T_1": r"T\_1"}
    spelt |= {"Łódź Straße": r"\L{}\'{o}d\'{z} Stra\ss{}e", "Ω 冷": r"$\Omega$ \texttt{[U+51B7]}"}
    model = sk.Model(reservoirs=[sk.Reservoir(name=name) for name in spelt])
    source = sk.generate(sk.derive(model), "latex", tmp_path / "a.tex")
    body = " ".join(source.split(r"\begin{document}")[1].split())
    assert all(f" {latex}: lorentzian" in body for latex in spelt.values()) and r"\xfc" not in source
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0 and "Missing character" not in done.stdout, done.stdout[-1000:]
