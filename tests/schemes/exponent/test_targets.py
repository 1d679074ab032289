import ctypes
import os
import re
import shlex
import shutil
import subprocess
import sys

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from sympy.parsing.mathematica import parse_mathematica
from truth import chain, module_from, omega

import symkin as sk

TARGETS = ["numpy", "mpmath", "c", "mathematica", "latex"]
AWKWARD = sk.Model("2 + erf(lambda*omega + E)/pi + Abs(I)*omega^3/(N_0 + int^2)", statistics="fermi", band="flat")
AWKWARD_VALUES = {"E": 0.2, "I": -0.01, "N_0": 3, "int": 2, "lambda_": 0.1, "J": 1, "nu": 0.3}


@pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
@pytest.mark.parametrize(
    ("model", "order", "values"),
    [
        (sk.Model(), 20, {"Delta": -10, "kappa": 4, "J": 1, "nu": 0.5}),
        (sk.Model(), 0, {"Delta": -10, "kappa": 4, "J": 1, "nu": 30}),
        (sk.Model(energies=np.sqrt([1, 2, 7]), statistics="classical"), 5, {"Delta": 9, "kappa": 4, "nu": 2}),
        (AWKWARD, 3, AWKWARD_VALUES),
    ],
    ids=["order 20", "order 0", "table", "awkward"],
)
def test_c_compiles_and_agrees_with_numpy(tmp_path, model, order, values):
    theory = sk.derive(model, order=order)
    sk.generate(theory, "c", tmp_path / "series.c")
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, "series.c", "-o", "series.so", "-lm"], cwd=tmp_path, check=True)
    library, code, modes = ctypes.CDLL(str(tmp_path / "series.so")), module_from(sk.generate(theory)), chain(7)

    def call(name, *first, rows=1, parameters=values):
        out, given = np.zeros((rows, 7)), np.array(list(parameters.values()), dtype=float)
        status = getattr(library, f"symkin_{name}")(*first, ctypes.c_size_t(7), modes.ctypes, given.ctypes, out.ctypes)
        return None if status else out.squeeze()

    for name in ("exponent", "beta", "beta_eff"):
        np.testing.assert_allclose(call(name), getattr(code, name)(modes, **values), rtol=1e-13, atol=1e-15)
    np.testing.assert_allclose(call("psi", order), code.psi(order, modes, **values), rtol=1e-11, atol=1e-22)
    np.testing.assert_allclose(call("occupation"), code.occupation(modes, modes=modes, **values), rtol=1e-12)
    terms = [code.term(k, modes, modes=modes, **values) for k in range(order + 1)]
    np.testing.assert_allclose(call("terms", rows=order + 1), np.squeeze(terms), rtol=1e-9)
    assert call("exponent", parameters=values | {"nu": -1}) is None


def test_mpmath_with_awkward_names_and_functions():
    theory = sk.derive(AWKWARD, order=4)
    expected = theory.evaluator().exponent(1.5, **AWKWARD_VALUES)
    assert float(module_from(sk.generate(theory, "mpmath")).exponent(1.5, **AWKWARD_VALUES)) == pytest.approx(
        expected, rel=1e-13
    )


def statements(source):
    code = re.sub(r"\(\*.*?\*\)", "", source, flags=re.DOTALL)
    return dict(" ".join(line.split()).split(" = ", 1) for line in code.split(";") if line.strip())


def test_mathematica_parses_back():
    theory = sk.derive(sk.Model("thermal-cavity"), order=4)
    found = {
        name: parse_mathematica(text)
        for name, text in statements(sk.generate(theory, "mathematica")).items()
        if "Collect" not in text
    }
    psi = sp.Function("psi")
    terms = {psi(k): found[f"psi[{k}]"] for k in range(5)}
    assert sp.expand(found["exponent"].xreplace(terms) - theory.exponent) == 0
    assert sp.expand(found["betaEff"] - theory.beta_eff) == 0
    assert sp.expand(found["term[4]"].xreplace(terms) - theory.term(4)) == 0
    assert sp.expand(found["ode[4]"].xreplace(terms).replace(sp.Function("D"), sp.diff) - theory.ode(4).lhs) == 0
    rules = dict(rule.args for rule in found["definitions"])
    assert rules.keys() == theory.definitions.keys()
    assert all(sp.cancel(rules[name] - value) == 0 for name, value in theory.definitions.items())


def test_mathematica_avoids_its_own_names():
    definitions = statements(sk.generate(sk.derive(AWKWARD), "mathematica"))["definitions"]
    assert {"p$E", "p$I", "p$N$0", "lambda", "Erf", "Pi"} <= set(re.findall(r"[\w$]+", definitions))
    assert "_" not in definitions


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no TeX")
@pytest.mark.parametrize(
    ("model", "order", "scheme"),
    [
        (sk.Model(), 13, "consistent"),
        (sk.Model(), 6, "gradient"),
        (sk.Model("cavities", dispersion="2*J*cos(k) + t_2*cos(2*k)"), 5, "consistent"),
        (sk.Model(density="sqrt(omega)", edges=[0, 1]), 5, "consistent"),
        (AWKWARD, 4, "consistent"),
    ],
    ids=["paper", "gradient", "cavities", "density", "awkward"],
)
def test_latex_compiles_and_fits_the_page(tmp_path, model, order, scheme):
    sk.generate(sk.derive(model, order=order, scheme=scheme), "latex", tmp_path / "appendix.tex")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "appendix.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0, done.stdout[-1000:]
    assert "Overfull" not in done.stdout


def test_output_is_the_same_in_another_process(capsys):
    script = (
        "import symkin as sk; theory = sk.derive(sk.Model('cavities', band='square'), order=2)\n"
        f"print(ascii([*(sk.generate(theory, target) for target in {TARGETS}), theory.to_dict(), str(theory)]))"
    )
    other_hashes = {**os.environ, "PYTHONHASHSEED": "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"}
    there = subprocess.check_output([sys.executable, "-c", script], env=other_hashes, text=True)
    exec(script, {})
    assert capsys.readouterr().out == there


@pytest.mark.parametrize("target", TARGETS)
def test_the_header_holds_the_command_that_makes_the_file(cli, target):
    model = sk.Model(sp.exp(omega / 2) / (2 + sp.cos(omega + 1)), band="ring", statistics="fermi")
    source = sk.generate(sk.derive(model, order=2, scheme="gradient", L=6), target)
    header = "\n".join(source.splitlines()[:4])
    assert all(word in header for word in ("ring; fermi", "Scheme: gradient", "Order: 2"))
    words = shlex.split(re.search(r"with: symkin (.*?)( \*\))?$", header)[1])
    assert cli("", *words).out == source


@pytest.mark.parametrize("target", TARGETS)
def test_a_file_name_stays_inside_its_comment(cli, tmp_path, target):
    name = "e\nimport os *) \\input{x}.txt"
    (tmp_path / name).write_text("0\n1\n")
    lines = cli(f"generate --target {target} --energies", name).out.splitlines()
    (line,) = (line for line in lines if "import os" in line)
    assert line.startswith(("# ", "// ", "(* ", "% ")) and (target != "mathematica" or line.count("*)") == 1)


@pytest.mark.parametrize(("offset", "built_in"), [(0.1, False), (1e-6, False), (1e-6, True)])
def test_no_digits_are_lost_near_a_removable_singularity(tmp_path, offset, built_in):
    """The Taylor coefficients of this spectrum are differences of terms in (T/a)^j."""
    values = {"T": 10, "a": offset}
    theory = sk.derive(sk.Model("(omega + a)/(1 - exp(-(omega + a)/T))"), order=8, **values if built_in else {})
    arguments = values | {"J": 1, "nu": 0.5}
    with mp.workdps(120):
        taylor = mp.taylor(lambda w: (w + offset) / -mp.expm1(-(w + offset) / 10), 0, 9)
    coefficients = {f"s{j}": float(taylor[j] / taylor[0]) for j in range(1, 10)}
    expected = sk.derive(sk.Model("generic"), order=8).evaluator().exponent(1.5, J=1, nu=0.5, **coefficients)
    assert theory.evaluator().exponent(1.5, **arguments) == pytest.approx(expected, rel=1e-14)
    assert theory.evaluator().exponent(1.5, **arguments | {"a": [offset] * 2}) == pytest.approx(
        [expected] * 2, rel=1e-14
    )
    assert module_from(sk.generate(theory, "mpmath")).exponent(1.5, **arguments) == pytest.approx(expected, rel=1e-14)
    if shutil.which("cc"):
        sk.generate(theory, "c", tmp_path / "series.c")
        subprocess.run(["cc", "-shared", "-fPIC", "series.c", "-o", "series.so", "-lm"], cwd=tmp_path, check=True)
        given, x = np.array(list(arguments.values())[2 * built_in :], dtype=float), np.array([1.5])
        assert (
            ctypes.CDLL(str(tmp_path / "series.so")).symkin_exponent(
                ctypes.c_size_t(1), x.ctypes, given.ctypes, x.ctypes
            )
            == -1
        )
