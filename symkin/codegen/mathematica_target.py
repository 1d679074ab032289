"""The Mathematica target: the results as expressions, to go on with symbolically."""

import re

import sympy as sp
from sympy.printing.mathematica import MCodePrinter

from symkin.algebra.polynomial_ring import OMEGA
from symkin.codegen.header import wrapped
from symkin.formulas.sympy_conversion import call_as_code
from symkin.series.exponent import ExponentDerivation

_OURS = ("definitions", "spectrum", "betaEff", "psi", "exponent", "beta", "occupation", "ode", "term")
_FREE_CAPITALS = re.compile(r"(Delta|Omega)[0-9]*|[ABFGHJLMP-Z]|[A-Z][0-9]+")


def _identifier(name: str) -> str:
    """An underscore starts a pattern, and the system owns capitalised names such as E, I, N and Gamma."""
    clashes = name in _OURS or (name[0].isupper() and not _FREE_CAPITALS.fullmatch(name))
    return ("p$" if clashes else "") + name.replace("_", "$")


class _Printer(MCodePrinter):
    def __init__(self) -> None:
        super().__init__({"order": "none"})

    def _print(self, expression: sp.Basic, **settings: object) -> str:
        return call_as_code(expression, "mathematica", self._print) or str(super()._print(expression, **settings))

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return _identifier(symbol.name)

    def _print_Derivative(self, derivative: sp.Derivative) -> str:
        return f"D[{self._print(derivative.expr)}, omega]"

    def _print_Float(self, number: sp.Float) -> str:
        return str(number).replace("e+", "*^").replace("e", "*^")

    def _print_AppliedUndef(self, function: sp.Expr) -> str:
        if function.name.startswith("psi"):
            return f"psi[{function.name[3:]}]"
        return f"{function.name}[omega]"

    def _print_Function(self, function: sp.Expr) -> str:
        named = isinstance(function, sp.core.function.AppliedUndef)
        return self._print_AppliedUndef(function) if named else str(super()._print_Function(function))


def render(derivation: ExponentDerivation, header: list[str]) -> str:
    printer, regular = _Printer(), derivation.orders

    def statement(left: str, text: str) -> str:
        # The brackets keep a line break from ending the expression.
        return wrapped(f"({text});", f"{left} = ", "    ")

    def psi(k: int) -> sp.Expr:
        return sp.Function(f"psi{k}")(OMEGA)

    rules = ", ".join(
        f"{printer._print(symbol)} -> {printer._print(value)}" for symbol, value in derivation.definitions.items()
    )
    notes = [
        "expression //. definitions  writes a result in the model's own parameters.",
        "ode[k] is the left side of the equation for nk[omega], and term[k] its solution. The number of particles",
        "fixes mu and the constants c1 = 0, c2, ...",
    ]
    lines = [f"(* {line.replace('(*', '( *').replace('*)', '* )')} *)" for line in [*header, *notes]]
    lines += ["", wrapped(f"{{{rules}}};", "definitions = ", "    ")]
    lines += [
        statement("spectrum", printer._print(derivation.spectrum)),
        statement("betaEff", printer._print(derivation.beta_eff)),
    ]
    lines += [statement(f"psi[{k}]", printer._print(derivation.psi(k))) for k in regular]
    lines += [statement("exponent", " + ".join(f"psi[{k}]" for k in regular)), "beta = Collect[exponent/omega, omega];"]
    lines.append(
        statement(
            "occupation", f"1/(Exp[exponent - ({printer._print(derivation.beta0)})*mu] - ({derivation.setup.sigma}))"
        )
    )
    for k in regular:
        lines.append(
            statement(
                f"ode[{k}]", printer._print(derivation.ode_with(k, derivation.source(k, lambda j: psi(j).diff(OMEGA))))
            )
        )
        lines.append(statement(f"term[{k}]", printer._print(derivation.term_with(k, psi, psi))))
    return "\n".join(lines) + "\n"
