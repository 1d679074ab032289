"""A theory laid out for reading: the same sections as plain text, in Jupyter and in LaTeX."""

from typing import NamedTuple

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from symkin.algebra.polynomial_ring import OMEGA

Equation = tuple[sp.Expr, sp.Expr]

MEAN = sp.Function("mean")  # of its first argument over the band, with its second as the energy

_SORTED_BY_SYMPY = 12  # terms of a sum
_FUNCTION_NAMES = {
    "beta": r"\beta",
    "beta_eff": r"\beta_{\mathrm{eff}}",
    "Lambda": r"\Lambda",
    "gplus": "g^{+}",
    "gminus": "g^{-}",
}


class Section(NamedTuple):
    """`note` is plain text, in which parts between $ signs are LaTeX. A section without equations is left out."""

    title: str
    note: str
    equations: list[Equation]


def _is_shifted(base: sp.Expr, symbol: sp.Symbol) -> bool:
    """Tell whether the base is the symbol, or ω less a band centre."""
    return bool(base == symbol or (symbol == OMEGA and base.is_Add and len(base.args) == 2 and OMEGA in base.args))


def _degree(term: sp.Expr, symbol: sp.Symbol) -> int:
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(term))
    return sum(int(exponent) for base, exponent in powers if _is_shifted(base, symbol) and exponent.is_Integer)


def in_reading_order(expression: sp.Expr) -> list[sp.Expr]:
    """Return the terms of a sum: an unknown's derivative first, then by rising power of ω."""

    def rank(term: sp.Expr) -> tuple[bool, int, int]:
        index = getattr(term, "name", "").removeprefix("psi") if term.is_Function else ""
        return not term.is_Derivative, _degree(term, OMEGA), int(index) if index.isdigit() else 0

    offset, rest = expression.as_coeff_Add()
    if rest == OMEGA and offset != 0:
        return [rest, offset]
    # SymPy's own order of terms reads best, but is too slow for the long sums of high orders.
    if len(expression.args) <= _SORTED_BY_SYMPY:
        return sorted(expression.as_ordered_terms(), key=rank)
    names = sorted(expression.free_symbols, key=str)
    places = {name: place for place, name in enumerate(names)}

    def by_falling_powers(term: sp.Expr) -> list[int]:
        powers = [0] * len(names)
        for name in term.free_symbols:
            powers[places[name]] = -_degree(term, name)
        return powers

    return sorted(expression.args, key=lambda term: (rank(term), by_falling_powers(term)))


class _TextPrinter(StrPrinter):
    def _as_ordered_terms(self, expression: sp.Expr, order: object = None) -> list[sp.Expr]:
        return in_reading_order(expression)

    def _print_Derivative(self, derivative: sp.Derivative) -> str:
        return f"{derivative.expr.name}'(omega)"


class MathPrinter(LatexPrinter):
    """Writes n₂' and n₀ for the functions of ω, as the paper does."""

    def _as_ordered_terms(self, expression: sp.Expr, order: object = None) -> list[sp.Expr]:
        return in_reading_order(expression)

    def _print_Derivative(self, derivative: sp.Derivative) -> str:
        return f"{self._print(derivative.expr)}'"

    def _print_AppliedUndef(self, function: sp.Expr, exp: str | None = None) -> str:
        stem = function.name.rstrip("0123456789")
        if index := function.name[len(stem) :]:
            name = {"psi": r"\psi", "source": r"\mathrm{source}"}.get(stem, stem) + f"_{{{index}}}"
        elif function.func == MEAN:
            name = r"\bigl\langle {} \bigr\rangle_{{{}}}".format(*map(self._print, function.args))
        else:
            *indices, argument = map(self._print, function.args)
            subscript = f"_{{{','.join(indices)}}}" if indices else ""
            name = f"{_FUNCTION_NAMES.get(stem, stem)}{subscript}({argument})"
        return name if exp is None else f"{name}^{{{exp}}}"

    def _print_Function(self, function: sp.Expr, exp: str | None = None) -> str:
        if isinstance(function, sp.core.function.AppliedUndef):
            return self._print_AppliedUndef(function, exp)
        return str(super()._print_Function(function, exp))


def _without_latex(note: str) -> str:
    for latex, text in (
        (r"\dots", "..."),
        (r"\omega \beta", "omega*beta"),
        (r"\beta_0 \mu", "beta0*mu"),
        (r"\beta_0 (", "beta0*("),
    ):
        note = note.replace(latex, text)
    return note.translate(dict.fromkeys(map(ord, "$\\{}_")))


def as_text(summary: list[str], sections: list[Section]) -> str:
    printer, lines = _TextPrinter(), list(summary)
    for title, note, equations in sections:
        if equations:
            lines += ["", title, *filter(None, [_without_latex(note)])]
            lines += [f"  {printer.doprint(left)} = {printer.doprint(right)}" for left, right in equations]
    return "\n".join(lines)


def as_math(title: str, equations: list[Equation], *, goes_on: bool) -> str:
    """Return the equations for Jupyter."""
    printer = MathPrinter()
    rows = [rf"&\text{{{title}}}"]
    rows += [f"{printer.doprint(left)} &= {printer.doprint(right)}" for left, right in equations]
    if goes_on:
        rows.append(r"&\;\;\vdots")
    return r"$$\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$$"
