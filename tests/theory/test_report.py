"""What is printed, in any symbols and at any width, reads back as the formula that was derived."""

import os
import pickle
import re
import shutil
import subprocess
import sys

import pytest
import sympy as sp
from seeding import seeds
from sympy.parsing.sympy_parser import implicit_multiplication, parse_expr, standard_transformations

import symkin as sk

omega = sp.Symbol("omega")
AWKWARD = sk.Model("exp(gamma*omega + E*omega^3)*(1 + exp(1)*N_0*omega^2)/(1 + (lambda + omega)^2)")
THEORIES = {
    "consistent": (lambda: sk.derive(sk.Model(), 5), "psi5", lambda theory: theory.psi(5)),
    "solution": (lambda: sk.derive(sk.Model(statistics="fermi"), 4, kappa=3), "n4", lambda theory: theory.term(4)),
    "gradient": (lambda: sk.derive(sk.Model(), 2, scheme="gradient"), "beta", lambda theory: theory.beta),
    "two pieces": (lambda: sk.derive(sk.Model("1/(1 + a*omega + (1 + b)*omega^2)"), 4), "psi4", lambda t: t.psi(4)),
    "typed": (lambda: sk.derive(AWKWARD, 3), "exponent", lambda theory: theory.exponent),
    "cavity": (lambda: sk.derive(sk.Model("thermal-cavity"), 4), "psi4", lambda theory: theory.psi(4)),
    "open": (lambda: sk.derive(sk.Model(pump="P", loss="Gamma"), 2), "psi2", lambda theory: theory.psi(2)),
    "many-body": (lambda: sk.derive(sk.Model(), 3, scheme="many-body"), "occupation", lambda theory: sum(theory.terms)),
    "transient": (lambda: sk.derive(sk.Model(), 3, transient=True), "a3", lambda theory: theory.term(3)),
}


def in_turn(choices):
    """Pair each theory with one of the choices, and with the next for each further seed."""
    shifts = seeds(1)[: len(choices)]
    return [(case, choices[(place + shift) % len(choices)]) for shift in shifts for place, case in enumerate(THEORIES)]


def value_of(formula, definitions=()):
    """Put in the definitions, and then for each symbol a fraction that follows from its name."""
    formula = formula.xreplace({sp.Function("n0")(omega): sp.Rational(2, 7)})
    for symbol, value in reversed(list(definitions)):
        formula = formula.xreplace({symbol: value})
    return formula.xreplace({x: sp.Rational(sum(x.name.encode()) % 89 + 3, 41) for x in formula.free_symbols}).evalf(30)


def printed_definitions(theory, symbols):
    text = theory.report("definitions", symbols=symbols).text(10**6)
    pairs = [line.split(" = ") for line in text.splitlines()]
    return [(sp.Symbol(name), sp.sympify(value)) for name, value in pairs]


@pytest.mark.parametrize(("case", "symbols"), in_turn(["compact", "default", "plain"]))
def test_a_wrapped_quantity_pastes_back_in_any_symbols(case, symbols):
    make, name, truth = THEORIES[case]
    theory = make()
    text = theory.report(name, symbols=symbols).text(60)
    assert max(map(len, text.splitlines())) <= 60
    compile(text.replace("'lambda'", "''"), "pasted", "eval")  # line ends are no trouble to Python either
    pasted = sp.sympify(text)
    expected = value_of(theory.explicit(truth(theory)))
    assert abs(value_of(pasted, printed_definitions(theory, symbols)) / expected - 1) < 1e-25
    if symbols == "plain":
        assert not re.search(r"\b(beta0|q|[bgt][0-9]+)\b", text)


def test_the_compact_lorentzian_has_the_formulas_of_any_spectrum():
    theory, general = sk.derive(sk.Model(), 6), sk.derive(sk.Model("thermal-cavity"), 6)
    before = theory.to_dict()
    assert theory.report("psi6", symbols="compact").expression == general.psi(6)
    assert theory.psi(2).has(sp.Symbol("Delta")) and theory.to_dict() == before
    assert r"\psi_{2} &= b_{2} \omega" in theory.report(symbols="compact")._repr_latex_()


@pytest.mark.parametrize("symbols", ["default", "compact", "plain"])
@pytest.mark.parametrize("spectrum", ["lorentzian", "1/(gamma^2 + (omega + E)^2)"])
def test_verify_reads_what_derive_prints(cli, spectrum, symbols):
    printed = cli(f"derive --order 4 --only exponent --symbols {symbols} --spectrum", spectrum).out
    assert printed.count("\n") > 1
    assert cli("verify --order 4 --spectrum", spectrum, "--", printed).status == 0


@pytest.mark.parametrize(
    "words",
    ["--order 6", "--scheme gradient --order 4", "--scheme closure", "--scheme many-body", "--transient", "--resum"],
)
def test_text_fits_the_terminal_and_a_pipe(cli, monkeypatch, words):
    monkeypatch.setattr(shutil, "get_terminal_size", lambda fallback=None: os.terminal_size((70, 24)))
    piped = cli(f"derive {words}").out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    narrow = cli(f"derive {words}").out
    assert max(map(len, narrow.splitlines())) <= 70 < max(map(len, piped.splitlines())) <= 120
    assert re.sub(r"[\s()]", "", narrow) == re.sub(r"[\s()]", "", piped)


def test_findings_wrap_and_their_formulas_paste_back():
    theory = sk.derive(sk.Model(), 4)
    verdict = sk.verify(theory, theory.exponent - theory.psi(4))
    assert max(map(len, str(verdict).splitlines())) <= 120 < len(verdict.expected)
    assert value_of(sp.sympify(str(verdict).split("right: ")[1])) == value_of(theory.psi(4))


def from_latex(latex, names):
    """Read the right side of an equation, with no help from symkin."""
    text = re.sub(r"%.*|\\(begin|end)\{\w+\}|\\notag|\\\\|\\(quad|times|cdot|bigg?[lr]|,)|&", " ", latex).split("=")[1]
    for spelling, name in names.items():
        text = text.replace(spelling, f" {name} ")
    text = re.sub(r"_\{(\d+)\}", r"\1", text).replace(r"\frac", "frac").replace("}{", ", ").replace("e^", "exp")
    text = re.sub(r"\\sqrt(?=\{)", " sqrt", text).replace("\\", "").translate(str.maketrans("{}[]\n", "()() "))
    known = {name: sp.Symbol(name) for name in ("gamma", "E", "L", "N", "n0")} | {"frac": lambda a, b: a / b}
    rules = (*standard_transformations, implicit_multiplication)
    return parse_expr(text.replace("^", "**"), known, rules).xreplace({known["n0"]: sp.Function("n0")(omega)})


@pytest.mark.parametrize(("case", "symbols"), in_turn(["plain", "default"]))
def test_latex_says_what_was_derived(case, symbols):
    make, name, _ = THEORIES[case]
    report = make().report(name, symbols=symbols)
    read = from_latex(
        report.latex(),
        {r"n_{\mathrm{th}}": "nth", "N_{0}": "N_0", r"\lambda_": "lambda_", r"\lambda": "lam"}
        if case != "open"
        else {},
    )
    assert (
        abs(value_of(read.xreplace({sp.Symbol("lam"): sp.Symbol("lambda")})) / value_of(report.expression) - 1) < 1e-25
    )


def test_no_two_names_look_alike():
    names = ["a1", "a_1", "lambda", "lamda", "xdot", "int_", "beta_0", "e", "T_hot", "Beta", "B"]
    theory = sk.derive(sk.Model(f"exp(omega*exp({' + '.join(names)}))"), 0)
    [exponent] = re.findall(
        r"\\exp\((.*)\)", " ".join(theory.report("beta0").latex().split()).replace(r"\notag \\", "")
    )
    terms = [re.sub(r"&|\\quad", "", term).strip() for term in exponent.split(" + ")]
    assert len(set(terms)) == len(names) and r"\beta_{0}" not in terms
    assert {"a_{1}", r"\mathtt{a\_1}", r"\lambda", r"\mathrm{lamda}", r"\mathrm{xdot}", r"\mathtt{int\_}"} < set(terms)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no TeX")
def test_equations_to_paste_fit_a_plain_article(tmp_path):
    reports = [make().report(name, symbols="plain") for make, name, _ in THEORIES.values()]
    closure = sk.derive(sk.Model("cavities"), scheme="closure")
    reports += [*map(closure.report, ["equations", "gplus", "S"]), sk.derive(AWKWARD).report("definitions")]
    body = "".join(report.latex() for report in reports)
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\allowdisplaybreaks\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout[-1000:]


def test_one_quantity_on_the_command_line(cli):
    assert sp.sympify(cli("derive --only psi4").out).equals(sk.derive(sk.Model()).psi(4))
    assert sp.sympify(cli("derive --only ode2").out).equals(sk.derive(sk.Model()).ode(2).lhs)
    assert sp.sympify(cli("derive --scheme closure --only n").out).has(sp.Function("Lambda")(omega))
    sized = cli("derive --only psi4 L=L")
    assert "Note" not in sized.out and "L >= 2" in sized.err
    document = cli("derive --latex --symbols compact --band ring").out
    assert cli(re.search("with: symkin (.*)", document)[1]).out == document


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--only psy4", "choose from exponent, psi0 to psi2, beta"),
        ("--only b2", "compact symbols"),
        ("--only psi99", "limit"),
        ("--only psi3 --scheme gradient", "pole"),
        ("--symbols short", "default, compact, plain"),
        ("--symbols compact --order 30", "in compact symbols"),
        ("--symbols compact --scheme closure", "no compact symbols"),
        ("--only psi2 --json", "--json goes with neither"),
    ],
)
def test_refusals(cli, words, message):
    outcome = cli(f"derive {words}")
    assert outcome.status == 2 and message in outcome.err


def test_a_report_pickles():
    report = sk.derive(sk.Model()).report("psi2", symbols="plain")
    assert str(pickle.loads(pickle.dumps(report))) == str(report)
