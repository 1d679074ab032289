"""The Mathematica target: the results as expressions, to go on with symbolically."""

import re

import sympy as sp
from sympy.printing.mathematica import MCodePrinter

from symkin.algebra.polynomial_ring import OMEGA
from symkin.codegen.header import wrapped
from symkin.formulas.sympy_conversion import call_as_code
from symkin.schemes.exponent.derivation import ExponentDerivation

_OURS = ("definitions", "spectrum", "betaEff", "psi", "exponent", "beta", "occupation", "ode", "term")
_NOTES = (
    "expression //. definitions  writes a result in the model's own parameters.",
    "ode[k] is the left side of the equation for nk[omega], and term[k] its solution. The number of particles",
    "fixes mu and the constants {first}, c2, ...",
)
_FREE_CAPITALS = re.compile(r"(Delta|Omega)[0-9]*|[ABFGHJLMP-Z]|[A-Z][0-9]+")


def _identifier(name: str) -> str:
    """An underscore starts a pattern, and the system owns capitalised names such as E, I, N and Gamma."""
    is_owned = name in _OURS or (name[0].isupper() and not _FREE_CAPITALS.fullmatch(name))
    clashes = is_owned or name.startswith("p_")  # p_E must not turn into what stands for E
    return ("p$" if clashes else "") + name.replace("_", "$")


class _Printer(MCodePrinter):
    def __init__(self) -> None:
        super().__init__({"order": "none"})

    def _print(self, expression: sp.Basic, **settings: object) -> str:
        return call_as_code(expression, "mathematica", self._print) or str(super()._print(expression, **settings))

    def text(self, expression: sp.Expr) -> str:
        return self._print(expression)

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


def _psi(k: int) -> sp.Expr:
    return sp.Function(f"psi{k}")(OMEGA)


def _statement(left: str, text: str) -> str:
    # The brackets keep a line break from ending the expression.
    return wrapped(f"({text});", f"{left} = ", "    ")


def _if_unique(derivation: ExponentDerivation, text: str) -> str:
    """Make the expression Undefined for an L at which the steady state is not unique."""
    site = derivation.coupled_site
    return text if site == 1 else f"ConditionalExpression[{text}, GCD[L + 1, {site}] == 1]"


def render(derivation: ExponentDerivation, header: list[str]) -> str:
    text, origin = _Printer().text, derivation.origin_expression
    rules = ", ".join(f"{text(symbol)} -> {text(value)}" for symbol, value in derivation.definitions.items())
    notes = [note.format(first="c1 = 0" if derivation.first_correction > 1 else "c1") for note in _NOTES]
    lines = [f"(* {line.replace('(*', '( *').replace('*)', '* )')} *)" for line in [*header, *notes]]
    lines += ["", wrapped(f"{{{rules}}};", "definitions = ", "    ")]
    lines += [_statement("spectrum", text(derivation.spectrum)), _statement("betaEff", text(derivation.beta_eff))]
    lines += [_statement(f"psi[{k}]", _if_unique(derivation, text(derivation.psi(k)))) for k in derivation.orders]
    lines.append(_statement("exponent", " + ".join(f"psi[{k}]" for k in derivation.orders)))
    if origin == 0:
        mu = "mu"
        lines.append("beta = Collect[exponent/omega, omega];")
    else:  # Collect would expand about omega = 0
        mu = f"(mu - ({text(origin)}))"
        lines.append(_statement("beta", text(derivation.beta)))
    sigma = derivation.setup.sigma
    lines.append(_statement("occupation", f"1/(Exp[exponent - ({text(derivation.slope(0))})*{mu}] - ({sigma}))"))
    for k in derivation.orders:
        source = derivation.source(k, lambda j: _psi(j).diff(OMEGA))
        lines.append(_statement(f"ode[{k}]", text(derivation.ode_with(k, source))))
        lines.append(_statement(f"term[{k}]", text(derivation.term_with(k, _psi, _psi))))
    return "\n".join(lines) + "\n"
