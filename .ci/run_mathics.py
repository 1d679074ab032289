"""Evaluate the Mathematica target in Mathics3, and compare its numbers with those of the NumPy target.

Run it with symkin's Python, and give it the Python of a venv that has Mathics3, which pins its own versions of
SymPy, NumPy and mpmath:

    python .ci/run_mathics.py MATHICS_VENV/bin/python
"""

import json
import math
import re
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import sympy as sp

import symkin as sk
from symkin.formulas.functions import FUNCTIONS

TOLERANCE = 1e-11
DIGITS = 40
PATIENCE = 1800  # seconds
ENERGY, MU = 0.75, -3.0  # from the origin
CONSTANTS = (0.0, 0.0, 0.25, -0.5, 0.125)

# Reads a list of expressions, and writes the value of each, or else what it came to and the messages it caused.
EVALUATE = """
import json, sys
from mathics.core.load_builtin import import_and_load_builtins
import_and_load_builtins()
from mathics.session import MathicsSession
session = MathicsSession(character_encoding="ASCII")
answers = open(sys.argv[1], "w")
for text in json.load(sys.stdin):
    found = session.evaluate(text)
    messages = [message.text for message in session.evaluation.out]
    number = None if messages else found.round_to_float()
    print(json.dumps(number if number is not None else f"{messages} {found}"[:400]), file=answers, flush=True)
"""


class Case(NamedTuple):
    """`names` are the spellings that docs/generated-code.md promises, where they differ."""

    title: str
    theory: sk.Theory
    values: dict[str, float]
    names: Mapping[str, str] = {}


def _with_functions(names: list[str]) -> sk.Model:
    """Return a model whose spectrum holds each function, inside its domain."""
    # A function with a kink may hold only parameters. A step is taken at its jump, a = 3/8.
    argument = {"acosh": "1 + a + omega/5", "Abs": "a - 1", "sign": "a - 1", "Max": "a", "Min": "a"}
    argument |= dict.fromkeys(("Heaviside", "UnitStep"), "a - 3/8")
    calls = [f"{name}({argument.get(name, 'a + omega/5')}{', b' * (FUNCTIONS[name].arity - 1)})" for name in names]
    return sk.Model(f"exp(omega*({' + '.join(f'{call}/{40 + i}' for i, call in enumerate(calls))}))")


def cases() -> Iterator[Case]:
    line = {"Delta": -10.0, "kappa": 4.0, "J": 1.0, "nu": 0.25}
    yield Case("the paper's model", sk.derive(sk.Model(), 4), line)
    yield Case("the gradient scheme", sk.derive(sk.Model(), 2, scheme="gradient"), line)
    cavity = sk.Model("thermal-cavity", band="square", statistics="fermi")
    yield Case("fermions and named pieces", sk.derive(cavity, 4), line | {"nth": 0.5})
    pumped = sk.Model(coupling="every-site", pump="P", loss="Gamma")
    rates = {"P": 2.0**-33, "Gamma": 5 * 2.0**-33, "chi": 2.0**-7, "Omega0": 0.125, "L": 7}
    values = {name: x for name, x in line.items() if name != "nu"} | rates
    yield Case("pump, loss and L", sk.derive(pumped, 2), values, names={"Gamma": "p$Gamma"})
    offset = sk.Model("gaussian", energies=[1000.1, 1000.7, 1001.3, 1002.9], statistics="classical")
    yield Case("floating-point energies", sk.derive(offset, 3), {"Delta": -10.0, "kappa": 4.0, "nu": 0.25})
    far = sk.Model(dispersion="w + 2*J*cos(k)")
    yield Case("a band far from zero", sk.derive(far, 3), line | {"w": 64.0})
    awkward = sk.Model("exp(omega*(E + I*pi + N_0*exp(1) + beta*omega^2))/(1 + (lambda + Gamma*omega)^2 + 1e-30*term)")
    names = {"E": "p$E", "I": "p$I", "N_0": "p$N$0", "beta": "p$beta", "Gamma": "p$Gamma", "term": "p$term"}
    values = {name: (index + 1) / 32 for index, name in enumerate([*names, "lambda", "J", "nu"])}
    yield Case("Mathematica's own names", sk.derive(awkward, 2), values, names=names)
    for start in range(0, len(FUNCTIONS), 5):
        names_here = list(FUNCTIONS)[start : start + 5]
        theory = sk.derive(_with_functions(names_here), 2)
        values = {"a": 0.375, "J": 1.0, "nu": 0.25}
        values |= {"b": 0.75} if any(FUNCTIONS[name].arity > 1 for name in names_here) else {}
        yield Case(", ".join(names_here), theory, values)


def origin_of(case: Case) -> float:
    """Return the energy at which the exponent vanishes."""
    found = re.search(r"is 0 at omega = (.*)\.$", " ".join(case.theory.report().notes))
    return float(sp.sympify(found[1]).subs(case.values)) if found else 0.0


def preparation(case: Case, file: Path) -> str:
    """Return the statements that load the file, and define what `comparisons` uses."""
    numbers = case.values | {"mu": origin_of(case) + MU} | {f"c{k}": c for k, c in enumerate(CONSTANTS)}
    rules = ", ".join(f"{case.names.get(name, name)} -> N[{Fraction(x)}, {DIGITS}]" for name, x in numbers.items())
    orders = range(case.theory.order + 1)
    unknowns = ", ".join(f"n{k}'[omega] -> D[solved[{k}], omega], n{k}[omega] -> solved[{k}]" for k in orders)
    return f"""
        Get["{file}"];
        given = {{{rules}}};
        known = definitions /. given;
        fixed[x_] := (x /. given) //. known;
        at[x_, energy_] := fixed[x] /. omega -> N[energy, {DIGITS}];
        Do[solved[k] = fixed[term[k] /. n0[omega] -> term[0]], {{k, 0, {case.theory.order}}}];
        unknowns = {{{unknowns}}};
        1
    """.replace("\n", " ")


def comparisons(case: Case) -> Iterator[tuple[str, float]]:
    """Yield expressions for Mathics, each with the number that it must come to."""
    theory, code, values, origin = case.theory, case.theory.evaluator(), case.values, origin_of(case)
    omega, mu = origin + ENERGY, origin + MU

    def at(expression: str, energy: float = omega) -> str:
        return f"at[{expression}, {Fraction(energy)}]"

    yield at("exponent"), code.exponent(omega, **values)
    yield at("beta"), code.beta(omega, **values)
    yield at("beta", origin), code.beta(origin, **values)  # where the quotient would be 0/0
    yield at("betaEff", ENERGY), code.beta_eff(ENERGY, **values)
    yield at("occupation"), code.occupation(omega, mu=mu, form="exponential", **values)
    numbers = {sp.Symbol(name): sp.Rational(x) for name, x in (values | {"omega": ENERGY}).items()}
    yield at("spectrum", ENERGY), float(theory.explicit(theory.spectrum).xreplace(numbers))  # NumPy has none
    for k in range(theory.order + 1):
        yield at(f"psi[{k}]"), code.psi(k, omega, **values)
        yield at(f"solved[{k}]"), code.term(k, omega, mu=mu, constants=CONSTANTS[: theory.order + 1], **values)
        yield at(f"1 + (ode[{k}] /. unknowns)/solved[0]"), 1.0  # each term solves its equation


def main(mathics_python: str) -> int:
    warnings.simplefilter("ignore", sk.AccuracyWarning)  # the targets must agree outside the range of the series too
    expected: list[tuple[str, str, float]] = []
    with tempfile.TemporaryDirectory() as folder:
        for index, case in enumerate(cases()):
            file = Path(folder, f"{index}.wl")
            sk.generate(case.theory, "mathematica", file)
            pairs = [('ClearAll["Global`*"]; 1', 1.0), (preparation(case, file), 1.0), *comparisons(case)]
            expected += [(case.title, text, float(number)) for text, number in pairs]
        texts, answers = json.dumps([text for _, text, _ in expected]), Path(folder, "answers")
        command = [mathics_python, "-I", "-c", EVALUATE, str(answers)]
        subprocess.run(command, input=texts, text=True, check=True, timeout=PATIENCE)
        lines = answers.read_text().splitlines()
    failures, worst = 0, 0.0
    for (title, text, number), found in zip(expected, map(json.loads, lines), strict=True):
        error = math.inf if isinstance(found, str) else abs(found - number) / (abs(number) or 1)
        if error <= TOLERANCE:
            worst = max(worst, error)
        else:
            failures += 1
            print(f"{title}: {text.strip()[:60]} is {found} in Mathics, and should be {number}")
    print(f"{len(expected) - failures} of {len(expected)} values agree, to {worst:.0e}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
